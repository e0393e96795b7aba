"""fixd route against Williams's thesis and Cayley's paper.

Where a printed figure is wrong, the right one is established by ``half_period`` below, a quadrature of Clairaut's
relation that shares nothing with pyproj, or by GeographicLib.
"""

from cmath import phase
from math import atan, cos, degrees, log, pi, radians, sin, sqrt, tan
from xml.etree import ElementTree

import pytest
from geographiclib.geodesic import Geodesic
from scipy.integrate import quad

from fixd.geodesy.ellipsoid import parse_ellipsoid
from fixd.geodesy.rhumb import latitude_parts_m
from tests.support import truth
from tests.support.command import fixd, fixd_json, refusal
from tests.support.truth import dms

A, E = 3437.7468, 0.081697  # in miles of one equatorial minute
SPHERE, BESSEL, CLARKE = f"a={A},e=0", f"a={A},e={E}", f"a={A},e=0.0824834"
MINUTE = 1 / 60
LEVANT = (dms(31, 45), dms(32, 35)), (dms(36, 30), dms(40, 20))


def route(start, end, *more, ellipsoid="WGS84"):
    ends = ["--to", f"{end[0]:.12f},{end[1]:.12f}"] if end else []
    return fixd_json("route", "--from", f"{start[0]:.12f},{start[1]:.12f}", *ends, "--ellipsoid", ellipsoid, *more)


def geodetic(geocentric, e=E):
    return degrees(atan(tan(radians(geocentric)) / (1 - e * e)))


def from_vertex(lat, ellipsoid):
    return route((lat, 0), None, "--course", 90, "--distance", 0.001, ellipsoid=ellipsoid)


def half_period(vertex_lat, e):
    """In degrees, and in equatorial radii."""
    top = atan(sqrt(1 - e * e) * tan(radians(vertex_lat)))

    def element(arc):
        return sqrt(1 - e * e * (1 - (sin(top) * sin(arc)) ** 2))

    lag = quad(lambda arc: e * e * cos(top) / (1 + element(arc)), 0, pi)[0]
    return 180 - degrees(lag), quad(element, 0, pi)[0]


def test_williams_table_4_1_a_great_circle_by_longitude():
    printed = [
        (4, 58.9, 45.22, 423.20), (9, 51.1, 45.86, 840.12), (14, 30.6, 46.92, 1245.22), (18, 52.9, 48.36, 1634.19),
        (22, 54.6, 50.14, 2004.20), (26, 33.9, 52.24, 2353.90), (29, 50.3, 54.60, 2683.15), (32, 43.9, 57.20, 2992.76),
        (35, 15.9, 60.00, 3284.14), (37, 27.22, 62.97, 3559.08), (39, 19.4, 66.07, 3819.54), (40, 53.6, 69.30, 4067.54),
        (42, 11.2, 72.61, 4305.07), (43, 13.2, 76.00, 4534.03), (44, 0.4, 79.45, 4756.28), (44, 33.7, 82.95, 4973.56),
        (44, 53.4, 86.47, 5187.60), (45, 0.0, 90.00, 5400.00),
    ]  # fmt: skip
    points = route((0, 0), (45, 90), "--every-longitude", 5, ellipsoid=SPHERE)["waypoints"][1:]
    for i, (point, (whole, minutes, course, miles)) in enumerate(zip(points, printed, strict=True), 1):
        assert (point["lon"], point["lat"]) == pytest.approx((5 * i, dms(whole, minutes)), abs=0.1 * MINUTE)
        assert (point["course_deg"], point["distance_m"]) == pytest.approx((course, miles), abs=0.02)


BELLE_ISLAND, INISTRAHULL = (dms(51, 46), -dms(55, 22)), (dms(55, 32), -dms(7, 14))


