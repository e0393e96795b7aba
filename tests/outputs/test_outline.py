"""The outline that goes ahead of a fix says nothing that the whole fix takes back."""

import pytest

from fixd.formats import site_file
from fixd.navigation.track import Track
from fixd.outputs.nmea import Talker
from tests.support.bench import Bench, write_site

NEAR = 'near = "35.13, 139.76"'


def announcing(site):
    bench, outlines = Bench(site), []
    bench.pipeline.announce = outlines.append
    return bench, outlines


def gga(fix):
    talker = Talker(site_file.Nmea("", unverified=True, dead_reckoning=True))
    return talker.first(talker.epoch(fix))


@pytest.mark.parametrize(
    ("vessel", "rest"), [(NEAR, ""), (NEAR, "[navigation]\nsmooth = true"), (NEAR + "\nantenna_forward_m = 20", "")]
)
def test_an_outline_gives_the_same_first_sentence_as_its_fix(tmp_path, vessel, rest):
    bench, outlines = announcing(write_site(tmp_path, vessel=vessel, rest=rest))
    assert bench.run(20).sog_kn == pytest.approx(7.8, abs=0.3)
    bench.run(10, off=(0.5, 0))
    assert len({fix.status for fix in bench.fixes}) > 1
    assert [gga(outline) for outline in outlines] == [gga(fix) for fix in bench.fixes]


def test_a_fault_after_the_outline_has_left_still_finishes_the_fix(tmp_path, monkeypatch):
    bench, outlines = announcing(write_site(tmp_path))
    bench.run(20)
    with monkeypatch.context() as patch:
        patch.setattr(Track, "update", lambda *_: 1 / 0)
        fix = bench.run(1)
    assert gga(fix) == gga(outlines[-1]) and len(outlines) == len(bench.fixes)
    assert fix.sog_kn is None and "internal-error" in fix.alarms
    assert bench.run(1).sog_kn == pytest.approx(7.8, abs=0.3)
