"""A three-parameter datum shift for one point, in plain arithmetic.

After a wait, a call into PROJ takes as long as solving the fix does, because so much code must come back into the
caches. This stands in for it only where it is seen to give PROJ's very bits, so the order of the operations matters.
"""

import re
from collections.abc import Sequence
from math import asin, atan, atan2, cos, degrees, radians, sin, sqrt, tan

from pyproj import CRS, Transformer

from fixd.geodesy.positions import LatLon

MAX_LAT = 89.0  # nearer the poles, PROJ has cases of its own
_OFFSETS = re.compile(r"proj=helmert x=(\S+) y=(\S+) z=(\S+) step")
_TRIALS = 200

# WGS 84: the reciprocal of a, b ÷ a, and the squares of the first and second eccentricities.
_F = 1 / 298.257223563
_PER_A, _RATIO, _E2 = 1 / 6378137, 1 - _F, 2 * _F - _F * _F
_SECOND_E2 = tan(asin(sqrt(_E2))) ** 2


class Translation:
    def __init__(self, a: float, flattening: float, offsets_m: Sequence[float]) -> None:
        self._a, self._e2 = a, 2 * flattening - flattening * flattening
        self._dx, self._dy, self._dz = offsets_m

    def to_wgs84(self, lat: float, lon: float) -> LatLon:
        """Through geocentric coordinates, and back by Bowring's formula."""
        lat, lon = radians(lat), radians(lon)
        sine = sin(lat)
        across = self._a / sqrt(1 - self._e2 * sine * sine)
        out = across * cos(lat)
        x, y = (out * cos(lon) + self._dx) * _PER_A, (out * sin(lon) + self._dy) * _PER_A
        z = (across * (1 - self._e2) * sine + self._dz) * _PER_A
        out = sqrt(x * x + y * y)
        flat = out * _RATIO
        scale = 1 / sqrt(z * z + flat * flat)
        c, s = flat * scale, z * scale
        lat = atan((z + _SECOND_E2 * _RATIO * s * s * s) / (out - _E2 * c * c * c))
        return degrees(lat), degrees(atan2(y, x))


def translation_of(transformer: Transformer, source: CRS) -> Translation | None:
    """None unless the transformer is a plain translation, and agrees to the bit at points all round the earth."""
    found, ellipsoid = _OFFSETS.search(transformer.definition), source.ellipsoid
    if not found or not ellipsoid or not ellipsoid.inverse_flattening:
        return None
    offsets_m = [float(text) for text in found.groups()]
    translation = Translation(ellipsoid.semi_major_metre, 1 / ellipsoid.inverse_flattening, offsets_m)
    for trial in range(_TRIALS):
        lat, lon = MAX_LAT * sin(trial), 180 * cos(7 * trial)
        if translation.to_wgs84(lat, lon) != transformer.transform(lon, lat)[::-1]:
            return None
    return translation
