"""Error ellipses."""

from math import atan2, degrees, hypot, sqrt
from typing import Any

from fixd.records import Ellipse

Covariance = tuple[float, float, float]  # east², east × north, north², in m²


def radius95(major2: Any, minor2: Any) -> Any:
    """The circle that holds 95% of a normal error with these variances along its axes. Takes arrays too.

    A polynomial fitted to the exact integral, good to 0.04%: 1.96 sigma for a line, 2.45 for a circle.
    """
    q = minor2 / major2
    return major2**0.5 * (1.95985 + q * (0.26784 + q * (-0.05684 + q * (1.10355 + q * (-1.29588 + q * 0.46959)))))


def chi2(covariance: Covariance, offset: tuple[float, float]) -> float:
    """Of so many metres east and north, on two degrees of freedom."""
    (ee, en, nn), (east, north) = covariance, offset
    return (nn * east * east - 2 * en * east * north + ee * north * north) / (ee * nn - en * en)


def ellipse(covariance: Covariance) -> tuple[Ellipse, float]:
    """The one-sigma ellipse and the 95% radius."""
    ee, en, nn = covariance
    mean, spread = (ee + nn) / 2, hypot((ee - nn) / 2, en)
    major2, minor2 = mean + spread, max(mean - spread, 0.0)
    bearing = degrees(atan2(2 * en, nn - ee)) / 2 % 180
    return Ellipse(sqrt(major2), sqrt(minor2), bearing), radius95(major2, minor2)
