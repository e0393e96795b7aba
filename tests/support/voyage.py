"""Hours at sea with a hard-driven launch and a faulty receiver. The truth is GeographicLib's."""

import logging
import random
from collections import Counter
from math import atan2, cos, hypot, pi, radians, sin

from fixd.navigation import commands
from tests.support import truth
from tests.support.bench import Bench, write_site
from tests.support.faults import SHAPES, FaultyCounters, Spell

TOP_SPEED_M_S = 25 * 1852 / 3600
NOISE_LANES = 0.0096  # with the rounding to 0.01, that makes the chain file's sigma of 0.01
OPERATOR_S = 30  # how long lanes stay unverified before the surveyor gets to a buoy
DAY = ((1, 15), (2, 6), (5, 2), (10, 1))  # readings a second, and hours
FAULTS = ("slip", "slip", "double slip", "spike", "spike", "gap", "gap and slip")
SPELLS = ("slow slip", "freeze", "hang", "burst")  # each lasts some seconds, in which no fix can be ok
SPELL_SHARE = 0.08


def helm(rng, dt):
    """Positions of a launch that turns at up to 2.5 m/s² and changes speed at up to 1 m/s²."""
    east = north = heading = turning = until = t = 0.0
    speed = wanted = rng.uniform(0, TOP_SPEED_M_S)
    while True:
        if t >= until:
            wanted = rng.choice([0, TOP_SPEED_M_S, TOP_SPEED_M_S, rng.uniform(0, TOP_SPEED_M_S), wanted])
            turning = rng.choice([0, radians(rng.uniform(-15, 15))])
            until = t + rng.uniform(5, 25 if turning else 90)
        rate = turning
        if hypot(east, north) > 2000:
            rate = ((atan2(-east, -north) - heading + pi) % (2 * pi) - pi) / 3
        most = min(2.5 / max(speed, 0.1), radians(20))
        heading += max(min(rate, most), -most) * dt
        speed += max(min(wanted - speed, dt), -dt)
        east, north, t = east + speed * sin(heading) * dt, north + speed * cos(heading) * dt, t + dt
        yield 35.13 + north / 110_940, 139.78 + east / 91_100


def spells(rng, fault, t):
    which, lanes = rng.randrange(2), lambda: rng.choice([-1, 1]) * rng.choice([1, 1, 1, 2, 3])
    if fault == "slow slip":
        return [Spell("slip", t, rng.uniform(1, 6), which, lanes(), rng.choice([*SHAPES]))]
    if "slip" in fault:
        return [Spell("slip", t, 0, i, lanes()) for i in ((0, 1) if "double" in fault else [which])]
    if fault == "burst":
        return [Spell(fault, t, rng.uniform(2, 8), lanes=rng.uniform(0.05, 0.3))]
    return [Spell(fault, t, rng.uniform(2, 8), which)] if fault in ("freeze", "hang") else []


def sail(folder, seed, rate_hz, seconds, fault_every_s=60.0):
    """Counts of what was done to the receiver, and of what fixd made of it."""
    rng, dt, counts = random.Random(seed), 1 / rate_hz, Counter()
    logging.disable(logging.WARNING)
    bench = Bench(write_site(folder))
    navigator = bench.pipeline.navigator
    counters = FaultyCounters(rng)
    next_fault, silent_until, doubted_since = fault_every_s or seconds + 1, 0.0, None
    for step, place in zip(range(1, round(seconds * rate_hz)), helm(rng, dt), strict=False):
        t, spike = step * dt, [0.0, 0.0]
        if t >= next_fault:
            fault = rng.choice(SPELLS if rng.random() < SPELL_SHARE else FAULTS)
            next_fault = t + fault_every_s * rng.uniform(0.5, 1.5)
            counts[fault] += 1
            counters.spells += spells(rng, fault, t)
            if fault == "spike":
                spike[rng.randrange(2)] = rng.choice([-1, 1]) * rng.choice([1, rng.uniform(0.1, 3), rng.uniform(3, 40)])
            if "gap" in fault:
                silent_until = t + rng.uniform(1, 4)
        if t < silent_until:
            continue
        true = truth.lanes(place)
        values = counters.read(t, [value + rng.gauss(0, NOISE_LANES) for value in true])
        line = truth.hifix_line([value + extra for value, extra in zip(values, spike, strict=True)])
        fix = bench.send(line, t + rng.uniform(0, 0.02) - bench.t)
        counts.update(f"status {each.status}" for each in bench.fixes)
        counts["fixes"] += len(bench.fixes)
        counts["repairs"] += len(navigator.slips)
        bench.fixes.clear()
        navigator.slips.clear()
        if fix and fix.status == "ok":
            miss = hypot((fix.lat - place[0]) * 110_940, (fix.lon - place[1]) * 91_100)
            counts["inside error95"] += miss <= fix.error95_m
            counts["a lane out"] += max(abs(fix.readings[k] - v) for k, v in zip(("I", "II"), true, strict=True)) > 0.5
            counts["a lane out"] += miss > 60
        if fix and fix.status == "unverified":
            doubted_since = doubted_since or t
            if (
                t - doubted_since > OPERATOR_S
                and not any(spike)
                and not counters.spells
                and len(navigator.active.values) == 2
            ):
                bench.obey(commands.SetPosition(f"{place[0]:.7f},{place[1]:.7f}"))
                counts["buoy checks"] += 1
                doubted_since = None
    logging.disable(logging.NOTSET)
    return counts