def test_williams_table_5_1_belle_island_to_inistrahull():
    whole = route(BELLE_ISLAND, INISTRAHULL, ellipsoid=BESSEL)
    assert (whole["distance_m"], whole["course_deg"]) == pytest.approx((1695.24, 63.14), abs=0.035)
    assert whole["final_course_deg"] == pytest.approx(102.73, abs=0.03)
    assert whole["vertex"]["lat"] == pytest.approx(dms(56, 29.85), abs=0.1 * MINUTE)
    assert whole["vertex"]["lon"] == pytest.approx(-dms(22, 33.77), abs=1 * MINUTE)
    printed = [
        (49, 53.96, 53, 18.02, 67.49, 220.052), (44, 25.93, 54, 29.76, 71.91, 426.426),
        (38, 57.89, 55, 23.44, 76.38, 622.813), (33, 29.86, 56, 0.69, 80.90, 811.719),
        (28, 1.82, 56, 22.61, 85.44, 995.336), (22, 33.77, 56, 29.85, 90.00, 1177.787),
        (17, 27.18, 56, 23.53, 94.26, 1347.730), (12, 20.41, 56, 4.41, 98.51, 1519.554),
    ]  # fmt: skip
    for *place, course, miles in printed:
        leg = route(BELLE_ISLAND, (dms(*place[2:]), -dms(*place[:2])), ellipsoid=BESSEL)
        exact = Geodesic(A, 1 - sqrt(1 - E * E)).Inverse(*BELLE_ISLAND, dms(*place[2:]), -dms(*place[:2]))["s12"]
        assert leg["distance_m"] == pytest.approx(exact, abs=1e-8)
        # Waypoint 5's distance is misprinted: GeographicLib makes it 995.91 from his own position for it.
        assert exact == pytest.approx(995.91 if miles == 995.336 else miles, abs=0.11)
        assert (leg["course_deg"], leg["final_course_deg"]) == pytest.approx((63.14, course), abs=0.03)


@pytest.mark.parametrize(
    ("lat", "d1", "d4"),
    [
        (10, 5876.82, 5877.33), (20, 5525.02, 5526.96), (30, 4987.29, 4991.21), (40, 4311.84, 4317.61),
        (50, 3539.84, 3546.71), (60, 2702.52, 2709.29), (70, 1822.67, 1828.08), (80, 917.31, 920.32),
    ],
)  # fmt: skip
def test_williams_table_5_2(lat, d1, d4):
    """His D₅ at 30°, 4990.21, is a misprint: D₃, D₄ and this all give 4991.2."""
    assert route((lat, 0), (lat, 100), ellipsoid=SPHERE)["distance_m"] == pytest.approx(d1, abs=0.02)
    assert route((lat, 0), (lat, 100), ellipsoid=BESSEL)["distance_m"] == pytest.approx(d4, abs=0.025)


@pytest.mark.parametrize(
    ("vertex", "minutes", "miles", "course"),
    [
        (10, 24.451, 10764.44, 79.97), (20, 26.091, 10765.99, 69.94), (30, 28.769, 10768.38, 59.92),
        (40, 32.391, 10771.32, 49.91), (50, 36.850, 10774.42, 39.91), (60, 42.007, 10777.43, 29.92),
        (70, 47.704, 10779.77, 19.94), (80, 53.871, 10781.40, 9.97),
    ],
)  # fmt: skip
def test_williams_table_6_1_half_periods(vertex, minutes, miles, course):
    line, exact = from_vertex(geodetic(vertex), BESSEL), half_period(geodetic(vertex), E)
    assert (line["half_period_deg"], line["half_period_m"] / A) == pytest.approx(exact, abs=1e-8)
    if vertex == 80:  # the printed figure is wrong, by the quadrature
        assert abs(exact[0] - dms(179, minutes)) > 0.1 * MINUTE
        minutes = 53.76
    assert line["half_period_deg"] == pytest.approx(dms(179, minutes), abs=0.01 * MINUTE)
    assert line["half_period_m"] == pytest.approx(miles, abs=0.115)
    assert 90 - abs(line["equator_crossing"]["course_deg"] - 90) == pytest.approx(course, abs=0.011)


TABLE_6_2 = {
    0.05: [(179, 46.5), (179, 47.3), (179, 49.7), (179, 53.3), (179, 57.7)],
    0.10: [(179, 5.9), (179, 9.2), (179, 18.6), (179, 33.1), (179, 50.8)],
    0.15: [(177, 57.8), (178, 5.4), (178, 27.0), (178, 59.6), (179, 39.5)],
    0.20: [(176, 21.8), (176, 35.6), (177, 14.6), (178, 13.0), (179, 23.8)],
    0.25: [(174, 17.1), (174, 39.3), (175, 41.7), (177, 13.7), (179, 3.9)],
    0.30: [(171, 42.2), (172, 15.9), (173, 48.4), (176, 2.2), (178, 40.2)],
    0.35: [(168, 36.9), (169, 24.7), (171, 34.9), (174, 39.1), (178, 13.0)],
    0.40: [(164, 58.4), (166, 4.6), (169, 1.7), (173, 5.4), (177, 42.7)],
}


