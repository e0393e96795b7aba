"""Each fault as it shows in the lines, against GeographicLib's lanes for the true track."""

import hashlib
import re
from statistics import mean, pstdev

import pytest

from tests.support import truth
from tests.support.bench import write_site
from tests.support.command import fixd, refusal, rows_of

TYPE_B = truth.chain_text(top="range_km = 100\nfrequency2_khz = 1633.5")
DIGIT = 0.0051  # what rounding to a hundredth of a lane can do


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path, 'patterns = ["I", "II", "I:f2", "II:f2"]', chain=TYPE_B)


def simulate(site, options):
    """For each second: the line's values, their errors, and the fault."""
    track = site.with_name("truth.csv")
    text = fixd("simulate", site, "-o", "-", "--truth", track, "--noise", 0, *options.split()).stdout
    values = [[float(field) for field in line.split()[1].split(",")] for line in text.splitlines()]
    rows, errors = rows_of(track.read_text()), []
    for line, row in zip(values, rows, strict=True):
        true = truth.lanes((float(row["lat"]), float(row["lon"])))
        errors.append([value - right for value, right in zip(line, true + [0.9 * v for v in true], strict=True)])
    return values, errors, [row["fault"] for row in rows]


def test_a_hung_receiver_repeats_its_line_and_comes_back_right(site):
    values, errors, faults = simulate(site, "--seconds 80 --hangs 40")
    assert faults[40] == "the receiver hangs for 30 s" and values[38] != values[39]
    assert values[40:70] == [values[39]] * 30
    assert max(abs(error) for row in errors[:40] + errors[70:] for error in row) < DIGIT


@pytest.mark.parametrize("seed", range(4))
def test_a_frozen_counter_loses_whole_lanes_by_the_shortest_way(site, seed):
    values, errors, faults = simulate(site, f"--seconds 90 --freezes 40 --lasting 25 --speed 25 --seed {seed}")
    column = ["I", "II"].index(faults[40].split()[0])
    assert len({row[column] for row in values[40:65]}) == 1
    assert abs(values[65][column] - values[64][column]) <= 0.51
    lost = int(re.search(r"slipped (\S+) lanes", faults[65])[1])
    assert lost and all(abs(row[column] - lost) < DIGIT for row in errors[65:])
    assert max(abs(row[other]) for row in errors for other in range(4) if other != column) < DIGIT


def test_a_slow_slip_is_spread_evenly_and_stays(site):
    _, errors, faults = simulate(site, "--seconds 45 --slow-slips 30")
    name, size = re.fullmatch(r"(\w+) slips (\S+) lanes over 5 s", faults[30]).groups()
    wanted = [int(size) * min(max((second - 30) / 5, 0), 1) for second in range(45)]
    assert [row[["I", "II"].index(name)] for row in errors] == pytest.approx(wanted, abs=DIGIT)


def test_a_burst_of_noise_ends(site):
    _, errors, _ = simulate(site, "--seconds 130 --bursts 50 --lasting 50")
    for column in zip(*errors, strict=True):
        assert pstdev(column[50:100]) == pytest.approx(0.2, rel=0.3)
        assert max(map(abs, column[:50] + column[100:])) < DIGIT


def test_a_steady_error_is_drawn_for_each_pattern_and_frequency(site):
    _, errors, faults = simulate(site, "--seconds 40 --bias 0.2")
    told = [float(size) for size in re.findall(r"error of (\S+)", faults[0])]
    assert [mean(column) for column in zip(*errors, strict=True)] == pytest.approx(told, abs=0.002)
    assert len(set(told)) == 4 and 0.03 < pstdev(told) < 0.5


@pytest.mark.parametrize("chain", ["9960", "sw-british", "thames"])
def test_every_fault_at_once_on_other_systems(tmp_path, chain):
    options = "--seconds 120 --hangs 50 --freezes 20 --slow-slips 20 --bursts 20 --bias 0.1 --slips 30 --garbage 9"
    told = fixd("simulate", write_site(tmp_path, chain=chain, vessel=""), "-o", "-", *options.split()).stderr
    assert all(word in told for word in ("hangs", "freezes", "runs again", "over 5 s", "burst", "steady"))


def test_a_fault_cannot_last_no_time(site):
    assert "--lasting" in refusal("simulate", site, "-o", "-", "--hangs", 9, "--lasting", 0)


def test_a_seed_gives_the_lines_that_it_gave_in_the_release(site):
    options = "--seed 7 --seconds 300 --slips 40 --spikes 30 --dropouts 50 --garbage 20 --drift 0.5"
    lines = fixd("simulate", site, "-o", "-", *options.split()).stdout_bytes
    assert hashlib.sha256(lines).hexdigest()[:16] == "cb4212d36e8d7aa8"
