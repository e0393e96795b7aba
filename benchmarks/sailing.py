"""Calibration by sailing, judged on the next day. The truth is GeographicLib's."""

from tests.support.calibration_day import two_days


def sailing(folder):
    for seed in (1, 2, 3):
        report, miss_m, inside, _ = two_days(folder, seed)
        text = f"latency {report['latency_s']} s; median miss {miss_m:.1f} m; {inside:.1%} inside error95_m"
        yield f"The day after, seed {seed}", text, "under 3 m, 90–99%", miss_m < 3 and 0.9 <= inside <= 0.99
