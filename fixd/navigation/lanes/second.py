"""The second frequency of Hyper-Fix and Hi-Fix Type B, as a witness.

It is about 10% lower, so each whole lane of error on the first moves the two apart by about a tenth of a lane, and
after ten they agree again. Their steady errors differ by nearly half that step, which is learnt while all is well.
"""

from collections import deque
from math import sqrt

from fixd.navigation.lanes.keeper import LaneKeeper
from fixd.navigation.lanes.verdict import Testimony

WANDERS_S = 3600.0  # how long the steady error takes to change
SLIPS_ALONE = 1e-3  # the chance that the second frequency has slipped, while the first was followed without a break
FALLIBLE = 1e-6
LEARNS_SIGMAS = 4.0  # a larger miss is not learnt, nor a larger steady error


class SecondFrequency:
    def __init__(self, keeper: LaneKeeper, ratio: float) -> None:
        self.keeper, self.ratio, self.period = keeper, ratio, 1 / ratio
        self.alignment = 0.0  # in its own lanes: what was left over when the lanes were last settled
        pattern = keeper.pattern
        self._steady = (pattern.bias or pattern.noise) ** 2 * (1 + self.period**2)
        self._error, self._variance = 0.0, self._steady  # the steady error as learnt
        self._misses: deque[float] = deque(maxlen=3)  # of the keeper's count; their median passes over a spike
        self._whole = 0
        self._t: float | None = None
        self._unbroken = False  # it has been followed ever since it last agreed, so its whole lanes count too

    def testify(self, second: float) -> Testimony:
        """On the reading that the keeper has just taken."""
        keeper, counts = self.keeper, not 0 <= second < 1
        miss = (second + keeper.pattern.correction2 - self.alignment) / self.ratio - keeper.value - self._error
        if self._t is None:
            self._unbroken = counts
        else:
            self._variance = min(self._variance + 2 * self._steady * abs(keeper.t - self._t) / WANDERS_S, self._steady)
            if keeper.after_gap or not keeper.following or keeper.whole != self._whole:
                self._misses.clear()
                self._unbroken = False
        self._t, self._whole = keeper.t, keeper.whole
        if self._misses or not self._unbroken:
            expected = self._misses[-1] if self._misses else 0.0
            miss += self.period * round((expected - miss) / self.period)
        elif keeper.period:
            miss -= keeper.period * self.period * round(miss / (keeper.period * self.period))
        self._misses.append(miss)
        miss = sorted(self._misses)[1] if len(self._misses) == 3 else miss
        aliased = SLIPS_ALONE if self._unbroken else 1.0
        sigma = sqrt(self._variance + self._noise)
        return Testimony("the second frequency", keeper.whole + miss, sigma, FALLIBLE, self.period, aliased)

    @property
    def _noise(self) -> float:
        scatter = self.keeper.scatter
        return (max(scatter.variance, scatter.nominal) + self.keeper.surprise**2) * (1 + self.period**2)

    def learn(self) -> None:
        """Call when the lanes are sure and it has not spoken against them."""
        if not self._misses:
            return
        slipped = self.period * round(self._misses[-1] / self.period)
        miss, total = self._misses[-1] - slipped, self._variance + self._noise
        if miss * miss < LEARNS_SIGMAS**2 * total:
            most = LEARNS_SIGMAS * sqrt(self._steady)
            learnt = min(max(self._error + miss * self._variance / total, -most), most) - self._error
            self._error += learnt
            self._variance *= self._noise / total
            self._misses = deque((each - learnt - slipped for each in self._misses), maxlen=3)
            self._unbroken = True

    def overrule(self) -> None:
        """Something better has settled the lanes: from now on, that is what agreement looks like."""
        if self._misses:
            miss = sum(self._misses) / len(self._misses) + self._whole - self.keeper.whole
            self.alignment += (miss + self._error) * self.ratio
            self._error = 0.0
        self._misses.clear()
