"""From position circles to one answer: whether they agree, which is the bad one, and which meeting is the vessel's."""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

from fixd.geodesy.ellipsoid import WGS84, distance_m
from fixd.geodesy.positions import LatLon, format_angle, turn_deg
from fixd.records import MILE_M, Status
from fixd.sky.circles import Circle, Meeting, altitude_and_azimuth, intercept, meetings
from fixd.solver.solve import NEAR_RATIO

# Two bodies that cut at 10° give 8, and ten minutes of noon sights, which put Williams 10 miles out, give 18.
MOST_DILUTION = 12.0
RIVAL_CHI2 = 25.0  # a meeting that fits this much worse than the best is no solution
BLAME_CHI2 = 6.0  # leaving the bad sight out must help this much more than leaving out any other
FAR_M = 300 * MILE_M  # from `near`
MOST_SUSPECTS = 8


class Verdict(NamedTuple):
    status: Status
    candidates: Sequence[Meeting] = ()
    chosen: Meeting | None = None
    reason: str | None = None
    left_out: Sequence[int] = ()


def _agree(found: Sequence[Meeting], count: int) -> bool:
    """Honest sights fail once in 10,000 times (Wilson and Hilferty's form), even with half as much scatter again."""
    spare = max(count - 2, 1)
    limit = 1.5**2 * spare * (1 - 2 / (9 * spare) + 3.72 * sqrt(2 / (9 * spare))) ** 3
    return bool(found) and found[0].chi2 < (limit if count > 2 else 0.01)


def _blame(
    circles: Sequence[Circle], kept: list[int], found: Sequence[Meeting], common_min: float
) -> list[tuple[float, int]]:
    """How well the rest agree without each sight, the best first."""
    suspects = kept
    if len(kept) > MOST_SUSPECTS and found:
        suspects = sorted(kept, key=lambda i: -abs(intercept(found[0].place, circles[i])[0]))[:MOST_SUSPECTS]
    rests = ((meetings([circles[i] for i in kept if i != out], common_min), out) for out in suspects)
    return sorted((rest[0].chi2, out) for rest, out in rests if rest)


def _doubts(place: LatLon, near: LatLon, circles: Sequence[Circle], names: Sequence[str]) -> str:
    """Of a fix that is far from where the navigator thinks."""
    hours = turn_deg(place[1] - near[1]) / 15
    if abs(place[0] - near[0]) < 1.5 and abs(hours) > 0.8 and abs(hours - round(hours)) < 0.12:
        return f"the longitude is out by just {abs(round(hours))} h: are the times local, and not UTC?"
    return _unseen(near, circles, names)


def _unseen(place: LatLon, circles: Sequence[Circle], names: Sequence[str]) -> str:
    for circle, name in zip(circles, names, strict=True):
        if (altitude := altitude_and_azimuth(place, circle.gha, circle.declination)[0]) < -5:
            return f"{name} was {-altitude:.0f}° below the horizon: check the body, and that the time is not local"
    return ""


def _too_alike(found: Meeting, circles: Sequence[Circle], settled: bool) -> str:
    azimuths = [intercept(found.place, circle)[1] for circle in circles]
    turns = [turn_deg(2 * (azimuth - azimuths[0])) / 2 for azimuth in azimuths]  # opposite bodies give parallel lines
    cut = max(turns) - min(turns)
    text = f"the azimuths are too alike to fix: the lines cut at {cut:.1f}°. Add another body, or a later sight"
    by_noon = settled and all(abs(turn_deg(2 * azimuth)) < 10 for azimuth in azimuths)
    return text + (f". They give only the latitude, {format_angle(found.place[0], 'NS', 1)}" if by_noon else "")


def judge(circles: Sequence[Circle], names: Sequence[str], near: LatLon | None, common_min: float) -> Verdict:
    if len(circles) < 2:
        return Verdict("none", reason="a fix needs two sights")
    kept, found, why = list(range(len(circles))), meetings(circles, common_min), ""
    while not _agree(found, len(kept)) and len(kept) > max(3, 0.7 * len(circles)):
        blamed = _blame(circles, kept, found, common_min)
        if not blamed or (rivals := [out for chi2, out in blamed[1:] if chi2 < blamed[0][0] + BLAME_CHI2]):
            why = f": the bad one may be {' or '.join(names[i] for i in (blamed[0][1], *rivals))}" if blamed else ""
            if len(kept) < 2 * MOST_SUSPECTS or not blamed:  # among many, two may be about as bad
                break
        kept.remove(blamed[0][1])
        found = meetings([circles[i] for i in kept], common_min)
    unseen = _unseen(near, circles, names) if near else ""
    if not _agree(found, len(kept)):
        if len(circles) == 2 and found and found[0].chi2 < 25:
            return Verdict("none", reason=_too_alike(found[0], circles, False))
        cure = "Check the bodies, times and altitudes" + (
            ", or add a fourth to show which is bad" if len(circles) == 3 else ""
        )
        trouble = "the two circles don't meet" if len(circles) == 2 else f"the sights disagree{why}"
        return Verdict("none", reason=f"{trouble}. {unseen or cure}")

    used, left_out = [circles[i] for i in kept], [i for i in range(len(circles)) if i not in kept]
    fitting = [
        meeting for meeting in found if meeting.chi2 < found[0].chi2 + RIVAL_CHI2 and _agree([meeting], len(kept))
    ]
    away = {m: distance_m(WGS84, near, m.place) if near else 1.0 for m in fitting}
    chosen, *others = sorted(fitting, key=away.__getitem__)
    settled = all(away[other] > NEAR_RATIO * away[chosen] for other in others)
    if chosen.dilution > MOST_DILUTION:
        return Verdict("none", reason=_too_alike(chosen, used, settled))
    if not settled:
        return Verdict(
            "ambiguous",
            fitting,
            reason=f"{len(fitting)} positions fit: give a position (near), or another body",
            left_out=left_out,
        )
    notes = [f"{names[i]} is {intercept(chosen.place, circles[i])[0]:+.1f}′ off, and is left out" for i in left_out]
    notes += filter(None, [_unseen(chosen.place, [circles[i]], [names[i]]) for i in left_out])
    doubt = ""
    if near and away[chosen] > FAR_M:
        doubt = _doubts(chosen.place, near, used, [names[i] for i in kept])
        notes += filter(None, [f"this is {away[chosen] / MILE_M:,.0f} miles from near", doubt])
    return Verdict("unverified" if doubt else "ok", fitting, chosen, "; ".join(notes) or None, left_out)
