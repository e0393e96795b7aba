"""Each radio system against published figures, or against its formula worked with GeographicLib."""

import random

import pytest

import fixd
from tests.support import truth
from tests.support.command import fixd as run
from tests.support.command import fixd_json
from tests.support.truth import dms, needs_shared, published

WGS72 = "EPSG:4322"
loran = fixd.load_chain("9960", sea_only=True)
WRECK = (40.2, -71.5)


def tds(place=WRECK, names="WXYZ"):
    return {name: truth.loran_td(loran, name, place) for name in names}


# US Naval Postgraduate School, ADA122499 and ADA137009: an all-sea path, on WGS 72.
WORKED = {
    (31, -123): {"9940W": 16413.28, "9940X": 27570.93, "5990Y": 27177.18},
    (42, -129): {"9940W": 13881.78, "9940X": 27285.58, "5990Y": 27955.45},
    (48, -135): {"9940W": 12301.25, "9940X": 27552.06, "5990Y": 29413.61},
    (44, -63): {"5930Y": 29864.46, "9960W": 11685.15},
    (39, -69): {"5930Y": 31020.46, "9960W": 14111.31},
    (30, -75): {"5930Y": 31040.82, "9960W": 15610.46},
    (35, -125): {"9940W": 16019.35, "9940Y": 42584.71},
}


@pytest.mark.parametrize("place", WORKED)
def test_the_published_loran_examples(place):
    for rate, td in WORKED[place].items():
        chain = fixd.load_chain(rate[:4], sea_only=True)
        assert fixd.predict(chain, place, datum=WGS72)[rate[4]] == pytest.approx(td, abs=0.01)


@needs_shared
def test_the_catalogue_has_every_published_row_and_warns_of_those_that_do_not_close():
    rows = published("loran_chains.csv")
    assert {row["gri"] for row in rows} == {name for name in fixd.catalogue_names() if name.isdigit()}
    for row in (row for row in rows if row["role"] != "M"):
        chain = fixd.load_chain(row["gri"])
        pattern = chain.patterns[row["role"]]
        assert (pattern.slave.lat, pattern.slave.lon) == pytest.approx((float(row["lat"]), float(row["lon"])))
        assert pattern.zero == float(row["emission_delay_us"]) and chain.source
        assert bool(pattern.warning) == (abs(float(row["closure_us"] or 0)) > 0.1)


def test_chain_9940_has_two_solutions():
    arguments = "fix", "--chain", "9940", "W=16019", "Y=42585", "--datum", WGS72, "--sea-only"
    fix = fixd_json(*arguments, status=1)
    assert (fix["status"], fix["lat"]) == ("ambiguous", None)
    for place in ((dms(39, 14, 19), -dms(115, 50, 52)), (dms(35, 0, 1), -dms(125, 0, 9))):
        assert min(truth.miss_m(candidate, place) for candidate in fix["candidates"]) < 30
    assert fixd_json(*arguments, "--near", "36,-124")["lon"] == pytest.approx(-125, abs=0.01)


def test_a_published_glc_sentence_fixes_where_it_should():
    readings = {"W": 29658.0232, "X": 41180.0079, "Y": 58421.9709, "Z": 72894.2738}
    assert truth.miss_m(fixd.fix(fixd.load_chain("9610", sea_only=True), readings), (33.82, -106.65)) < 1000


def test_loran_converges_across_the_secondary_factors_jump():
    station, rng = loran.stations["nantucket"], random.Random(1)
    for _ in range(200):
        off_m = rng.uniform(-100, 100)
        place = truth.go((station.lat, station.lon), rng.uniform(190, 250), 537 * 299.6911624 + off_m)
        assert truth.miss_m(fixd.fix(loran, tds(place, "XY"), near=place), place) < (1e-3 if abs(off_m) > 35 else 4)


def test_loran_gives_no_fix_beside_a_station():
    station = loran.stations["nantucket"]
    place = truth.go((station.lat, station.lon), 200, 900)
    assert "too close" in fixd.fix(loran, fixd.predict(loran, place), near=place).reason


