"""Ballarin's master-focus polar intersection (Part I §3 and Part II §7).

The pole is the station that two patterns share. With the other station at distance m and azimuth αᵢ, and n its distance
from the vessel less the pole's, a position line on Gauss's conformal sphere is, by (45) and (46),

    D cot σ = sin m cos(α − αᵢ) + sin n        D = 2 sin((m + n)/2) sin((m − n)/2)

D stays on the left because it is zero on a baseline extension.
"""

from math import asin, atan2, cos, degrees, hypot, radians, sin, sqrt

from pyproj import Geod

from fixd.chains.patterns import Pattern, Station
from fixd.geodesy.ellipsoid import radii_m
from fixd.geodesy.positions import LatLon

Polar = tuple[float, float]  # σ and α, in radians


class Arm:
    """One pattern, seen from the pole."""

    __slots__ = ("azimuth", "east", "is_range", "m", "north", "sign")

    def __init__(self, geod: Geod, pole: Station, radius_m: float, pattern: Pattern) -> None:
        other = next((station for station in pattern.stations if station != pole), pole)
        azimuth, _, distance = geod.inv(pole.lon, pole.lat, other.lon, other.lat)
        self.m: float = distance / radius_m
        self.azimuth = radians(azimuth)
        self.north, self.east = sin(self.m) * cos(self.azimuth), sin(self.m) * sin(self.azimuth)
        self.is_range = pattern.master is None
        # Metres to n. With a slave at the pole, the difference runs the other way.
        self.sign = (-1 if pattern.master and pattern.slave == pole else 1) / radius_m

    def spherical(self, sigma: float, alpha: float) -> float:
        """The pattern's metres at a point of the sphere."""
        half = sin((sigma - self.m) / 2) ** 2 + sin(sigma) * sin(self.m) * sin((alpha - self.azimuth) / 2) ** 2
        distance = 2 * asin(sqrt(min(half, 1.0)))
        return (distance if self.is_range else distance - sigma) / self.sign


class Pole:
    """A station, and the conformal sphere that fits the ellipsoid there."""

    def __init__(self, geod: Geod, station: Station) -> None:
        self.geod, self.station = geod, station
        meridian, across = radii_m(geod, station.lat)
        self.radius_m = sqrt(meridian * across)  # Ballarin (29)

    def place(self, sigma: float, alpha: float) -> LatLon:
        lon, lat, _ = self.geod.fwd(self.station.lon, self.station.lat, degrees(alpha), sigma * self.radius_m)
        return lat, lon

    def arm(self, pattern: Pattern) -> Arm:
        return Arm(self.geod, self.station, self.radius_m, pattern)


class Pair(Pole):
    """Two patterns that share a station, or two ranges. A range, if there is one, comes first."""

    def __init__(self, geod: Geod, station: Station, first: Pattern, second: Pattern) -> None:
        super().__init__(geod, station)
        self.patterns = first, second
        self.arms = self.arm(first), self.arm(second)

    def intersect(self, metres1: float, metres2: float) -> tuple[tuple[Polar, ...], bool]:
        """Both solutions, and whether the lines meet. If they don't, their closest approach stands for both."""
        one, two = self.arms
        n1, n2 = metres1 * one.sign, metres2 * two.sign
        if two.is_range:
            n2 -= n1
        met = abs(n2) <= two.m
        if not met:
            n2 = two.m if n2 > 0 else -two.m
        d2, sin2 = 2 * sin((two.m + n2) / 2) * sin((two.m - n2) / 2), sin(n2)
        if one.is_range:
            if n1 <= 0:
                return (), False
            cosine = (d2 * cos(n1) / sin(n1) - sin2) / sin(two.m)
            swing = atan2(sqrt(max(1 - cosine * cosine, 0.0)), cosine)
            return ((n1, two.azimuth + swing), (n1, two.azimuth - swing)), met and abs(cosine) <= 1
        if abs(n1) > one.m:
            met, n1 = False, one.m if n1 > 0 else -one.m
        d1, sin1 = 2 * sin((one.m + n1) / 2) * sin((one.m - n1) / 2), sin(n1)
        # Equal cot σ leaves a cos α + b sin α = c: Ballarin (12) and (13).
        a, b, c = d2 * one.north - d1 * two.north, d2 * one.east - d1 * two.east, d1 * sin2 - d2 * sin1
        size = hypot(a, b)
        if size == 0:
            return (), False
        room = (size - c) * (size + c)  # negative where his inequality (14) fails
        middle, swing = atan2(b, a), atan2(sqrt(room) if room > 0 else 0.0, c)
        # σ comes from the line further from its baseline extension.
        if d1 * two.m**2 < d2 * one.m**2:
            one, d1, sin1 = two, d2, sin2
        left, right = middle + swing, middle - swing
        return (
            (atan2(d1, one.north * cos(left) + one.east * sin(left) + sin1), left),
            (atan2(d1, one.north * cos(right) + one.east * sin(right) + sin1), right),
        ), met and room >= 0


def pair_of(geod: Geod, first: Pattern, second: Pattern) -> Pair | None:
    """The closed form for two patterns, where there is one."""
    if first.master and not second.master:
        first, second = second, first
    if not second.master:
        return Pair(geod, first.slave, first, second) if first.slave != second.slave else None
    shared = [station for station in first.stations if station in second.stations]
    return Pair(geod, shared[0], first, second) if len(shared) == 1 else None
