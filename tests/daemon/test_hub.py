from types import SimpleNamespace

import pytest

from fixd.daemon import hub
from fixd.pipeline.site import load_site
from tests.outputs.test_nmea import fix_of
from tests.support.bench import write_site


@pytest.mark.parametrize(("takes_s", "expected"), [(0.0001, 18), (0.003, 2)])
def test_it_seldom_yields_the_processor_when_that_is_slow_to_come_back(tmp_path, monkeypatch, takes_s, expected):
    yields, faults = [], []
    monkeypatch.setattr(hub, "os", SimpleNamespace(sched_yield=lambda: yields.append(takes_s)))
    monkeypatch.setattr(hub, "time", SimpleNamespace(monotonic=lambda: sum(yields)))
    site = load_site(write_site(tmp_path, rest='[[nmea]]\nport = "tcp-server://127.0.0.1:10110"'))
    outputs = hub.Hub(site, faults.append, print)
    for _ in range(18):
        outputs.publish(fix_of())
    assert (len(yields), faults) == (expected, [])
