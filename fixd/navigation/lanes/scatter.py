"""How much one counter jitters, learnt as it runs, and so how likely it is to repeat itself. In lanes."""

from collections import deque
from math import erf, gcd, sqrt

NOISY_TIMES = 5.0  # a noisy spell, against the nominal scatter
MEMORY = 50  # readings
RECENT = 8  # readings: enough to see that the water has gone calm before the vessel stops in it
MOST_LANES = 0.12  # any more, and noise could not be told from a slip
_FINEST = 1e-5  # a finer last digit is taken as this


class Scatter:
    """The variance of a reading about the filter's track, whether from the receiver, the sea or late time stamps."""

    def __init__(self, nominal: float, least: float) -> None:
        self.nominal, self._least = nominal**2, least**2
        self._most = max(MOST_LANES**2, self.nominal)
        self.variance = self.nominal
        self._count = 0

    @property
    def noisy(self) -> float:
        return max(NOISY_TIMES**2 * self.nominal, 4 * self.variance)

    def learn(self, miss: float, foreseen: float, noise: float) -> None:
        """From a reading that missed a prediction of variance ``foreseen``, when ``noise`` was allowed for."""
        kept = noise / (foreseen + noise)
        # What is left after the filter has taken its share, and the filter's own doubt: one step of the EM algorithm.
        sample = min((miss * kept) ** 2 + foreseen * kept, 9 * max(self.variance, self.nominal))
        self._count += 1
        variance = self.variance + (sample - self.variance) / min(self._count + 4, MEMORY)
        self.variance = min(max(variance, self._least), self._most)


class Flicker:
    """The jitter that the last digit has been seen to have. A counter with none may repeat itself for hours."""

    def __init__(self, nominal: float) -> None:
        self.repeat = 1.0  # the chance that the counter, live and at rest, gives the same reading again
        self._nominal = nominal**2
        self._steps: deque[float] = deque(maxlen=3)
        self._usual = self._recent = 0.0
        self._count = 0
        self._digit = 0  # the last digit's size, in _FINEST

    def interrupt(self) -> None:
        self._steps.clear()

    def learn(self, moved: float) -> None:
        steps = self._steps
        steps.append(moved)
        if len(steps) == 3:
            # A third difference has 20 times the variance of white noise, and next to nothing of a manoeuvre.
            sample = min((steps[0] - 2 * steps[1] + moved) ** 2 / 20, 5 * self._nominal)
            self._count += 1
            self._usual += (sample - self._usual) / min(self._count + 2, MEMORY)
            self._recent += (sample - self._recent) / RECENT
        if moved:  # a run of repeats is judged by what was known before it
            self._digit = gcd(self._digit, round(moved / _FINEST)) or 1
            digit = self._digit * _FINEST
            # Rounding alone gives digit²/12, and thrice that is allowed. More than the nominal is the sea's doing.
            jitter = min(self._usual, 3 * self._recent, self._nominal) - digit * digit / 4
            self.repeat = erf(digit / sqrt(8 * jitter)) if jitter > 0 else 1.0