def test_an_uncalibrated_loran_fix_owns_up_to_the_land_delay():
    assert fixd.fix(loran, tds(names="XY"), near=WRECK).error95_m > 600


@pytest.mark.parametrize(
    ("error", "words"), [(10, "X has a cycle slip of +10"), (-90, "X is -90.0 µs off (mistyped?)")]
)
def test_the_bad_one_of_four_tds_is_named_and_left_out(error, words):
    readings = tds()
    readings["X"] += error
    fix = fixd.fix(loran, readings, near=WRECK)
    assert words in fix.reason
    assert fix.status != "ok" or truth.miss_m(fix, WRECK) < 0.01


def test_a_slip_among_three_tds_is_reported_and_never_ok():
    readings = tds(names="WXY")
    readings["X"] += 10
    fix = fixd.fix(loran, readings)
    assert fix.status != "ok" and "X has a cycle slip" in fix.reason


@needs_shared
def test_the_published_hyperfix_lines():
    from fixd.driver import find_driver

    chain = fixd.load_chain("thames")
    for row in published("hyperfix_thames.csv"):
        fix = fixd.fix(chain, find_driver("hyperfix")(chain, None, {}).decode(row["line"]).values, datum="chain")
        assert truth.miss_m(fix, (float(row["lat_ed50"]), float(row["lon_ed50"]))) < 2


@pytest.mark.parametrize("colours", [("red", "green"), ("green", "purple"), ("red", "green", "purple")])
def test_decca_zones_and_lanes(colours):
    place = (49.9, -4.4)
    readings = [f"{colour}={truth.decometer(colour, place, 6)}" for colour in colours]
    assert truth.miss_m(fixd_json("fix", "--chain", "sw-british", *readings, "--near", "49.8,-4.3"), place) < 0.01
    assert (
        f"green={truth.decometer('green', place, 4)}"
        in run("predict", "--chain", "sw-british", "--at", "49.9,-4.4").stdout
    )


def test_decca_zone_letters_repeat_so_they_need_near():
    readings = [f"{colour}={truth.decometer(colour, (49.9, -4.4))}" for colour in ("red", "green")]
    result = run("fix", "--chain", "sw-british", *readings, status=1)
    assert "ambiguous" in result.stderr and "approximate" in result.stderr + run("chains").stdout


def test_loran_a(chain_from):
    stations, place = {"m": (40, -70), "a": (44, -66), "b": (36, -75)}, (38, -69)
    chain = chain_from(truth.chain_text(stations, None, "loran-a", "range_km = 1200", "coding_delay_us = 1000"))
    m = stations["m"]
    readings = {
        name: 1000
        + (truth.metres(m, stations[s]) + truth.metres(stations[s], place) - truth.metres(m, place)) / 299.708
        for name, s in (("I", "a"), ("II", "b"))
    }
    assert truth.miss_m(fixd.fix(chain, readings, near=place), place) < 1e-3


def test_two_range_hifix_counts_out_and_back(chain_from):
    chain = chain_from(truth.chain_text(patterns={"I": ("aboard", "a"), "II": ("aboard", "b")}))
    ranges = [2 * truth.metres(truth.STATIONS[s], truth.HOME) / truth.WAVELENGTH_M for s in "ab"]
    assert list(fixd.predict(chain, truth.HOME).values()) == pytest.approx(ranges, abs=1e-6)
    assert fixd.fix(chain, dict(zip(("I", "II"), ranges, strict=True))).status == "ambiguous"


def test_a_correction_is_added_to_the_observed_reading(chain_from):
    chain, (one, two) = chain_from(truth.chain_text(each="correction = 0.25")), truth.lanes(truth.HOME)
    assert truth.miss_m(fixd.fix(chain, {"I": one - 0.25, "II": two - 0.25}), truth.HOME) < 1e-3
