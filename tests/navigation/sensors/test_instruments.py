import pytest

from fixd.navigation.sensors.instruments import Sensors
from tests.support import truth
from tests.support.bench import START, Bench, write_site
from tests.support.outages import GYRO
from tests.support.truth import nmea

YACHT = truth.SHARED / "data" / "yacht.nmea"


def told(*seconds):
    """Each argument is one second's sentences."""
    sensors = Sensors()
    for t, bodies in enumerate(seconds):
        for body in bodies.split():
            sensors.read(t, nmea(body))
    return sensors


@pytest.mark.parametrize(
    ("bodies", "heading"),
    [
        ("HEHDT,.5,T", 0.5),
        ("HEHDT,360.0,T", 0),
        ("HETHS,123.0,A", 123),
        ("HETHS,123.0,A HETHS,123.0,V", None),
        ("HETHS,123.0,S", None),
        ("HCHDG,358.0,1.5,W,7.0,E", 3.5),
        ("HCHDG,98.0,,,,", None),
        ("GPRMC,123519,A,4807.038,N,01131.000,E,0,0,230394,003.0,W HCHDG,98.0,,,,", 95),
        ("IIHDT,,T IIVHW,,T,,M,06.11,N,11.31,K", None),
        ("HCHDT,93,T HEHDT,90.0,T VWVHW,0.0,T,,M,5,N,,K", 90),
    ],
)
def test_headings(bodies, heading):
    assert told(bodies).heading(0) == heading


@pytest.mark.parametrize(
    ("body", "knots"), [("VDVBW,-1.5,0.1,A,,,V", -1.5), ("VDVBW,5,0,V,5,0,A", None), ("VWVHW,,T,,M,,N,18.52,K", 10)]
)
def test_speeds(body, knots):
    assert told(body).speed(0) == (knots and pytest.approx(knots * 1852 / 3600))


def test_the_gyro_outranks_a_log_that_says_north():
    sensors = told(*["HEHDT,90.0,T VWVHW,0.0,T,,M,5,N,,K"] * 10)
    assert sensors.heading(9) == 90 and [name for name, _ in sensors.alarms(9)] == ["heading-disagrees"]
    assert sensors.alarms(20) == ()


def test_lying_still_is_not_frozen():
    sensors = told(*(f"HEHDT,359.0,T HCHDG,{t % 3},,,1,E VWVHW,,T,,M,5.0,N,,K" for t in range(100)))
    assert sensors.heading(99) == 359 and sensors.speed(99) and not sensors.alarms(99)


def test_a_frozen_gyro_gives_way_to_the_compass_until_it_moves():
    sensors = told(*(f"HEHDT,90.0,T HCHDG,{90 + 2 * t},,,0,E" for t in range(20)))
    assert sensors.heading(19) == 128 and "frozen" in sensors.alarms(19)[0][1]
    sensors.read(20, nmea("HEHDT,129.0,T"))
    assert sensors.heading(20) == 129 and not sensors.alarms(20)


@pytest.mark.parametrize("wild", [range(10, 12), range(10, 40)])
def test_a_compass_that_jumps_does_not_depose_a_gyro_at_the_quay(wild):
    assert told(*(f"HEHDT,90.0,T HCHDG,{0 if t in wild else 90},,,0,E" for t in range(30))).heading(29) == 90


def test_a_lone_gyro_that_misses_a_turn_is_frozen(tmp_path):
    bench, place, course = Bench(write_site(tmp_path, rest=GYRO)), truth.HOME, 40
    for second in range(70):
        course += 4 * (30 <= second < 55)
        place = truth.go(place, course, 4)
        bench.send(nmea("HEHDT,40.0,T"), 0, "gyro")
        bench.send(truth.hifix_line(truth.lanes(place)))
    assert bench.fixes[29].heading_deg == 40 and bench.fixes[-1].heading_deg is None


def test_one_ping_when_two_sentences_tell_it():
    sensors = told(*["SDDBT,32.8,f,10.0,M,5.4,F SDDPT,10.0,0.5"] * 3, "SDDBT,,f,,M,,F SDDPT,0.0,0.5")
    assert [ping[:3] for ping in sensors.pings] == [(t, 10, 0.5) for t in range(3)] and sensors.depth(3) is None


def test_a_receivers_port_carries_instruments_behind_tag_blocks(tmp_path):
    bench = Bench(write_site(tmp_path))
    bench.send("\\s:HE0001*45\\" + nmea("HEHDT,12.0,T"))
    bench.send(nmea("SDDBT,10.0,f,,M,,F"))
    sensors = bench.pipeline.sensors
    assert sensors.heading(START + 2) == 12 and sensors.depth(START + 2).below_transducer_m == 3.048
    assert not bench.pipeline.health["rx"].report.bad_lines and not sensors.pings


def test_a_multiplexers_other_sentences_are_no_bad_lines_but_a_misdirected_reading_is(tmp_path):
    bench = Bench(write_site(tmp_path))
    for body in ("IIVPW,4.71,N,,", "IIHDM,,M", "IIMWV,338,R,13.41,N,A", "GPWCV,,N,,D", "LCGTD,1,2,3,4,5"):
        assert bench.run(1).status == "ok"
        bench.send(nmea(body), 0)
    assert bench.pipeline.health["rx"].report.bad_lines == 1


def test_a_sensor_with_nothing_usable_is_reported(tmp_path, caplog):
    bench = Bench(write_site(tmp_path, rest=GYRO))
    for _ in range(40):
        bench.send(nmea("HCHDM,12.0,M"), 1, "gyro")
    assert caplog.text.count("none holds a usable") == 1


@pytest.mark.slow
@pytest.mark.skipif(not YACHT.exists(), reason="needs the yacht's log")
def test_a_real_multiplexers_stream():
    sensors, t, fixes = Sensors(), 0, set()
    for line in YACHT.read_text().splitlines():
        t += 2 * ("ZDA" in line)
        sensors.read(t, line)
        assert sensors.heading(t) is None and not sensors.alarms(t) and (sensors.speed(t) or 0) < 5
        fixes.add(sensors.gnss(t))
    fixes.discard(None)
    assert len(fixes) > 2390 and all(truth.metres(fix.place, (60.03, 23.48)) < 8000 for fix in fixes)
    assert len(sensors.pings) == 2400 and sensors.pings[0].below_transducer_m == 10.44 and not sensors.clock.dated
