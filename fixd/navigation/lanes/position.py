"""A position from elsewhere, as a witness: from spare patterns, another receiver, or the operator."""

from math import hypot, sqrt
from typing import NamedTuple

from fixd.chains.chain import Chain
from fixd.geodesy.positions import LatLon
from fixd.navigation.lanes.keeper import LaneKeeper
from fixd.navigation.lanes.verdict import Testimony
from fixd.solver.ellipse import Covariance


class Sighting(NamedTuple):
    """Where a witness puts the receiver's antenna at the time of the reading, on the chain's datum."""

    witness: str
    place: LatLon
    covariance: Covariance
    fallible: float  # the chance that it is wrong by more than that
    checked: bool = True  # False if it rests on lanes that were only taken on trust


def misclosure(chain: Chain, keeper: LaneKeeper, place: LatLon, correction: float) -> tuple[float, float, float]:
    """What the pattern should read less what it does, and how that grows with each metre east and north."""
    pattern = keeper.pattern
    metres, east, north = chain.tangent(pattern, *place)
    miss = pattern.reading(metres) - keeper.value - correction
    if keeper.period:
        miss -= keeper.period * round(miss / keeper.period)
    return miss, east / pattern.scale_m, north / pattern.scale_m


def testimony(chain: Chain, keeper: LaneKeeper, seen: Sighting, correction: float) -> Testimony:
    miss, east, north = misclosure(chain, keeper, seen.place, correction)
    ee, en, nn = seen.covariance
    carried = sqrt(max(ee * east * east + 2 * en * east * north + nn * north * north, 0.0))
    sigma = hypot(carried, chain.sigma(keeper.pattern, *seen.place), keeper.surprise)
    return Testimony(seen.witness, keeper.whole + miss / keeper.lane, sigma / keeper.lane, seen.fallible)
