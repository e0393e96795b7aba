"""Survey lines with outages, sailed on GeographicLib's ellipsoid, to see how often dead reckoning holds the truth."""

import random
from math import atan2, cos, degrees, hypot, radians, sin

from tests.support import truth
from tests.support.bench import Bench

GYRO = '[[sensor]]\nname = "gyro"\nport = "gyro"\n'
AIDS = ("gyro and log", "no gyro", "gyro frozen before", "gyro frozen during")
KNOT = 1852 / 3600


def outage(site, seed, knots, aid, one_pattern=False):
    """The miss and ``error95_m`` of each reckoned fix in one outage of 30 s, which may fall anywhere on the lines."""
    rng, bench, place = random.Random(seed), Bench(site), truth.HOME
    heading, rate = rng.uniform(0, 360), rng.choice([-1, 1]) * rng.uniform(2, 10)
    stream, towards = rng.uniform(0, 2) * KNOT, rng.uniform(0, 6.283)
    turn_s = round(180 / abs(rate))
    lap_s, lost = 60 + turn_s, 50
    phase, gyro_bias, log_scale = rng.randrange(lap_s), rng.gauss(0, 1), rng.gauss(1, 0.03)
    frozen = {"gyro frozen before": rng.uniform(1, lost), "gyro frozen during": lost + rng.uniform(0, 15)}.get(aid, 1e9)
    shown, results = 0.0, []
    for second in range(lost + 30):
        turn = rate if (second + phase) % lap_s < turn_s else 0
        speed, middle = knots * KNOT * (0.9 if turn else 1), radians(heading + turn / 2)
        east, north = speed * sin(middle) + stream * sin(towards), speed * cos(middle) + stream * cos(towards)
        place, heading = truth.go(place, degrees(atan2(east, north)), hypot(east, north)), heading + turn
        bench.t += 1
        if second < frozen:
            shown = round(heading + gyro_bias + rng.gauss(0, 0.3), 1) % 360
        if aid != "no gyro":
            bench.send(truth.nmea(f"HEHDT,{shown:.1f},T"), -0.01, "gyro")
            bench.send(truth.nmea(f"VWVHW,,T,,M,{speed * log_scale / KNOT:.1f},N,,K"), 0, "gyro")
            bench.t += 0.01
        line = truth.hifix_line([value + rng.gauss(0, 0.01) for value in truth.lanes(place)])
        fix = bench.send(line if second < lost else line[:7], 0) if second < lost or one_pattern else bench.wait(0)
        if second >= lost and fix and fix.status == "dead-reckoning":
            results.append((truth.miss_m(fix, place), fix.error95_m))
    return results
