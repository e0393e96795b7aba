"""Readings a second through fixd replay, beside the release. The two take turns."""

import random
import subprocess
import sys
import time
from collections import Counter
from datetime import UTC, datetime, timedelta

from benchmarks import release
from tests.support import truth
from tests.support.bench import write_site

READINGS, FEW, ROUNDS = 14_400, 10, 3
SPEED_M_S, LINE_M, TURN_S = 3.0, 1500.0, 30
NOISE_LANES = 0.01


def _survey(count):
    """Records of a launch that runs parallel lines, with a half turn at each end, at one reading a second."""
    rng, place, course, line_s = random.Random(1), truth.HOME, 0.0, round(LINE_M / SPEED_M_S)
    for second in range(count):
        line, along_s = divmod(second, line_s + TURN_S)
        if along_s >= line_s:
            course += (-180 if line % 2 else 180) / TURN_S
        place = truth.go(place, course, SPEED_M_S)
        when = datetime(2026, 12, 20, 6, tzinfo=UTC) + timedelta(seconds=second)
        text = truth.hifix_line([value + rng.gauss(0, NOISE_LANES) for value in truth.lanes(place)])
        yield f"{when:%Y-%m-%dT%H:%M:%S.%fZ} {text}\n"


def _timed(site, log, how):
    """Seconds for the whole process, and its fixes by status."""
    command = [sys.executable, "-m", "fixd", "replay", site, log]
    began = time.perf_counter()
    output = subprocess.check_output(command, stderr=subprocess.DEVNULL, **how)
    return time.perf_counter() - began, Counter(line.split()[1] for line in output.splitlines())


def replay(folder):
    site, records = write_site(folder, chain="tokyo-bay"), list(_survey(READINGS))
    logs = {count: folder / f"rx-{count}.log" for count in (FEW, READINGS)}
    for count, log in logs.items():
        log.write_text("".join(records[:count]))
    trees = {"fixd": {}}
    if released := release.unpack(folder):
        trees["release"] = released
    times = {(name, count): [] for name in trees for count in logs}
    for _ in range(ROUNDS):
        for name, count in times:
            seconds, statuses = _timed(site, logs[count], trees[name])
            assert count == FEW or statuses[b"ok"] > 0.99 * count, (name, statuses)
            times[name, count].append(seconds)
    # The short recording takes out the time to start.
    rates = {name: (READINGS - FEW) / (min(times[name, READINGS]) - min(times[name, FEW])) for name in trees}
    text = "; ".join(f"{name} {rate:,.0f}" for name, rate in rates.items())
    beside = f"{rates['fixd'] / rates['release']:.2f}× the release" if released else release.ABSENT
    yield "Replay, readings a second", f"{text}; {beside}", "over 3,000", rates["fixd"] > 3000
