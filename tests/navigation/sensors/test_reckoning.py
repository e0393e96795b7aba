from statistics import median

import pytest

from fixd.pipeline.site import load_site
from tests.support.bench import write_site
from tests.support.outages import AIDS, GYRO, outage


@pytest.mark.slow
@pytest.mark.parametrize("aid", AIDS)
def test_the_error_holds_the_truth_at_twenty_knots(tmp_path, aid):
    site = load_site(write_site(tmp_path, rest=GYRO))
    fixes = [fix for seed in range(100, 130) for fix in outage(site, seed, 20, aid)]
    assert sum(miss <= error for miss, error in fixes) >= 0.93 * len(fixes) > 700
    assert median(error for _, error in fixes) < (30 if aid == "gyro and log" else 260)
