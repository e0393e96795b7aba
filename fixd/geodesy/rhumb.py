"""Rhumb lines on the ellipsoid (Williams, chapter 3).

Williams's distance is D'LP × sec(course), which is 0/0 due east. Here it is written as hypot(D'MP, D'long) times the
ratio D'LP / D'MP, the mean radius of the parallels crossed, which has a plain limit.
"""

from math import asinh, atan2, atanh, cos, degrees, hypot, radians, sin, sqrt, tan

from pyproj import Geod

from fixd.errors import FixdError
from fixd.geodesy.ellipsoid import radii_m
from fixd.geodesy.positions import LatLon, wrap_lon

# Three-point Gauss–Legendre nodes on [0, 1], with their weights.
_GAUSS = ((0.5 - sqrt(0.15), 5 / 18), (0.5, 8 / 18), (0.5 + sqrt(0.15), 5 / 18))


def latitude_parts_m(geod: Geod, lat: float) -> float:
    """The meridian's length from the equator: Williams (3.4)."""
    length: float = geod.inv(0, 0, 0, lat)[2]
    return length if lat >= 0 else -length


def meridional_parts(geod: Geod, lat: float) -> float:
    """Mercator northing in equatorial radii."""
    e, phi = sqrt(geod.es), radians(lat)
    return asinh(tan(phi)) - e * atanh(e * sin(phi))


def _mean_parallel_m(geod: Geod, lat1: float, lat2: float) -> float:
    if abs(lat2 - lat1) > 0.005 * (90 - max(abs(lat1), abs(lat2))):
        parts = latitude_parts_m(geod, lat2) - latitude_parts_m(geod, lat1)
        return parts / (meridional_parts(geod, lat2) - meridional_parts(geod, lat1))
    # Both differences would cancel, so integrate them instead.
    along = parts = 0.0
    for node, weight in _GAUSS:
        lat = lat1 + node * (lat2 - lat1)
        meridian, across = radii_m(geod, lat)
        along += weight * meridian
        parts += weight * meridian / (across * cos(radians(lat)))
    return along / parts


def inverse(geod: Geod, start: LatLon, end: LatLon) -> tuple[float, float]:
    """Course in degrees and distance in metres, the shorter way round."""
    north = latitude_parts_m(geod, end[0]) - latitude_parts_m(geod, start[0])
    east = 0.0
    if max(abs(start[0]), abs(end[0])) < 90:
        east = radians(wrap_lon(end[1] - start[1])) * _mean_parallel_m(geod, start[0], end[0])
    return degrees(atan2(east, north)) % 360, hypot(east, north)


def direct(geod: Geod, start: LatLon, course_deg: float, distance_m: float) -> LatLon:
    """Where a steady course leads."""
    north, east = distance_m * cos(radians(course_deg)), distance_m * sin(radians(course_deg))
    if abs(latitude_parts_m(geod, start[0]) + north) > latitude_parts_m(geod, 90) + 1e-6:
        raise FixdError("this rhumb line ends at the pole before the distance is run. Give a shorter distance.")
    lat: float = geod.fwd(0, start[0], 0, north)[1]
    if abs(east) <= 1e-12 * abs(distance_m) or abs(lat) == 90:
        return lat, start[1]
    if abs(start[0]) == 90:
        raise FixdError("from a pole, only a course along a meridian has a meaning. Start just off the pole.")
    return lat, wrap_lon(start[1] + degrees(east / _mean_parallel_m(geod, start[0], lat)))
