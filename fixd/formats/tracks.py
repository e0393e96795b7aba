"""Where a track breaks. Between the readings of a sparse log there is no fix, and yet the vessel ran on."""

from collections import deque
from math import inf
from statistics import median

GAP_TIMES = 3.0  # the usual time between readings
LONGEST_S = 3600.0


class Breaks:
    def __init__(self) -> None:
        self._steps: deque[float] = deque(maxlen=9)
        self._last = -inf  # the latest good fix, unless a bad reading has come since
        self._silent = False

    def starts(self, utc: float, good: bool, of_a_reading: bool) -> bool:
        """Take each fix in turn. True for a good one that doesn't follow on from the last."""
        if not good:
            self._last, self._silent = -inf if of_a_reading else self._last, True
            return False
        step, silent = utc - self._last, self._silent
        most = min(GAP_TIMES * median(self._steps), LONGEST_S) if self._steps else LONGEST_S
        self._last, self._silent = utc, False
        if 0 < step < inf:
            self._steps.append(step)
        return step == inf or (silent and not 0 <= step <= most)
