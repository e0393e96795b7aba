"""How often dead reckoning's error95_m holds the truth, and how wide it is."""

import logging
from itertools import product
from statistics import median

from fixd.pipeline.site import load_site
from tests.support.bench import write_site
from tests.support.outages import AIDS, GYRO, outage

OUTAGES = 40


def reckoning(folder):
    logging.disable(logging.WARNING)
    site = load_site(write_site(folder, rest=GYRO))
    for one_pattern, knots, aid in product((False, True), (8, 20), AIDS):
        fixes = [fix for seed in range(OUTAGES) for fix in outage(site, seed, knots, aid, one_pattern)]
        held = sum(miss <= error for miss, error in fixes) / len(fixes)
        misses, errors = sorted(miss for miss, _ in fixes), [error for _, error in fixes]
        figure = (
            f"{held:.1%} of {len(fixes)} inside; median error95_m {median(errors):.0f} m; "
            f"miss {median(misses):.0f} m, 95% under {misses[len(misses) * 95 // 100]:.0f} m"
        )
        what = f"{'running fix' if one_pattern else 'dead reckoning'}, {knots} kn, {aid}"
        yield what, figure, "at least 93%", held >= 0.93
    logging.disable(logging.NOTSET)
