"""Spare patterns as witnesses: a fix from the others says what a pattern should read."""

from collections.abc import Callable, Mapping, Sequence

from fixd.navigation.lanes.keeper import LaneKeeper
from fixd.navigation.lanes.position import Sighting
from fixd.solver.solve import Solution

# The chance that the others' fix is wrong: when nothing else is amiss, or they agree among themselves; and when just
# two of them are at odds with a third that looks as sound as they do.
FALLIBLE, FALLIBLE_AT_ODDS = 1e-5, 0.1


def sightings_by_spares(
    keepers: Mapping[str, LaneKeeper],
    sure: Mapping[str, float],
    asked: Sequence[str],
    solve: Callable[[dict[str, float]], Solution],
) -> dict[str, list[Sighting]]:
    """For each pattern ``asked`` about, the fix from the ``sure`` values of the others."""
    sightings = {}
    for name in asked:
        if not keepers[name].pattern.sound:
            continue
        others = {other: value for other, value in sure.items() if other != name}
        solution = solve(others)
        if solution.status == "ok" and (found := solution.chosen):
            fallible = FALLIBLE_AT_ODDS if name in sure and len(others) == 2 else FALLIBLE
            checked = not any(keepers[other].on_trust for other in others)
            sightings[name] = [Sighting("the other patterns", found.place, found.covariance, fallible, checked)]
    return sightings