@pytest.mark.parametrize("e", TABLE_6_2)
def test_williams_table_6_2_other_ellipsoids(e):
    for vertex, printed in zip(range(0, 81, 20), TABLE_6_2[e], strict=True):
        found = from_vertex(geodetic(vertex, e), f"a={A},e={e}")["half_period_deg"]
        assert found == pytest.approx(half_period(geodetic(vertex, e), e)[0], abs=1e-7)
        excess = (dms(*printed) - found) / MINUTE
        if vertex == 80:  # as in table 6.1, the quadrature shows this column too high, and the more so as e grows
            assert 12 < excess / e**2 < 23
        elif (e, vertex) == (0.3, 0):  # a misprint: the equator's half period is 180° × √(1 − e²), or 171°42.5′
            assert found == pytest.approx(180 * sqrt(1 - e * e)) and excess < -0.3
        else:
            assert abs(excess) < 0.055


@pytest.mark.parametrize(
    ("vertex", "minutes", "miles", "course"),
    [
        (35, 30.468, 10769.7, 74.97), (40, 32.391, 10771.3, 64.54), (45, 34.526, 10773.0, 56.43),
        (50, 36.850, 10774.4, 49.22), (60, 42.007, 10777.4, 36.06), (32, 29.420, 10768.9, 90.0),
    ],
)  # fmt: skip
def test_williams_table_7_1_nearly_antipodal(vertex, minutes, miles, course):
    line = route((geodetic(32), 0), (-geodetic(32), dms(179, minutes)), ellipsoid=BESSEL)
    assert line["distance_m"] == pytest.approx(miles, abs=0.18) and "equally short" in line["note"]
    assert line["vertex"]["lat"] == pytest.approx(geodetic(vertex), abs=0.003)
    # Where the start is the vertex, the course is very sensitive to the longitude's last digit.
    assert line["course_deg"] == pytest.approx(course, abs=0.25 if vertex == 32 else 0.01)


@pytest.mark.parametrize(
    ("vertex", "node", "length"),
    [
        (10, (45, 58), 0.8029), (20, (48, 51), 0.8506), (30, (53, 2), 0.9166), (40, (57, 56), 0.9900),
        (50, (63, 59), 1.0612), (60, (70, 11), 1.1239), (70, (76, 39), 1.1705), (80, (83, 17), 1.2120),
    ],
)  # fmt: skip
def test_cayleys_table(vertex, node, length):
    """The polar axis is half the equatorial, and the vertex is given by its parametric latitude."""
    lat = degrees(atan(2 * tan(radians(vertex))))
    crossing, exact = from_vertex(lat, "a=1,b=0.5")["equator_crossing"], half_period(lat, sqrt(0.75))
    found = abs(crossing["lon"]), abs(crossing["distance_m"])
    assert found == pytest.approx((exact[0] / 2, exact[1] / 2), rel=5e-4)  # pyproj's series, at this flattening
    if vertex == 40:  # two printed figures are wrong, by the quadrature
        assert abs(exact[0] / 2 - dms(*node)) > 10 * MINUTE
        node = 58, 11
    if vertex == 80:
        assert abs(exact[1] / 2 - length) > 0.01
        length = 1.2009
    assert found[0] == pytest.approx(dms(*node), abs=3.5 * MINUTE) and found[1] == pytest.approx(length, abs=1e-3)


def test_williams_rhumb_examples_on_the_sphere():
    line = route(*LEVANT, "--rhumb", ellipsoid=SPHERE)
    assert line["course_deg"] == pytest.approx(dms(53, 28.1), abs=0.1 * MINUTE)
    assert line["distance_m"] == pytest.approx(478.79, abs=0.01)
    end = route((30, 30), None, "--rhumb", "--course", 45, "--distance", 500, ellipsoid=SPHERE)["end"]
    assert end["lat"] == pytest.approx(dms(35, 53.55), abs=0.01 * MINUTE)
    # He prints 37°01.09′, from meridional parts of 2309.47 for that latitude. Their formula gives 2310.03.
    parts = A * log(tan(radians(45 + dms(35, 53.55) / 2)))
    assert parts == pytest.approx(2310.03, abs=0.01)
    assert end["lon"] == pytest.approx(dms(37, 1.09 + parts - 2309.47), abs=0.01 * MINUTE)


def test_williams_rhumb_examples_on_the_spheroid():
    """He prints 053°35.3′ and 478.42, from a D'MP of 342.97; the integral is 342.86."""
    e, line = 0.0824834, route(*LEVANT, "--rhumb", ellipsoid=CLARKE)
    limits = (radians(lat) for lat, _ in LEVANT)
    parts = A * quad(lambda lat: (1 - e * e) / (1 - (e * sin(lat)) ** 2) / cos(lat), *limits)[0]
    assert parts == pytest.approx(342.86, abs=0.01)
    assert line["course_deg"] == pytest.approx(degrees(atan(465 / parts)), abs=1e-5)
    assert line["distance_m"] == pytest.approx(283.98 / cos(atan(465 / parts)), abs=0.02)
    end = route((30, 30), None, "--rhumb", "--course", 45, "--distance", 500, ellipsoid=CLARKE)["end"]
    assert (end["lat"], end["lon"]) == pytest.approx((dms(35, 54.9), dms(37, 1.28)), abs=0.01 * MINUTE)


