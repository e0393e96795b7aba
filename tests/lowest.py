"""Each command once, by the fixd in a folder: python -m tests.lowest BIN. --pins lists the versions to install."""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import openpyxl
import xlwt

from fixd.cli import cli

ROOT = Path(__file__).parents[1]
SCRIPT = r"""
fixd demo --seconds 4 --nmea-port 0 --mqtt-port 0 --web-port 0 2>&1 | tee demo.txt
grep -q '^ok .* miss ' demo.txt
grep -q mosquitto_sub demo.txt
fixd fix 26500.1 43400.2 --near 40,-73 --grid EPSG:32618
fixd predict --chain sw-british --at 49.9,-4.4
fixd chains --near 35.1,139.7
fixd convert wrecks.xlsx --near 40,-73 -o wrecks.gpx
fixd convert wrecks.xls --near 40,-73 -o wrecks.geojson
fixd lattice --chain 9960 --area 40,-74,41,-72 --paper A4 -o lattice.pdf
fixd coverage --chain tokyo-bay --area 34.8,139.4,35.45,140.1 --cells 10000 --paper A4 -o coverage.png
fixd route --from 35,139 --to 37,-122
fixd lines --chain tokyo-bay --area 35.12,139.75,35.14,139.77 --spacing 200 -o plan.gpx
printf 'time,body,altitude\n1982-07-19 05:37:30,Vega,47 22.5\n1982-07-19 05:40:14,Alkaid,59 14.0\n' >sights.csv
fixd sights sights.csv --near 25,-150 --eye 2.7 -o sights.png
fixd check site.toml
fixd simulate site.toml --instruments --seconds 600 -o day.log
fixd replay site.toml day.log -o day.gpx
fixd soundings site.toml day.log --paper A4 -o day.svg
fixd calibrate --site site.toml day.log -o corrections.toml
fixd simulate site.toml --rate 5 --seconds 60 & simulator=$!
trap 'kill $simulator $daemon' EXIT
until [ -e rx ]; do sleep 0.2; done
fixd probe rx --chain tokyo-bay --near 35.13,139.76
fixd run site.toml & daemon=$!
for try in $(seq 50); do sleep 0.3; fixd ctl site.toml status --json 2>&1 | grep -q '"status":"ok"' && exit; done
exit 1
"""
SITE = """[vessel]
near = "35.13, 139.76"
[[receiver]]
chain = "tokyo-bay"
port = "rx"
[[sensor]]
port = "boat"
[storage]
dir = "state"
"""


def pins():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [need for name, needs in project["optional-dependencies"].items() if name != "dev" for need in needs]
    return [re.sub(",.*", "", need).replace(">=", "==") for need in (*project["dependencies"], *extras)]


def run_each(bin_folder):
    assert {*re.findall(r"fixd (\w+)", SCRIPT)} == {*cli.list_commands(None)}
    with tempfile.TemporaryDirectory() as scratch:
        folder, new, old = Path(scratch), openpyxl.Workbook(), xlwt.Workbook()
        (folder / "site.toml").write_text(SITE)
        page = old.add_sheet("wrecks")
        for row, cells in enumerate([["TD1", "TD2"], [26500.1, 43400.2]]):
            new.active.append(cells)
            for column, value in enumerate(cells):
                page.write(row, column, value)
        new.save(folder / "wrecks.xlsx")
        old.save(folder / "wrecks.xls")
        environment = os.environ | {"PATH": f"{bin_folder}:{os.environ['PATH']}"}
        result = subprocess.run(["bash", "-exc", SCRIPT], cwd=folder, env=environment, capture_output=True, text=True)
    if result.returncode or "Traceback" in result.stderr:
        sys.exit(result.stderr)
    print("Each command ran on the lowest versions.")


if __name__ == "__main__":
    print(*pins(), sep="\n") if sys.argv[1] == "--pins" else run_each(Path(sys.argv[1]).absolute())
