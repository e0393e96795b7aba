"""`fixd soundings` on one day's recording and on ten, each of two hours at two pings a second."""

from benchmarks.timing import whole_process
from tests.support import truth
from tests.support.bench import write_site
from tests.support.survey_day import SENSOR, check_at, record

DAY_S = 7200


def soundings(folder):
    site = write_site(folder, rest=SENSOR, vessel='near = "35.13, 139.76"', chain=truth.chain_text())
    checks = {t: check_at(t) for t in (1, DAY_S - 10)}
    days = [record(folder / f"{day}.log", DAY_S, commands=checks, start=day * 86_400) for day in range(10)]
    (one_s, one_mb), (ten_s, ten_mb) = (
        whole_process("soundings", site, *logs, "-o", folder / "day.csv") for logs in (days[:1], days)
    )
    yield "Ten days, time", f"{ten_s:.1f} s, {ten_s / one_s:.1f}× one day's", "at most 11×", ten_s < 11 * one_s
    yield "Ten days, memory", f"{ten_mb:.0f} MB against {one_mb:.0f}", "flat", ten_mb < 1.1 * one_mb
