import pynmea2
import pytest

from tests.support.bench import write_site
from tests.support.command import fixd, refusal, replayed

SENSOR = '[[sensor]]\nname = "boat"\nport = "boat"\n[gnss]\n'


@pytest.mark.parametrize("more", [["--instruments"], ["--spoof", 20], ["--spoof", 20, "--drag", 2], ["--jam", 20]])
def test_the_instruments_are_sound_nmea_and_replay(tmp_path, more):
    site, log = write_site(tmp_path, rest=SENSOR), tmp_path / "day.log"
    fixd("simulate", site, "--seconds", 60, "-o", log, *more)
    said = [pynmea2.parse(line.split()[2], check=True) for line in log.read_text().splitlines() if line[:4] == "boat"]
    assert {each.sentence_type for each in said} == {"GGA", "RMC", "HDT", "VHW", "DPT"}
    fix = replayed(site, log)[-1]
    assert fix["status"] == "ok" and fix["heading_deg"] is not None
    assert fix["alarms"] == ["gnss-disagrees"] * ("--spoof" in more) and (fix["gnss"] is None) == ("--jam" in more)


def test_they_need_a_sensors_port(tmp_path):
    assert "[[sensor]]" in refusal("simulate", write_site(tmp_path), "--instruments", "-o", tmp_path / "day.log")
