"""Where position circles meet: least squares, with the trial fix carried back along the rhumb line (Williams, ch. 8).

Altitudes hold on the ellipsoid with geodetic latitude. Small angles are in minutes, and so nearly in miles.
"""

from collections.abc import Sequence
from math import asin, atan2, cos, degrees, hypot, radians, sin, sqrt
from typing import NamedTuple

import numpy as np

from fixd.errors import FixdError
from fixd.geodesy import rhumb
from fixd.geodesy.bulk import Floats
from fixd.geodesy.ellipsoid import WGS84, distance_m, moved, radii_m
from fixd.geodesy.positions import LatLon, wrap_lon
from fixd.records import MILE_M
from fixd.sky.corrections import oblateness_min
from fixd.solver.ellipse import Covariance

SIGMA_MIN = 1.0  # of one sight from a small boat: the scatter of Wilson's 26
COMMON_MIN = 0.7  # of the index error and the dip, which all the sights share; a judgement
DRIFT_KN, LOG_SHARE = 0.2, 0.04  # of the run, each way: unknown current, and the log's and the helm's error; judgements
PRIOR_SIGHTS = 4  # how many sights' worth of trust SIGMA_MIN has, against a larger scatter that the residuals show
ROUNDS, LONGEST_STEP_MIN, CLOSE_MIN = 60, 600.0, 1e-5


class Circle(NamedTuple):
    gha: float  # degrees
    declination: float
    altitude: float  # observed
    hours: float = 0.0  # before the fix
    course: float = 0.0
    speed_kn: float = 0.0
    sigma_min: float = SIGMA_MIN
    parallax: float = 0.0  # horizontal, where its oblateness is still to be added


class Meeting(NamedTuple):
    place: LatLon
    covariance: Covariance
    chi2: float
    dilution: float  # miles of error in the worst direction, for each minute of error in the sights


def altitude_and_azimuth(place: LatLon, gha: float, declination: float) -> tuple[float, float]:
    """Williams (8.2) and (9.3)."""
    lat, dec, hour = radians(place[0]), radians(declination), radians(gha + place[1])
    up = sin(lat) * sin(dec) + cos(lat) * cos(dec) * cos(hour)
    east, north = -cos(dec) * sin(hour), cos(lat) * sin(dec) - sin(lat) * cos(dec) * cos(hour)
    return degrees(atan2(up, hypot(east, north))), degrees(atan2(east, north)) % 360


def sighted_from(fix: LatLon, circle: Circle) -> LatLon:
    """Williams (8.4). It is the observer who is moved, and never the body."""
    run_m = circle.hours * circle.speed_kn * MILE_M
    return rhumb.direct(WGS84, fix, circle.course, -run_m) if run_m else fix


def intercept(fix: LatLon, circle: Circle) -> tuple[float, float, float]:
    """Observed less computed, in minutes; the azimuth; and the oblateness that went into the first."""
    there = sighted_from(fix, circle)
    altitude, azimuth = altitude_and_azimuth(there, circle.gha, circle.declination)
    oblateness = oblateness_min(circle.parallax, there[0], azimuth, circle.altitude)
    return 60 * (circle.altitude - altitude) + oblateness, azimuth, oblateness


def _linear(fix: LatLon, circles: Sequence[Circle]) -> tuple[Floats, Floats]:
    """The intercepts, and how each altitude grows east and north."""
    misses, azimuths, _ = np.array([intercept(fix, circle) for circle in circles]).T
    return misses, np.stack([np.sin(np.radians(azimuths)), np.cos(np.radians(azimuths))], axis=1)


def _descend(place: LatLon, circles: Sequence[Circle]) -> LatLon | None:
    """Levenberg's method, since Newton's runs away where the circles only graze."""
    weights, damping = 1 / np.array([circle.sigma_min for circle in circles]), 1e-9
    misses, slopes = _linear(place, circles)
    for _ in range(ROUNDS):
        design, wanted = slopes * weights[:, None], misses * weights
        east, north = np.linalg.solve(design.T @ design + damping * np.eye(2), design.T @ wanted)
        if (size := hypot(east, north)) < CLOSE_MIN:
            return place
        share = MILE_M * min(LONGEST_STEP_MIN / size, 1.0)
        trial = moved(WGS84, place, east * share, north * share)
        found = _linear(trial, circles)
        if np.sum((found[0] * weights) ** 2) <= wanted @ wanted:
            place, (misses, slopes), damping = trial, found, max(damping / 10, 1e-9)
        else:
            damping = max(10 * damping, 1e-3)
    return place if size < 0.1 else None


def _judged(place: LatLon, circles: Sequence[Circle], common_min: float) -> Meeting:
    misses, slopes = _linear(place, circles)
    variances = np.array([circle.sigma_min**2 for circle in circles])
    run = slopes * np.array([c.hours * hypot(DRIFT_KN, LOG_SHARE * c.speed_kn) for c in circles])[:, None]
    shared = common_min**2 + run @ run.T
    whitener = np.linalg.inv(np.linalg.cholesky(np.diag(variances) + shared))
    design, wanted = whitener @ slopes, whitener @ misses
    # A direction in which the circles only graze can't take up a miss.
    left = wanted - design @ np.linalg.lstsq(design, wanted, rcond=1e-4)[0]
    chi2, spare = float(left @ left), len(circles) - 2
    scatter = max((PRIOR_SIGHTS + chi2) / (PRIOR_SIGHTS + spare), 1.0)
    gain = np.linalg.pinv(slopes / np.sqrt(variances)[:, None]) / np.sqrt(variances)
    meridian, across = radii_m(WGS84, place[0])
    gain *= np.array([[across], [meridian]]) * radians(1 / 60)
    (ee, en), (_, nn) = (gain @ (np.diag(scatter * variances) + shared) @ gain.T).tolist()
    dilution = 1 / sqrt(max(float(np.linalg.eigvalsh(slopes.T @ slopes)[0]), 1e-18))
    return Meeting(
        (place[0], wrap_lon(place[1])), (ee, en, nn), chi2 if spare else float(misses @ (misses / variances)), dilution
    )


def _starts(circles: Sequence[Circle]) -> list[LatLon]:
    """Every solution lies close to the smallest circle, so they go round that."""
    smallest, starts = max(circles, key=lambda circle: circle.altitude), []
    dec, radius = radians(smallest.declination), radians(max(90 - smallest.altitude, 0.1))
    for bearing in map(radians, range(15, 360, 45)):
        lat = asin(sin(dec) * cos(radius) + cos(dec) * sin(radius) * cos(bearing))
        east = atan2(sin(bearing) * sin(radius) * cos(dec), cos(radius) - sin(dec) * sin(lat))
        starts.append((degrees(lat), wrap_lon(degrees(east) - smallest.gha)))
    return starts


def meetings(circles: Sequence[Circle], common_min: float = COMMON_MIN, starts: Sequence[LatLon] = ()) -> list[Meeting]:
    """Each place where the misses are least, the best first."""
    found: list[Meeting] = []
    for start in starts or _starts(circles):
        try:
            place = _descend(start, circles)
        except FixdError:  # the run would pass a pole
            continue
        if place and all(distance_m(WGS84, place, other.place) > MILE_M for other in found):
            found.append(_judged(place, circles, common_min))
    return sorted(found, key=lambda meeting: meeting.chi2)
