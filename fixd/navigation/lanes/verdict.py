"""The track's weights and the witnesses' likelihoods, multiplied into one answer.

A witness's error is mostly steady, so only its latest word counts: a hundred readings are worth no more than one.
"""

from collections.abc import Sequence
from math import ceil, exp, pi, prod, sqrt
from typing import NamedTuple

from fixd.navigation.lanes.bank import Summary

LEADS = 0.9  # a count is sure when it holds this much of the weight,
RIVALS = 0.01  # and all other counts less than this
FAR = 100_000  # lanes: a reach with no bound
BETWEEN_LANES = 1e-6  # the chance that a counter stands between lanes, and the track hasn't seen it
_LISTED = 25  # counts either way that are weighed one by one for a witness that repeats
_SPREAD = 10  # lanes over which a witness at fault may fall, at the least


class Doubt(NamedTuple):
    """The chance that a count which the track has kept was wrong all along, and by how many lanes at most."""

    chance: float
    reach: int


CHECKED = Doubt(1e-3, 3)  # a slip slow enough to pass for motion
ON_TRUST = Doubt(8e-3, 20)  # as much doubt as still lets a first start be ok


class Testimony(NamedTuple):
    """What one witness says should be added to a counter, in lanes."""

    witness: str
    lanes: float
    sigma: float  # steady error included
    fallible: float  # the chance that it is at fault
    period: float = 1.0  # its word repeats at this step,
    aliased: float = 0.0  # and this is the chance that it has lost count of the repeats

    def likelihood(self, whole: int, spread: float) -> float:
        """Against that of a witness at fault, which falls anywhere in ``spread`` lanes, or in its period."""
        miss, peak = self.lanes - whole, 1 / (self.sigma * sqrt(2 * pi))
        direct = peak * exp(-0.5 * (miss / self.sigma) ** 2)
        if not self.aliased:
            return self.fallible + spread * direct
        miss -= self.period * round(miss / self.period)
        wrapped = peak * exp(-0.5 * (miss / self.sigma) ** 2)
        return self.fallible + self.period * ((1 - self.aliased) * direct + self.aliased * wrapped)


class Verdict(NamedTuple):
    whole: int  # the likeliest count
    share: float  # its weight
    rivals: float  # that of all other counts; the rest is for a counter that follows no lane

    @property
    def sure(self) -> bool:
        return self.share >= LEADS and self.rivals < RIVALS


def by_track(track: Summary, held: int) -> Verdict:
    """``held`` stands where no hypothesis follows the reading."""
    counts = track.counts
    whole = max(counts, key=counts.__getitem__, default=held)
    share = counts.get(whole, 0.0)
    return Verdict(whole, share, sum(counts.values()) - share + track.unknown)


def weigh(track: Summary, held: int, doubt: Doubt, testimonies: Sequence[Testimony]) -> Verdict:
    leader, following = by_track(track, held).whole, sum(track.counts.values())
    each = following * doubt.chance / (2 * doubt.reach + 1)
    listed = {leader, *track.counts}
    for said in testimonies:
        around = min(ceil(3 * said.sigma), _LISTED)
        listed.update(range(round(said.lanes) - around, round(said.lanes) + around + 1))
        if said.aliased and doubt.reach <= _LISTED:
            listed.update(range(leader - doubt.reach, leader + doubt.reach + 1))
    spread = max(2 * doubt.reach + 1, _SPREAD)
    weights, unlisted = {}, 2 * doubt.reach + 1
    for whole in listed:
        weight = track.counts.get(whole, 0.0) * (1 - doubt.chance)
        if abs(whole - leader) <= doubt.reach:
            weight, unlisted = weight + each, unlisted - 1
        for said in testimonies:
            weight *= said.likelihood(whole, spread)
        weights[whole] = weight
    elsewhere = track.unknown + unlisted * each * prod([said.fallible + said.aliased for said in testimonies])
    counted = sum(weights.values()) + elsewhere
    total = counted + track.wild + track.frozen + BETWEEN_LANES
    best = max(weights, key=weights.__getitem__)
    return Verdict(best, weights[best] / total, (counted - weights[best]) / total)
