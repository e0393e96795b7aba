"""Lane identification by a second frequency (Hyper-Fix, and Hi-Fix Type B).

The second frequency is about 10% lower, so each whole lane of error on the first moves the two apart by about a tenth
of a lane. That identifies the lane within about ten. Where the second frequency counts whole lanes too, they must fit.
"""

from collections import deque
from math import ceil

from fixd.navigation.lanes import LaneKeeper


class SecondFrequency:
    def __init__(self, keeper: LaneKeeper, ratio: float) -> None:
        self.keeper, self.ratio, self.step = keeper, ratio, 1 - ratio
        self.alignment = 0.0  # what was left when the lanes were last settled
        self._drifted = False
        self._window: deque[float] = deque(maxlen=30)
        self._apart: float | None = None
        self._counts = False

    def _measure(self, lanes: float, second: float) -> float:
        apart = second + self.keeper.pattern.correction2 - lanes * self.ratio - self.alignment
        period = self.keeper.period
        return apart - period * round(apart / period) if period else apart

    def vouches(self, lanes: float, second: float) -> bool:
        """Whether one reading is enough to be sure, whole counts and all."""
        step = abs(self.step)
        return abs(self._measure(lanes, second)) < 0.3 * step and 7 * self.keeper.limits.noise < 0.7 * step

    def check(self, second: float) -> int:
        """Weigh a reading that the keeper took. Returns the lanes by which it was too high and has been put right."""
        keeper, step = self.keeper, abs(self.step)
        self._apart = apart = self._measure(keeper.value, second)
        self._counts = not 0 <= second < 1
        phase, sigma = apart - round(apart), 1.42 * keeper.limits.noise
        if keeper.rejoined:
            self._window.clear()
            if abs(apart if self._counts else phase) > step / 2:
                keeper.distrust("the two frequencies disagree")
        if not keeper.verified and self.vouches(keeper.value, second):
            keeper.verified, self._drifted = True, False
        self._window.append(phase)
        needed = min(max(ceil((12 * sigma / step) ** 2), 3), 30)
        recent = list(self._window)[-needed:]
        if len(recent) < needed or max(recent) - min(recent) > 6 * sigma:
            return 0
        mean = sum(recent) / needed
        if keeper.verified:
            self.alignment += round(apart) if self._counts else 0  # a slip of the second counter alone
            if abs(mean) > 0.6 * step:
                # The first frequency never jumped, so it is the second that has wandered, and it can't name a lane.
                keeper.distrust("the two frequencies have drifted apart")
                self._drifted = True
            return 0
        excess = self._identify(round(apart) + mean)
        if excess is None or (excess and self._drifted):
            return 0
        keeper.shift(-excess)
        keeper.verified, self._drifted = True, False
        self.alignment += round(apart + excess * self.ratio) if self._counts else 0
        self._window.clear()
        return excess

    def _identify(self, apart: float) -> int | None:
        """The one account of the difference in which the counters slipped little, or only one of them slipped."""
        reach = int(0.5 / abs(self.step) - 0.25)
        accounts = set()
        for excess in {*range(-reach, reach + 1), *([round(-apart / self.ratio)] if self._counts else [])}:
            left = apart + excess * self.ratio
            slipped = round(left) if self._counts else 0
            if abs(left - round(left)) < 0.3 * abs(self.step) and (abs(slipped) <= reach or not excess):
                accounts.add((abs(excess) > reach and slipped != 0, excess))
        likely = [excess for far_fetched, excess in accounts if not far_fetched]
        return likely[0] if len(likely) == 1 else None

    def overrule(self, by: float) -> None:
        """The operator has settled the lanes, moving them ``by``: from now on that is what agreement looks like."""
        if self._apart is not None:
            recent = list(self._window)[-5:] or [self._apart - round(self._apart)]
            near = [phase + round(self._apart - phase) for phase in recent]
            left = sum(near) / len(near) - by * self.ratio
            self.alignment += round(left) if abs(left - round(left)) < 0.3 * abs(self.step) else left
        self._window.clear()
        self._apart, self._drifted = None, False
