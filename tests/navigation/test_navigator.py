import json
import random
from datetime import UTC, datetime
from itertools import groupby
from statistics import pstdev

import pytest

from tests.support import truth
from tests.support.bench import START, Bench, write_site
from tests.support.truth import nmea

SENSOR = '[[sensor]]\nname = "gyro"\nport = "gyro"\n'


def test_course_and_speed_are_steady_and_follow_a_turn(tmp_path):
    bench, rng, place, course = Bench(write_site(tmp_path)), random.Random(1), truth.HOME, 40
    for second in range(240):
        course += 6 * (120 <= second < 150)
        place = truth.go(place, course, 4)
        bench.send(truth.hifix_line([value + rng.gauss(0, 0.01) for value in truth.lanes(place)]))
    for fixes, true in ((bench.fixes[30:120], 40), (bench.fixes[165:], 220)):
        assert pstdev([fix.cog_deg for fix in fixes], true) < 1
        assert pstdev([fix.sog_kn for fix in fixes], 4 * 3600 / 1852) < 0.15


def test_a_reading_is_stamped_on_arrival_less_the_latency(tmp_path):
    assert Bench(write_site(tmp_path, "latency_s = 0.25")).run(1).time.timestamp() == START + 0.75


def test_silence_gives_dead_reckoning_for_a_time_and_then_nothing(tmp_path):
    bench = Bench(write_site(tmp_path))
    bench.run(30)
    bench.wait(60)
    idle = bench.fixes[30:]
    assert [fix.time.timestamp() - START for fix in idle] == list(range(33, 91))
    reckoned = [fix for fix in idle if fix.status == "dead-reckoning"]
    assert len(reckoned) == 28 and all(fix.status == "none" and fix.lat is None for fix in idle[28:])
    assert [fix.error95_m for fix in reckoned] == sorted({fix.error95_m for fix in reckoned})
    assert truth.miss_m(reckoned[-1], bench.place(60)) < 3 and "no-data" in reckoned[0].alarms


@pytest.mark.parametrize("aid", ["gyro and log", "one pattern", "none"])
def test_a_turn_while_blind(tmp_path, aid):
    bench, place, course = Bench(write_site(tmp_path, rest=SENSOR)), truth.HOME, 40
    for second in range(50):
        course += 4 * (second >= 30)
        place = truth.go(place, course, 4)
        if aid == "gyro and log":
            bench.send(nmea(f"HEHDT,{course:.1f},T"), 0, "gyro")
            bench.send(nmea("VWVHW,,T,,M,7.78,N,,K"), 0, "gyro")
        line = truth.hifix_line(truth.lanes(place))
        fix = bench.send(line if second < 30 else line[:7]) if second < 30 or aid == "one pattern" else bench.wait(1)
    assert fix.status == "dead-reckoning" and truth.miss_m(fix, place) < fix.error95_m
    off_line = abs(truth.lanes((fix.lat, fix.lon))[0] - truth.lanes(place)[0])
    assert (truth.miss_m(fix, place) < 5) == (aid == "gyro and log")
    assert aid == "gyro and log" or (off_line < 0.02) == (aid == "one pattern")


@pytest.mark.parametrize("heading", [None, 130])
def test_the_antennas_offset(tmp_path, heading):
    vessel = 'near = "35.13, 139.76"\nantenna_forward_m = 12\nantenna_starboard_m = -5'
    bench = Bench(write_site(tmp_path, vessel=vessel, rest=SENSOR))
    for _ in range(20):
        if heading:
            bench.send(nmea(f"HEHDT,{heading},T"), 0, "gyro")
        fix = bench.run(1)
    bow = heading or 40
    assert truth.miss_m(fix, truth.go(truth.go(bench.place(), bow + 180, 12), bow + 90, 5)) < 1


