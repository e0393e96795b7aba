import random
from pathlib import Path

import pytest

from fixd.pipeline.site import load_site
from tests.parsers.mutate import mutated
from tests.parsers.targets import LORAN, SAMPLES, Parsers
from tests.support import truth
from tests.support.bench import Bench, write_site


@pytest.fixture(scope="module")
def parsers(tmp_path_factory):
    return Parsers(tmp_path_factory.mktemp("parsers"))


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.slow
def test_damaged_input_is_read_soundly_or_refused(parsers, name):
    rng = random.Random(name)
    for sample in SAMPLES[name]:
        parsers.parse(name, sample)
    for _ in range(200):
        parsers.run(name, mutated(rng, rng.choice(SAMPLES[name])))


@pytest.mark.parametrize("path", sorted(Path(__file__).with_name("findings").glob("*")), ids=lambda path: path.name)
def test_what_fuzzing_found(parsers, path):
    parsers.run(path.name.partition("-")[0], path.read_bytes())


def hyperfix_line(place):
    groups = (
        f"{name} {round(v * 100):06d} {round(v * 90):06d}"
        for name, v in zip(("21", "31"), truth.lanes(place), strict=True)
    )
    return f"{' '.join(groups)} 00 000000 000000{' 0000' * 6} OO@"


def loran_line(place):
    return "$LCGTD,{:.2f},{:.2f},,,".format(*(truth.loran_td(LORAN.chain, name, place) for name in "XY"))


LIKE_NOISE_M = 10  # up to 0.07 lane in the last digit can't be told from noise and the helm
TWO_FREQUENCIES = truth.chain_text(patterns={"21": "ma", "31": "mb"}, top="range_km = 100\nfrequency2_khz = 1633.5")


@pytest.mark.parametrize("pause_s", [1, 4, 100])
@pytest.mark.parametrize(
    ("receiver", "chain", "home", "line_at"),
    [
        ("", None, truth.HOME, lambda place: truth.hifix_line(truth.lanes(place))),
        ('driver = "hyperfix"', TWO_FREQUENCIES, truth.HOME, hyperfix_line),
        ('driver = "nmea"\noptions.checksum = false', "9960", (40.2, -73.4), loran_line),
    ],
    ids=["text", "hyperfix", "nmea"],
)
@pytest.mark.slow
def test_a_corrupted_line_with_no_checksum_is_never_a_valid_wrong_position(
    tmp_path, receiver, chain, home, line_at, pause_s
):
    """Each character in turn is lost, doubled or changed, and the line is cut at each end."""
    site = load_site(write_site(tmp_path, receiver, chain=chain, vessel=f'near = "{home[0]},{home[1]}"'))
    times = [*range(1, 9), *(8 + pause_s + i for i in range(4))]
    places = [truth.go(home, 40, 4 * t) for t in times]
    lines, rng = list(map(line_at, places)), random.Random(1)
    good = lines[8]
    for i in range(min(len(good), 34)):
        changed = (good[:i] + new + good[i + 1 :] for new in ("", good[i] * 2, *rng.sample("0123456789", 4)))
        for bad in (*changed, good[:i], good[i:]):
            bench = Bench(site)
            for t, place, line in zip(times, places, [*lines[:8], bad, *lines[9:]], strict=True):
                fix = bench.send(line, t - bench.t)
                assert t > 8 or fix.status == "ok"
                if fix and fix.status == "ok":
                    assert truth.miss_m(fix, place) < max(1.25 * fix.error95_m, LIKE_NOISE_M), (bad, good, t)
