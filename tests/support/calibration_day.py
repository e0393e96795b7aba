"""Days of survey lines on a chain with a smooth error field and a late receiver. The truth is GeographicLib's."""

import random
from datetime import UTC, datetime
from math import cos, exp, hypot, pi, sin, sqrt
from statistics import median

from tests.support import truth
from tests.support.bench import START, write_site
from tests.support.command import fixd_json, replayed

SPEED_M_S, LINE_M, LATENCY_S = 4.0, 1500.0, 0.5
VESSEL = 'near = "35.13, 139.76"\nantenna_forward_m = 3'
GNSS = '[[sensor]]\nname = "gps"\nport = "gps"\n[gnss]\nantenna_forward_m = -4\n'


def hull(t, spacing_m, across=False, forward_m=0.0):
    """Metres east and north of a point of the launch, up and down lines with half circles between."""
    radius = spacing_m / 2
    line, along = divmod(SPEED_M_S * t, LINE_M + pi * radius)
    turned = max(along - LINE_M, 0) / radius
    east = line * spacing_m + radius * (1 - cos(turned)) + forward_m * sin(turned)
    north = min(along, LINE_M) + radius * sin(turned) + forward_m * cos(turned)
    north = LINE_M - north if line % 2 else north
    return (north, east) if across else (east, north)


def place(east, north):
    return truth.go(truth.go(truth.HOME, 0, north), 90, east)


def gga(t, at):
    when = datetime.fromtimestamp(START + t, UTC)
    lat, lon = (f"{int(angle):0{width}d}{angle % 1 * 60:08.5f}" for angle, width in zip(at, (2, 3), strict=True))
    return truth.nmea(f"GPGGA,{when:%H%M%S}.00,{lat},N,{lon},E,1,09,0.9,4.0,M,36.0,M,,")


def record(path, seed, seconds, spacing_m, across=False, gnss=True, spoof=lambda t: 0.0):
    field, rng, wander = random.Random(seed), random.Random(f"{seed}{across}"), [0.0, 0.0]
    waves = [[field.uniform(0, 2 * pi) for _ in range(3)] for _ in range(2)]
    with path.open("w") as file:
        for t in range(1, seconds):
            stamp = f"{datetime.fromtimestamp(START + t, UTC):%Y-%m-%dT%H:%M:%S}"
            if gnss:
                wander = [exp(-1 / 60) * each + 1.2 * sqrt(1 - exp(-2 / 60)) * rng.gauss(0, 1) for each in wander]
                east, north = hull(t, spacing_m, across, -4)
                file.write(f"gps {stamp}.000Z {gga(t, place(east + wander[0] + spoof(t), north + wander[1]))}\n")
            east, north = hull(t + 0.3 - LATENCY_S, spacing_m, across, 3)
            errors = [
                0.2 * (sin(east / 700 + a) * cos(north / 900 + b) + 0.3 * sin(hypot(east, north) / 400 + c))
                for a, b, c in waves
            ]
            lanes = zip(truth.lanes(place(east, north)), errors, strict=True)
            file.write(f"rx {stamp}.300Z {truth.hifix_line([v + e + rng.gauss(0, 0.0096) for v, e in lanes])}\n")


def two_days(folder, seed, spacing_m=100.0, spoof=lambda t: 0.0):
    """The calibration's report; and for the next day, across the lines, the median miss and the share inside."""
    chain, seconds = truth.chain_text(), round((LINE_M / spacing_m + 1) * (LINE_M + pi * spacing_m / 2) / SPEED_M_S)
    record(folder / "one.log", seed, seconds, spacing_m, spoof=spoof)
    site = write_site(folder, rest=GNSS, vessel=VESSEL, chain=chain)
    report = fixd_json("calibrate", "--site", site, folder / "one.log", "-o", folder / "learnt.toml")
    write_site(folder, f'corrections = "learnt.toml"\nlatency_s = {report["latency_s"]}', vessel=VESSEL, chain=chain)
    record(folder / "two.log", seed, 2400, 290, across=True, gnss=False)
    fixes = [fix for fix in replayed(site, folder / "two.log") if fix["status"] == "ok"]
    misses = [
        truth.miss_m(f, place(*hull(datetime.fromisoformat(f["time"]).timestamp() - START, 290, True))) for f in fixes
    ]
    inside = sum(miss <= fix["error95_m"] for miss, fix in zip(misses, fixes, strict=True))
    return report, median(misses), inside / len(fixes), len(fixes) / 2399
