"""A launch that runs survey lines for ever."""

from math import atan2, cos, degrees, hypot, pi, sin

from fixd.chains.chain import Chain
from fixd.chains.field import on_sphere
from fixd.geodesy.ellipsoid import moved
from fixd.geodesy.positions import LatLon

LINE_M, SPACING_M, LINES = 800.0, 160.0, 6


def good_waters(chain: Chain) -> LatLon:
    """Where the chain file says, or else among its stations, which may well be ashore."""
    if chain.waters:
        return chain.waters
    stations = list(dict.fromkeys(station for pattern in chain.patterns.values() for station in pattern.stations))
    x, y, z = map(sum, zip(*(on_sphere(station.lat, station.lon) for station in stations[:3]), strict=True))
    centre = degrees(atan2(z, hypot(x, y))), degrees(atan2(y, x))
    if len(stations) > 2:
        return centre
    azimuth, _, apart = chain.geod.inv(stations[0].lon, stations[0].lat, stations[-1].lon, stations[-1].lat)
    lon, lat, _ = chain.geod.fwd(centre[1], centre[0], azimuth + 90, apart / 2)  # two ranges cut best off their base
    return lat, lon


def on_lines(run_m: float) -> tuple[float, float]:
    """East and north after a distance: up and down the lines towards the east, and then back over them."""
    radius = SPACING_M / 2
    leg, along = divmod(run_m, LINE_M + pi * radius)
    place = int(leg) % (2 * LINES - 2)
    line, side = (place, 1) if place < LINES - 1 else (2 * LINES - 2 - place, -1)
    turned = max(along - LINE_M, 0) / radius
    east, north = line * SPACING_M + side * radius * (1 - cos(turned)), min(along, LINE_M) + radius * sin(turned)
    return east, LINE_M - north if place % 2 else north


class Launch:
    def __init__(self, chain: Chain, start: LatLon, speed_m_s: float) -> None:
        self.chain, self.start, self.speed_m_s = chain, start, speed_m_s

    def at(self, t: float) -> LatLon:
        return moved(self.chain.geod, self.start, *on_lines(self.speed_m_s * t))
