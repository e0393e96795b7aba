import re

import pytest

from fixd.formats import site_file
from fixd.outputs.nmea import Talker
from fixd.outputs.sentences import KNOWN
from tests.support import truth
from tests.support.bench import START, Bench, write_site
from tests.support.outages import GYRO

CHANGES = {
    "as sent": lambda line: line,
    "another talker": lambda line: truth.nmea("GN" + line[3:-3]),
    "a TAG block": lambda line: "\\s:MX0001*5D\\" + line,
    "fewer decimals": lambda line: truth.nmea(re.sub(r"(\.\d{3})\d\d,([NE])", r"\1,\2", line[1:-3])),
}


def output(kinds=KNOWN):
    return Talker(site_file.Nmea("", talker="GP", sentences=list(kinds)))


@pytest.mark.parametrize("port", ["gyro", "rx"])
@pytest.mark.parametrize("kinds", [["GGA", "RMC", "GLL", "ZDA", "DTM"], ["RMC", "ZDA"], ["GLL"]])
@pytest.mark.parametrize("change", CHANGES)
def test_an_echo_is_neither_fix_nor_time(tmp_path, change, kinds, port):
    bench, talker = Bench(write_site(tmp_path, rest=GYRO)), output(kinds)
    for _ in range(12):
        for line in talker.sentences(bench.run(1, dt=1.013)):
            bench.send(CHANGES[change](line), 0, port)
            assert bench.pipeline.sensors.gnss(START + bench.t) is None
    assert bench.fixes[-1].status == "ok" and bench.pipeline.sensors.clock is None


def test_a_replay_with_other_corrections_still_knows_the_echo(tmp_path):
    site, talker = write_site(tmp_path, rest=GYRO), output(["GGA", "RMC", "ZDA"])
    then, now = Bench(site), Bench(site)
    for _ in range(10):
        now.run(1, off=(0.1, 0.1))
        for line in talker.sentences(then.run(1)):
            now.send(line, 0, "gyro")
    assert now.pipeline.sensors.clock is None


def test_a_real_gnss_that_agrees_to_the_digit_is_taken_among_the_echoes(tmp_path):
    bench, talker = Bench(write_site(tmp_path, rest=GYRO)), output(["GGA", "RMC"])
    for _ in range(10):
        lines = talker.sentences(bench.run(1))
        real = ",".join(lines[0][1:].split(",")[:6]) + ",1,09,0.9,4.0,M,36.0,M,,"
        for line in (*lines, truth.nmea(real)):
            bench.send(line, 0, "gyro")
        assert bench.pipeline.sensors.gnss(START + bench.t).t == START + bench.t
