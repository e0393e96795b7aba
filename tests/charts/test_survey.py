import json
from itertools import pairwise
from math import radians, sin

import pytest

import fixd as api
from fixd.formats.shapes import read_plan
from tests.support import truth
from tests.support.command import fixd, refusal


def box(width_m, height_m, corner=truth.HOME):
    east = truth.go(corner, 90, width_m)
    return [p[::-1] for p in (corner, east, truth.go(east, 0, height_m), truth.go(corner, 0, height_m), corner)]


@pytest.fixture
def planned(tmp_path):
    (tmp_path / "c.toml").write_text(truth.chain_text())

    def plan(rings, *options):
        (tmp_path / "area.json").write_text(json.dumps({"type": "Polygon", "coordinates": rings}))
        found = json.loads(fixd("lines", tmp_path / "area.json", "--chain", tmp_path / "c.toml", *options).stdout)
        lines = [[p[::-1] for p in feature["geometry"]["coordinates"]] for feature in found["features"]]
        assert found["total_length_m"] == pytest.approx(
            sum(truth.metres(*leg) for line in lines for leg in pairwise(line)), abs=0.1
        )
        return found, lines

    return plan


@pytest.mark.parametrize("direction", [0, 35, 90, 200])
def test_parallel_lines_fill_a_polygon_to_and_fro(planned, direction):
    found, lines = planned([box(990, 590)], "--spacing", 50, "--direction", direction)
    assert found["total_length_m"] * 50 == pytest.approx(990 * 590, rel=0.02)
    for number, (one, two) in enumerate(pairwise(lines)):
        course, over = truth.WGS84.Inverse(*one[0], *one[1])["azi1"], truth.WGS84.Inverse(*one[0], *two[0])
        assert (course - direction - 180 * number + 1) % 360 == pytest.approx(1, abs=0.02)
        assert abs(over["s12"] * sin(radians(over["azi1"] - course))) == pytest.approx(50, abs=0.02)


def test_an_island_is_left_out(planned):
    found, lines = planned([box(1000, 600), box(200, 200, truth.go(truth.HOME, 45, 283))], "--spacing", 50)
    assert len(lines) == 24 and found["total_length_m"] == pytest.approx(20 * 600 - 4 * 200, abs=1)


def test_lines_along_lanes_with_their_worst_error(planned, tmp_path):
    found, lines = planned([box(1000, 600)], "--pattern", "II", "--every", 2)
    chain = api.load_chain(tmp_path / "c.toml")
    assert len(lines) > 3
    for feature, line in zip(found["features"], lines, strict=True):
        lane = int(feature["properties"]["name"].split()[1])
        assert lane % 2 == 0 and [truth.lanes(p)[1] for p in line] == pytest.approx([lane] * len(line), abs=0.01)
        errors = [api.fix(chain, api.predict(chain, p), near=p).error95_m for p in line]
        assert feature["properties"]["worst_error95_m"] == pytest.approx(max(errors), rel=0.01)


def test_a_plan_in_gpx_can_be_followed(tmp_path):
    arguments = "lines", "--chain", "tokyo-bay", "--area", "35.12,139.75,35.13,139.76"
    fixd(*arguments, "--spacing", 200, "-o", tmp_path / "plan.gpx")
    assert [line.name for line in read_plan(tmp_path / "plan.gpx")] == [f"line {i}" for i in range(1, 6)]
    assert "wider spacing" in refusal(*arguments, "--spacing", 0.01)
