"""GDAL reads each kind of GeoJSON and GPX that fixd writes, and GEOS finds the shapes valid."""

import json
import re
import subprocess

import pytest

from tests.support import truth
from tests.support.bench import write_site
from tests.support.command import fixd
from tests.support.rig import program
from tests.support.survey_day import SENSOR, record

BOTH = ("geojson", "gpx")
COMMANDS = {
    "lattice --chain tokyo-bay --area 34.95,139.6,35.3,139.95": BOTH,
    "lattice --chain 9990 --area 52,178,54,-178": BOTH,
    "coverage --chain tokyo-bay --area 34.8,139.4,35.45,140.1 --depth 20": ("geojson",),
    "coverage --chain sw-british --area 48.5,-7,52,-1.5 --cells 40000": ("geojson",),
    "coverage --chain 9990 --area 45,160,65,-150 --cells 40000": ("geojson",),
    "coverage --chain thames --area 50,-1,54,6 --patterns 24,34 --cells 90000": ("geojson",),
    "lines --chain tokyo-bay --area 35.12,139.75,35.14,139.77 --spacing 200": BOTH,
    "lines --chain 9990 --area 53,179.99,53.01,-179.99 --spacing 300 --direction 80": BOTH,
    "convert {table} --near 40,-73": BOTH,
    "convert {table} --near 40,-73 --track": ("gpx",),
    "route --from 35,139 --to 37,-122 --legs 9": ("gpx",),
    "replay {site} {log}": ("gpx",),
    "soundings {site} {log}": ("geojson",),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "ending"), [(command, e) for command, endings in COMMANDS.items() for e in endings]
)
def test_shapes_are_read_and_valid(tmp_path, command, ending):
    (table := tmp_path / "in.csv").write_text("name,TD1,TD2\n<a&b>,26500.1,43400.2\nb,26510.1,43400.2\nlost,1,2\n")
    site = write_site(tmp_path, rest=SENSOR, chain=truth.chain_text())
    log = record(tmp_path / "day.log", 20)
    out = tmp_path / f"out.{ending}"
    fixd(*command.format(table=table, site=site, log=log).split(), "-o", out)
    counts = []
    for layer in (
        ("waypoints", "routes", "tracks") if ending == "gpx" else [json.loads(out.read_text()).get("name", "out")]
    ):
        query = f'SELECT ST_IsValidReason(geometry) AS why FROM "{layer}" WHERE geometry IS NOT NULL'
        result = subprocess.run(
            [program("ogrinfo"), "-ro", "-q", "-dialect", "sqlite", "-sql", query, out], capture_output=True, text=True
        )
        counts += re.findall(r"why \(String\) = (.*)", result.stdout)
        assert not result.stderr
    assert counts and set(counts) == {"Valid Geometry"}


def test_survey_lines_are_cut_at_180_and_read_back_whole(tmp_path):
    from fixd.formats.shapes import read_plan

    fixd(
        "lines",
        "--chain",
        "9990",
        "--area",
        "53,179.99,53.01,-179.99",
        "--spacing",
        300,
        "--direction",
        90,
        "-o",
        out := tmp_path / "plan.geojson",
    )
    shapes = [feature["geometry"] for feature in json.loads(out.read_text())["features"]]
    assert all(abs(part[0][0] - part[-1][0]) < 1 for shape in shapes for part in shape["coordinates"])
    assert [len(line.points) for line in read_plan(out)] == [2] * len(shapes)
