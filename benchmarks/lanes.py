"""Lane keeping over 24 hours at up to 25 knots. The truth is GeographicLib's."""

from collections import Counter

from tests.support.voyage import DAY, FAULTS, SPELLS, sail


def lanes(folder):
    total = sum((sail(folder, rate_hz, rate_hz, hours * 3600) for rate_hz, hours in DAY), Counter())
    clean = sum((sail(folder, rate_hz, rate_hz, 3600, 0) for rate_hz, _ in DAY), Counter())
    ok, inside = total["status ok"] / total["fixes"], total["inside error95"] / total["status ok"]
    faults = sum(total[fault] for fault in set(FAULTS) - {"gap"})
    spells = ", ".join(f"{total[spell]} × {spell}" for spell in SPELLS)
    yield (
        "A faulty day",
        f"{total['fixes']} fixes, {faults} slips and spikes, {spells}, {total['buoy checks']} buoy checks",
        "",
        None,
    )
    yield "Fixes marked ok and a lane out", total["a lane out"], "none", total["a lane out"] == 0
    yield "Fixes that stay ok", f"{ok:.1%}", "97%", ok >= 0.97
    yield "Truth inside error95_m", f"{inside:.1%}", "93–97%", 0.93 <= inside <= 0.97
    yield "False slips in four clean hours", clean["repairs"], "none", clean["repairs"] == 0
