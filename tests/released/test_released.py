"""What the released commit stored opens whole. README.md says how it was made."""

import json
from datetime import datetime
from pathlib import Path

import pytest

from fixd.navigation.commands import decode_command
from fixd.pipeline.site import load_site
from fixd.storage.state import parse_state
from tests.support import truth
from tests.support.bench import START, Bench
from tests.support.command import fixd, fixd_json, rows_of

HERE = Path(__file__).parent
RUNS = ["slip", "unverified", "second-frequency", "loran", "steering", "monitor"]
SAME_M = 0.02  # the positions are kept to seven decimals


def restarted(run):
    """A bench that starts from the run's lanes.json as the daemon stops, and what was so at that time."""
    after = json.loads((HERE / run / "after.json").read_text())
    saved = parse_state((HERE / run / "lanes.json").read_bytes())
    site = load_site(HERE / run / "site.toml", sea_only=True)  # as its readings were simulated
    return Bench(site, saved, after["stopped"] - START), after


def receivers(bench):
    return bench.pipeline.operator.status()["receivers"]


def sail(bench, lines):
    for line in lines:
        bench.send(line)
    return bench.fixes[-1]


@pytest.mark.parametrize("run", RUNS)
def test_a_recording_replays_as_it_did(run, caplog):
    result = fixd("replay", HERE / run / "site.toml", *sorted((HERE / run).glob("*.log")), "--json", "--sea-only")
    assert not any(word in result.stderr + caplog.text for word in ("skipped", "fails now", "internal-error"))
    fixes = [json.loads(line) for line in result.stdout.splitlines()]
    now = {fix["time"][11:]: fix for fix in fixes if fix["status"] == "ok"}
    then = [row for row in rows_of((HERE / run / "replayed.csv").read_text()) if row["status"] == "ok"]
    both = [row for row in then if row["time"] in now]
    assert len(both) >= 0.85 * len(then) > 10
    assert max(truth.miss_m(now[row["time"]], (float(row["lat"]), float(row["lon"]))) for row in both) < SAME_M


@pytest.mark.parametrize("run", RUNS)
def test_saved_offsets_and_doubts_are_taken_up(run):
    bench, after = restarted(run)
    assert {name: own["offsets"] for name, own in receivers(bench).items()} == after["offsets"]
    for name, doubted in after["unverified"].items():
        assert set(doubted) <= set(receivers(bench)[name]["unverified"])


@pytest.mark.parametrize("run", ["slip", "second-frequency", "loran", "steering"])
def test_the_voyage_goes_on_from_the_saved_state(run):
    bench, after = restarted(run)
    fix = sail(bench, after["lines"][:20])
    if fix.status == "unverified" and run in ("slip", "steering"):
        # These files don't say whether the computer has rebooted since, and nothing else vouches for their lanes.
        bench.obey(decode_command(b'{"command": "accept"}'))
    fix = sail(bench, after["lines"][20:])
    assert fix.status == "ok" and truth.miss_m(fix, after["place"]) < (60 if run == "loran" else 5)


def test_unverified_lanes_stay_so_until_they_are_accepted():
    bench, after = restarted("unverified")
    assert sail(bench, after["lines"][:20]).status == "unverified"
    assert "ok" not in {fix.status for fix in bench.fixes}
    bench.obey(decode_command(b'{"command": "accept"}'))
    fix = sail(bench, after["lines"][20:])
    assert fix.status == "ok" and truth.miss_m(fix, after["place"]) < 5


def test_the_plan_the_progress_and_the_distance_run_are_kept():
    bench, after = restarted("steering")
    fix = sail(bench, after["lines"][:1])
    assert (fix.steering.line, fix.steering.number, fix.steering.count) == ("L2", 2, 3)
    assert truth.metres(truth.HOME, (fix.steering.start.lat, fix.steering.start.lon)) == pytest.approx(150, abs=1)
    saved = json.loads((HERE / "steering" / "lanes.json").read_text())
    assert fix.distance_run_m == pytest.approx(saved["distance_run_m"], abs=10) and fix.distance_run_m > 100


def test_a_monitors_message_is_applied():
    (bench, after), text = restarted("monitor"), (HERE / "monitor" / "message.json").read_text()
    message = json.loads(text)
    bench.pipeline.corrections(max(datetime.fromisoformat(message["time"]).timestamp(), START + bench.t), text)
    assert receivers(bench)["rx"]["corrections"] == message["corrections"]
    assert truth.miss_m(sail(bench, after["lines"]), after["place"]) < 5


@pytest.mark.parametrize("line", (HERE / "files" / "fixes.jsonl").read_text().splitlines(), ids=range(6))
def test_corrections_and_chain_files_give_the_same_fixes(line, monkeypatch):
    monkeypatch.chdir(HERE / "files")
    then = json.loads(line)
    now = fixd_json("fix", *then["arguments"].split())
    assert now["status"] == then["status"] and truth.miss_m(now, (then["lat"], then["lon"])) < 0.001
    assert now["error95_m"] == pytest.approx(then["error95_m"])
