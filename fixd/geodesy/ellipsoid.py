"""Ellipsoids, and short steps on them."""

import re
from math import atan2, cos, degrees, hypot, radians, sin, sqrt

from pyproj import Geod, get_ellps_map

from fixd.errors import FixdError, choices
from fixd.geodesy.positions import LatLon

WGS84 = Geod(ellps="WGS84")


def parse_ellipsoid(text: str) -> Geod:
    """A PROJ name, or ``a=…`` with one of ``b``, ``e``, ``f`` or ``rf``."""
    names = {name.lower(): name for name in get_ellps_map()}
    if name := names.get(text.strip().lower()):
        return Geod(ellps=name)
    if "=" not in text:
        raise FixdError(f"unknown ellipsoid {text!r}. {choices(text, names.values())}")
    try:
        given = {key: float(value) for key, value in (part.split("=") for part in re.split(r"[ ,]+", text.strip()))}
        a = given.pop("a")
        ((key, value),) = given.items()
        if key == "e" and value >= 0:
            key, value = "f", 1 - sqrt(1 - value**2)
        f = 1 / value if key == "rf" else {"b": 1 - value / a, "f": value}[key]
    except (ValueError, KeyError, ArithmeticError):
        raise FixdError(f"{text!r} is not an ellipsoid. Write a and one of b, e, f, rf: a=6378137,e=0.0818.") from None
    if not (0 < a < 1e12 and 0 <= f <= 0.5001):
        raise FixdError(f"{text!r}: a must be positive and the flattening between 0 and 0.5.")
    return Geod(a=a, f=f)


def radii_m(geod: Geod, lat: float) -> tuple[float, float]:
    """The radii of curvature in the meridian (ρ) and across it (N)."""
    w2 = 1 - geod.es * sin(radians(lat)) ** 2
    across = geod.a / sqrt(w2)
    return across * (1 - geod.es) / w2, across


def distance_m(geod: Geod, a: LatLon, b: LatLon) -> float:
    distance: float = geod.inv(a[1], a[0], b[1], b[0])[2]
    return distance


def offset_m(geod: Geod, origin: LatLon, point: LatLon) -> tuple[float, float]:
    """East and north of ``origin``, along the geodesic."""
    azimuth, _, distance = geod.inv(origin[1], origin[0], point[1], point[0])
    azimuth = radians(azimuth)
    return distance * sin(azimuth), distance * cos(azimuth)


def moved(geod: Geod, origin: LatLon, east_m: float, north_m: float) -> LatLon:
    """The inverse of ``offset_m``."""
    lon, lat, _ = geod.fwd(origin[1], origin[0], degrees(atan2(east_m, north_m)), hypot(east_m, north_m))
    return lat, lon
