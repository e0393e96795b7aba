"""GNSS as a witness to one receiver's lanes. It may be spoofed, so it speaks only where the chain's record doesn't."""

from collections.abc import Mapping
from math import inf, log
from typing import Literal

from fixd.navigation.lanes.counters import Counters
from fixd.navigation.lanes.position import Sighting, testimony
from fixd.navigation.lanes.verdict import CHECKED, Testimony

FALLIBLE = 1e-4  # once it is steady, has not been caught out, and agrees in every fraction
FRACTION_SIGMAS = 3.5
DECISIVE = 300.0  # how much likelier than its neighbours a lane must be
STEADY_READINGS, STEADY_S = 2, 1.9  # for which it must say the same
DRAGGED_LANES = 0.3  # a misclosure that moves by more, beside an unbroken track, is not the chain's first count

Finding = Literal["agrees", "names lanes"]


def _names_a_lane(said: Testimony) -> bool:
    fraction = abs(said.lanes - round(said.lanes))
    return fraction < FRACTION_SIGMAS * said.sigma and (1 - 2 * fraction) / (2 * said.sigma**2) > log(DECISIVE)


class GnssWitness:
    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._first: dict[str, tuple[int, float]] = {}  # by pattern: its track's number, and the first misclosure on it
        self._said: dict[str, int] = {}
        self._since, self._readings = inf, 0

    def hear(self, t: float, seen: Sighting, values: Mapping[str, float], live: Mapping[str, float]) -> Finding | None:
        """What GNSS has to say of the patterns that are following the vessel, once it has said so steadily."""
        keepers, said = self._counters.keepers, {}
        for name in values:
            keeper = keepers[name]
            if keeper.pattern.sound:
                word = testimony(self._counters.chain, keeper, seen, live.get(name, 0.0))
                said[name] = word._replace(lanes=word.lanes - keeper.whole)
        lanes = {name: round(word.lanes) if keepers[name].pattern.lane else 0 for name, word in said.items()}
        credible = [self._credible(name, word, lanes[name]) for name, word in said.items()]
        if len(said) < 2 or not all(credible) or lanes != self._said:
            self._said, self._since, self._readings = lanes, t, 0
        if len(said) < 2 or not all(credible):
            self._since = inf
            return None
        self._since, self._readings = min(self._since, t), self._readings + 1
        if self._readings < STEADY_READINGS or t - self._since < STEADY_S:
            return None
        return "names lanes" if any(lanes.values()) else "agrees"

    def _credible(self, name: str, said: Testimony, lanes: int) -> bool:
        keeper = self._counters.keepers[name]
        if self._first.get(name, (-1, 0.0))[0] != keeper.breaks:
            self._first[name] = keeper.breaks, said.lanes
        if not lanes and keeper.verified:
            return abs(said.lanes) < FRACTION_SIGMAS * said.sigma
        if keeper.verified and (not keeper.on_trust or abs(said.lanes - self._first[name][1]) > DRAGGED_LANES):
            return False
        return _names_a_lane(said) if keeper.pattern.lane else abs(said.lanes) < FRACTION_SIGMAS * said.sigma

    def act(self) -> None:
        """On a finding: vouch for lanes on trust that it agrees with, and reopen those that it doesn't."""
        for name, lanes in self._said.items():
            keeper = self._counters.keepers[name]
            if keeper.on_trust and lanes:
                keeper.reopen(f"they were taken on trust, and GNSS puts them {abs(lanes)} out")
            elif keeper.on_trust and not any(self._said.values()):
                keeper.doubt, self._counters.basis = CHECKED, "GNSS"