@pytest.mark.parametrize(("lat", "miles"), [(1, 59.59), (10, 596.00), (17, 1013.39), (31.75, 1893.96), (36.5, 2177.94)])
def test_williams_latitude_parts(lat, miles):
    """His table runs about 3 parts in 100,000 high, as a quadrature of his own integral (3.4) shows."""
    e, found = 0.0824834, latitude_parts_m(parse_ellipsoid(CLARKE), lat)
    exact = A * quad(lambda phi: (1 - e * e) / (1 - (e * sin(phi)) ** 2) ** 1.5, 0, radians(lat))[0]
    assert found == pytest.approx(exact, abs=1e-8) and found == pytest.approx(miles, rel=4e-5)


def rhumb_by_quadrature(start, end):
    """Course and distance on WGS 84, from the metric itself."""
    es, a = truth.WGS84.f * (2 - truth.WGS84.f), truth.WGS84.a

    def mean(function):
        return quad(lambda k: function(radians(start[0] + k * (end[0] - start[0]))), 0, 1, epsrel=1e-13, limit=200)[0]

    meridian = mean(lambda lat: a * (1 - es) / (1 - es * sin(lat) ** 2) ** 1.5)
    stretch = mean(lambda lat: (1 - es) / (1 - es * sin(lat) ** 2) / cos(lat))
    step = complex(
        meridian * radians(end[0] - start[0]), meridian / stretch * radians((end[1] - start[1] + 180) % 360 - 180)
    )
    return degrees(phase(step)) % 360, abs(step)


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ((50, 0), (50, 90)), ((50, 0), (50 + 1e-9, 90)), ((50, 0), (50.0001, 90)), ((50, 0), (50.3, -90)),
        ((-20, 179), (-25, -170)), ((89.9, 0), (89.95, 170)), ((-89.99, 0), (10, 100)), ((0, 0), (0, 100)),
    ],
)  # fmt: skip
def test_awkward_rhumb_lines(start, end):
    line, (course, distance) = route(start, end, "--rhumb"), rhumb_by_quadrature(start, end)
    assert line["course_deg"] == pytest.approx(course, abs=1e-7)
    assert line["distance_m"] == pytest.approx(distance, abs=1e-3)
    arrival = route(start, None, "--rhumb", "--course", f"{course:.14f}", "--distance", f"{distance:.6f}")["end"]
    assert truth.miss_m(arrival, end) < 2e-3


@pytest.mark.parametrize(("start", "end"), [((-20, 170), (30, -160)), ((89, 0), (88, 179)), ((10, 0), (-10.1, 179.7))])
def test_waypoints_lie_on_geographiclibs_geodesic(start, end):
    line = truth.WGS84.InverseLine(*start, *end)
    for spacing in (["--every", "500km"], ["--every-longitude", 10]):
        points = route(start, end, *spacing)["waypoints"]
        for point in points:
            exact = line.Position(point["distance_m"], Geodesic.STANDARD)
            assert truth.miss_m(point, (exact["lat2"], exact["lon2"])) < 1e-3
            assert point["course_deg"] == pytest.approx(exact["azi2"] % 360, abs=1e-6)
    assert len(points) > 3 and all(point["lon"] % 10 == 0 for point in points[1:-1])


def test_it_says_when_two_routes_are_equally_short():
    line = route((0, 0), (0, 179.7))
    assert "equally short" in line["note"]
    assert truth.metres(truth.go((0, 0), line["other_course_deg"], line["distance_m"]), (0, 179.7)) < 1e-3
    assert abs(line["other_course_deg"] - line["course_deg"]) > 10
    assert route((0, 0), (0, 179))["note"] is None


def test_a_table_gpx_and_refusals(tmp_path):
    assert "vertex" in fixd("route", "--from", "50,-5", "--to", "45,-60").stdout
    fixd("route", "--from", "50,-5", "--to", "45,-60", "--legs", 4, "-o", tmp_path / "r.gpx")
    assert len(ElementTree.parse(tmp_path / "r.gpx").findall(".//{*}rtept")) == 5
    assert "ends at the pole" in refusal("route", "--from", "80,0", "--rhumb", "--course", 10, "--distance", "2000km")
    assert "unknown ellipsoid" in refusal("route", "--from", "0,0", "--to", "1,1", "--ellipsoid", "besel")
