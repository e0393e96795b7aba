"""The worked figures of Ballarin and of the Japanese Hydrographic Office."""

from math import atan2, cos, degrees, hypot, log, radians, sin

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic

import fixd
from fixd.geodesy.conformal import ConformalSphere
from fixd.solver.polar import Pole, pair_of
from tests.support import truth
from tests.support.truth import dms

INTERNATIONAL = Geodesic(6378388, 1 / 297)
P = dms(44, 30, 38.32), dms(11, 44, 52.99)
S_M, ALPHA = 148715.78, radians(dms(110, 49, 54.82))
SECOND = 1 / 3600
ballarin = fixd.load_chain("ballarin")
pole = Pole(ballarin.geod, ballarin.stations["A"])


def test_example_1_the_conformal_sphere():
    sphere = ConformalSphere(ballarin.geod, 45, 10)
    assert pole.radius_m == pytest.approx(6378352, abs=1)
    assert degrees(sphere.phi0) == pytest.approx(dms(44, 57, 5.79), abs=0.01 * SECOND)
    assert sphere.k1 == pytest.approx(1.00084566, abs=1e-8)
    assert sphere.log_k2 / log(10) == pytest.approx(0.00122630, abs=5e-8)


def test_example_2_from_polar_coordinates_to_the_ellipsoid():
    polar = np.array([[S_M / pole.radius_m], [cos(ALPHA)], [sin(ALPHA)]])
    assert np.ravel(ConformalSphere(ballarin.geod, 45, 10).place(*polar)) == pytest.approx(P, abs=0.01 * SECOND)
    assert pole.place(S_M / pole.radius_m, ALPHA) == pytest.approx(P, abs=0.01 * SECOND)


def test_example_3_from_a_position_to_polar_coordinates():
    pair = pair_of(ballarin.geod, *ballarin.patterns.values())
    sigma, alpha = min(pair.intersect(*fixd.predict(ballarin, P, datum="chain").values())[0])
    assert sigma * pair.radius_m == pytest.approx(S_M, abs=0.3)
    assert degrees(alpha) % 360 == pytest.approx(degrees(ALPHA), abs=0.3 * SECOND)


def test_example_4_one_branch_of_a_hyperbola():
    arm = pole.arm(ballarin.patterns["I"])
    assert arm.m * pole.radius_m == pytest.approx(115740, abs=0.3)
    assert degrees(arm.azimuth) == pytest.approx(dms(51, 18), abs=0.5 * SECOND)
    for turn in (-60, -20, 0, 30, 59.5):
        sigma = atan2(1, 111.93562 * cos(radians(turn)) - 13.87616)
        assert arm.spherical(sigma, arm.azimuth + radians(turn)) == pytest.approx(-14347, abs=0.3)


def test_example_5_both_intersections():
    near, far = sorted(pair_of(ballarin.geod, *ballarin.patterns.values()).intersect(-14347, -7268)[0])
    assert degrees(near[1]) % 360 == pytest.approx(degrees(ALPHA), abs=SECOND)
    assert degrees(far[1]) % 360 == pytest.approx(dms(294, 30, 43.26), abs=SECOND)
    assert degrees(far[0]) == pytest.approx(dms(179, 6, 33.63), abs=SECOND)
    # His figures are rounded, which puts the exact answer 0.28 m from his.
    fix = fixd.fix(ballarin, {"I": -14347, "II": -7268}, datum="chain")
    assert truth.metres((fix.lat, fix.lon), P, INTERNATIONAL) == pytest.approx(0.28, abs=0.01)


def test_example_6_from_a_position_to_the_net():
    """He prints +14346.99 and −7268.02: the first has lost its sign. GeographicLib gives the exact values."""
    a, b, c = (truth.metres((s.lat, s.lon), P, INTERNATIONAL) for s in ballarin.stations.values())
    predicted = list(fixd.predict(ballarin, P, datum="chain").values())
    assert predicted == pytest.approx([-14346.99, -7268.02], abs=0.25)
    assert predicted == pytest.approx([b - a, c - a], abs=1e-6)


def test_the_tokyo_bay_grid():
    """The scan has 13 391.72 for Okino Shima's x and 65° for Kannon Saki's angle; its own baselines show both wrong."""
    from fixd.geodesy.datum import Grid

    chain = fixd.load_chain("tokyo-bay")
    grid = Grid(f"+proj=tmerc +lon_0={dms(139, 40, 50)} +ellps=bessel", chain.datum)
    master, kannon, okino = (grid.project(s.lat, s.lon) for s in chain.stations.values())
    assert (*master, *kannon) == pytest.approx((0, 3889522.56, 6352.21, 3901958.47), abs=0.015)
    assert okino == pytest.approx((13490.72, 3872893.04), abs=0.015)
    for (x, y), length, angle in ((kannon, 13964.32, dms(62, 56, 32)), (okino, 21413.56, -dms(50, 56, 57))):
        assert hypot(x, y - master[1]) == pytest.approx(length, abs=0.015)
        assert degrees(atan2(y - master[1], x)) == pytest.approx(angle, abs=SECOND)
    assert abs(chain.patterns["I"].scale_m) == pytest.approx(165.128, abs=5e-4)


def test_stations_given_in_that_grid_fix_the_same(chain_from):
    text = f"""
    system = "hifix"
    datum = "EPSG:4301"
    grid = "+proj=tmerc +lon_0={dms(139, 40, 50)} +ellps=bessel"
    frequency_khz = 1815
    speed_km_s = 299707.32
    stations.m = {{ easting = 0, northing = 3889522.56 }}
    stations.a = {{ easting = 6352.21, northing = 3901958.47 }}
    stations.b = {{ easting = 13490.72, northing = 3872893.04 }}
    patterns.I = {{ master = "m", slave = "a" }}
    patterns.II = {{ master = "m", slave = "b" }}
    """
    x, y = 8000, 3889000
    to_master = hypot(x, y - 3889522.56)
    lanes = {
        "I": (13964.32 + to_master - hypot(x - 6352.21, y - 3901958.47)) / 165.128,
        "II": (21413.56 + to_master - hypot(x - 13490.72, y - 3872893.04)) / 165.128,
    }
    fix = fixd.fix(chain_from(text), lanes, near=truth.HOME)
    assert (fix.easting, fix.northing) == pytest.approx((x, y), abs=0.05)
    assert truth.miss_m(fixd.fix(fixd.load_chain("tokyo-bay"), lanes), (fix.lat, fix.lon)) < 0.05