def test_a_backlog_of_buffered_lines_gives_only_the_newest_position(tmp_path):
    bench = Bench(write_site(tmp_path))
    bench.run(10)
    bench.wait(5)
    lines = [truth.hifix_line(truth.lanes(bench.place(t))).encode() for t in (11, 12, 13, 14, 15)]
    for delay, part in ((0, lines[:2]), (0.01, lines[2:])):
        bench.pipeline.receive("rx", START + bench.t + delay, part)
    bench.wait(0.5)
    bench.run(3, dt=0.8)
    good = [fix for fix in bench.fixes[10:] if fix.status == "ok"]
    assert good and all(truth.miss_m(fix, bench.place(fix.time.timestamp() - START)) < 1 for fix in good)


def test_a_spare_receiver_takes_over_and_hands_back(tmp_path):
    bench = Bench(write_site(tmp_path, rest='[[receiver]]\nname = "spare"\nchain = "chain.toml"\nport = "other"'))
    for second in range(40):
        for name in ("rx", "spare")[10 <= second < 15 :]:
            bench.send(truth.hifix_line(truth.lanes(bench.place(second))), second - bench.t, name)
    assert [name for name, _ in groupby(fix.receiver for fix in bench.fixes)] == ["rx", "spare", "rx"]
    assert all(fix.status == "ok" for fix in bench.fixes)
    assert all(("receiver-changeover" in fix.alarms) == (i >= 10) for i, fix in enumerate(bench.fixes))


@pytest.mark.parametrize(
    ("limit", "raised"),
    [
        ("error_limit_m = 1", True),
        ("error_limit_m = 9", False),
        ('iho_order = "special"', True),
        ('iho_order = "1"', False),
    ],
)
def test_the_error_limit(tmp_path, limit, raised):
    assert ("error-limit" in Bench(write_site(tmp_path, rest=f"[navigation]\n{limit}")).run(2).alarms) == raised


def test_leaving_the_chains_range_raises_an_alarm_that_does_not_flap(tmp_path):
    edge_km = truth.metres(truth.STATIONS["m"], truth.HOME) / 1000
    bench, rng = Bench(write_site(tmp_path, chain=truth.chain_text(top=f"range_km = {edge_km}"))), random.Random(1)
    for _ in range(100):
        bench.send(truth.hifix_line([value + rng.gauss(0, 0.01) for value in truth.lanes(truth.HOME)]))
    assert len({fix.status == "ok" for fix in bench.fixes[10:]}) == 2
    assert all("out-of-range" in fix.alarms for fix in bench.fixes[10:])


MQTT = '[mqtt]\nurl = "mqtt://127.0.0.1"\n[monitor]\n'


def test_a_monitor_follows_drift_and_passes_on_no_slip(tmp_path):
    bench = Bench(write_site(tmp_path, rest=MQTT + 'position = "35.13, 139.76"'))
    one, two = truth.lanes(truth.HOME)
    for second in range(200):
        if second == 120:
            bench.wait(100)
        bench.send(truth.hifix_line([one + 0.2 + (second > 50) + 3 * (second >= 120), two - 0.1]))
        if second > 3:
            assert bench.pipeline.navigator.outbox.corrections == pytest.approx({"I": -0.2, "II": 0.1}, abs=0.01)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, None),
        ({"time": "2020-01-01T00:00:00Z"}, "s old"),
        ({"fingerprint": "0"}, "another chain"),
        ({"corrections": {"I": 1.0}}, "implausible"),
        ({"corrections": "x"}, "not a monitor's"),
    ],
)
def test_corrections_apply_only_while_fresh_plausible_and_for_this_chain(tmp_path, caplog, change, words):
    bench = Bench(write_site(tmp_path, rest=MQTT + 'follow = "shore"'))
    bench.run(5, (0.2, 0))
    message = {
        "format": 1,
        "time": datetime.fromtimestamp(START + bench.t, UTC).isoformat(),
        "chain": "",
        "fingerprint": bench.pipeline.navigator.active.chain.fingerprint(),
        "corrections": {"I": -0.2},
    }
    bench.pipeline.corrections(START + bench.t, json.dumps(message | change))
    fix = bench.run(5, (0.2, 0))
    assert ("corrections-refused" in fix.alarms) == (truth.miss_m(fix, bench.place()) > 10) == bool(words)
    assert (words or "") in caplog.text
    fix = bench.run(60, (0.2, 0))
    assert "corrections-stale" in fix.alarms and truth.miss_m(fix, bench.place()) > 10
