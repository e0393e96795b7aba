"""A survey day's recordings, over a sea bed whose depth gives away the place. The truth is GeographicLib's."""

import json
import random
from datetime import UTC, datetime

from tests.support import truth
from tests.support.bench import START
from tests.support.calibration_day import LINE_M, gga, hull, place
from tests.support.faults import FaultyCounters

SENSOR = '[[sensor]]\nname = "boat"\nport = "boat"\n'
SPACING_M = 100


def stamp(t):
    return f"{datetime.fromtimestamp(START + t, UTC):%Y-%m-%dT%H:%M:%S.%fZ}"


def at(t, forward_m=0.0):
    return place(*hull(t, SPACING_M, forward_m=forward_m))


def seconds_of(row):
    return datetime.fromisoformat(row["time"]).timestamp() - START


def check_at(t):
    return {"command": "set-position", "position": "{:.8f},{:.8f}".format(*at(int(t)))}


def plan(count):
    lines = [[place(i * SPACING_M, north) for north in (0, LINE_M)[:: -1 if i % 2 else 1]] for i in range(count)]
    return {"command": "follow", "plan": [{"name": f"L{i + 1}", "points": ends} for i, ends in enumerate(lines)]}


def slope_m(east, north):
    return 10 + north / 100


def record(path, seconds, spells=(), silent=(0, 0), commands=None, gnss=(0, 0), start=0, depth_m=slope_m):
    """``commands`` are by the second after which they come. The sounder pings twice a second."""
    rng = random.Random(1)
    counters = FaultyCounters(rng, spells=list(spells))
    with path.open("w") as file:
        for t in range(1, seconds):
            if gnss[0] <= t < gnss[1]:
                file.write(f"boat {stamp(start + t - 0.01)} {gga(start + t, at(t))}\n")
            values = counters.read(t, [value + rng.gauss(0, 0.01) for value in truth.lanes(at(t))])
            if not silent[0] <= t < silent[1]:
                file.write(f"rx {stamp(start + t)} {truth.hifix_line(values)}\n")
            if command := (commands or {}).get(t):
                file.write(f"{stamp(start + t + 0.1)} #fixd {json.dumps({'event': 'command', 'command': command})}\n")
            for part in (0.25, 0.75):
                depth = depth_m(*hull(t + part, SPACING_M)[:2])
                file.write(f"boat {stamp(start + t + part)} {truth.nmea(f'SDDPT,{depth:.2f},0.5')}\n")
    return path
