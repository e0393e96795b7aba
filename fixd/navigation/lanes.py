"""Keeping one pattern's whole lanes. docs/lane-keeping.md explains the rules.

It works on the reading itself, not on the position, so it goes on through weak geometry and ambiguous fixes. Each
reading is looked at, then taken or doubted: a repair is made only when the other patterns see nothing wrong.
"""

from collections import deque
from math import sqrt

from msgspec import Struct

from fixd.chains.patterns import Pattern
from fixd.navigation.trend import GATE, Limits, Trend
from fixd.records import Stored

DOUBT_S = 3.0  # how long readings may contradict the trend before it is given up
STEADY_LANES = 0.2  # how well a steady course must predict the reading, after a gap that the bound can't bridge


class SavedLanes(Struct):
    offset: Stored = 0.0
    verified: bool = True
    time: Stored | None = None
    value: Stored = 0.0
    rate: Stored = 0.0


class LaneKeeper:
    def __init__(
        self, pattern: Pattern, counted: bool, period: float | None, noise: tuple[float, float], max_gap_s: float
    ) -> None:
        """``noise`` is the least that will be believed, and the figure to start from."""
        self.pattern, self.counted, self.period, self.max_gap_s = pattern, counted, period, max_gap_s
        self.lane = pattern.lane
        self.offset = 0.0  # added to the receiver's reading
        self.verified = True
        self.why = ""  # what ended the last verified spell
        self.value = 0.0  # the latest reading, with the offset, unwrapped
        self.innovation = 0.0
        self.surprise = 0.0  # an error of the latest reading that its sigma doesn't cover
        self.breaks = 0  # how often the trend has been given up
        self.rejoined = False  # the latest reading was repaired, or came after a doubt or a gap
        # A sigma near a whole lane speaks of a poorly known chain, not of scatter, and must not hide slips.
        self.limits = Limits(2 * noise[0] if self.lane and noise[1] > self.lane / 3 else noise[1], 1.0, 1.0)
        self._least_noise, self.nominal_noise = noise
        self.trend: Trend | None = None
        self._rival: Trend | None = None  # the trend of the doubted readings
        self._last_doubted = (0.0, 0.0)
        self._doubt_t = 0.0
        self._doubted = self._reseeds = 0
        self._join: int | None = None
        self._join_tried = False
        self._restored = False
        self._regular = True  # the reading that was looked at came when it was expected
        self._history: deque[tuple[float, float]] = deque(maxlen=12)  # about a second apart
        self._repairs: deque[tuple[float, int]] = deque(maxlen=3)

    def look(self, t: float, raw: float, interval: float | None) -> int | None:
        """How many whole lanes the reading has jumped, or None if it can't be said yet."""
        trend = self.trend
        self.value = value = self.unwrapped(t, raw)
        if trend is None:
            return 0
        self.innovation = miss = value - trend.at(t)
        dt, limits, lane = t - trend.t, self.limits, self.lane
        usual = dt if interval is None else max(1.5 * interval, 1.0)
        self._regular = regular = dt <= usual and not self._restored
        bound = trend.bound(max(dt, 0.0), limits)
        # After a gap the bound is wide enough to let a corrupt line through, so the line must be as good as usual.
        tight = bound if dt <= usual else min(bound, trend.bound(usual, limits))
        whole = round(miss / lane) if lane else 0
        left = abs(miss - whole * (lane or 0))
        unique = lane is None or lane - left > bound
        direct = None
        if dt < 0 or (self.counted and dt > self.max_gap_s and dt > 1):
            pass
        elif whole == 0 and left <= tight and unique:
            direct = 0
        elif abs(miss) <= tight and regular and not (unique and whole):
            noise = GATE * limits.noise * trend.spread(dt)
            trusting = trend.count == 1 or not (self.counted or self.offset)
            direct = 0 if trusting or abs(miss) <= max(STEADY_LANES * (lane or 0), noise) else None
        elif left <= tight and unique and self._rival is None and trend.count >= 3 and not self._restored:
            direct = whole
        if direct == 0:
            self._rival, self._join = None, None
            return 0
        self._challenge(t, value)
        return self._joined(trend) if direct is None else direct

    def unwrapped(self, t: float, raw: float) -> float:
        value = raw + self.offset
        if self.period and self.trend:
            value += self.period * round((self.trend.at(t) - value) / self.period)
        return value

    def _challenge(self, t: float, value: float) -> None:
        rival = self._rival
        if rival is None:
            self._doubt_t, self._doubted, self._reseeds = t, 0, 0
            self._rival, self._join, self._join_tried = Trend(t, value), None, False
        elif rival.count == 1 or abs(value - rival.at(t)) <= rival.bound(t - rival.t, self.limits):
            rival.update(t, value, self.limits)
        else:
            self._rival, self._join, self._join_tried = Trend(*self._last_doubted), None, False
            self._rival.update(t, value, self.limits)
            self._reseeds += 1
        self._last_doubted = t, value
        self._doubted += 1

    def _possible(self, trend: Trend) -> bool:
        return abs(trend.rate) <= self.limits.speed + GATE * self.limits.noise * sqrt(trend.pvv)

    def _joined(self, trend: Trend) -> int | None:
        """Once the doubted readings have a trend of their own, the whole lanes between it and the old one."""
        rival, limits, lane = self._rival, self.limits, self.lane
        assert rival is not None
        gap = rival.first_t - trend.t
        if self._join_tried or rival.count < 3 or rival.t - rival.first_t < min(max(gap / 3, 0.39), 1.9):
            return self._join
        self._join_tried = True
        if gap < 0 or (self.counted and (gap > max(self.max_gap_s, 1) or not self._possible(rival))):
            return None
        if trend.count == 1 and not self._restored:
            self._join = 0  # a lone first reading gives way to three that agree
            return 0
        # With the rate known at both ends, a manoeuvre can hide only half as much.
        miss = rival.first - trend.value - (trend.rate + rival.rate) / 2 * gap
        doubt = (trend.rate_bound(limits) + rival.rate_bound(limits)) / 2
        turn = max(limits.acceleration * gap / 4, abs(rival.rate - trend.rate) / 2)
        bound = trend.bound(0, limits) + gap * (turn + doubt)
        if bound > 2 * limits.speed * gap + trend.bound(0, limits):
            miss, bound = rival.first - trend.value, limits.speed * gap + trend.bound(0, limits)
        whole = round(miss / lane) if lane else 0
        left = abs(miss - whole * (lane or 0))
        if lane is None or lane - left > bound:
            if left <= bound and (whole == 0 or (self._reseeds < 3 and not self._restored and trend.count >= 3)):
                self._join = whole
        elif gap <= self.max_gap_s:
            # A slip could hide here only behind a manoeuvre that cancels it and then returns to the same course.
            rate = self.steady_rate()
            same = abs(rival.rate - rate) <= GATE * limits.noise * sqrt(rival.pvv) + 0.1 * abs(rate)
            if same and abs(rival.first - trend.value - rate * gap) <= STEADY_LANES * lane:
                self._join = 0
        return self._join

    def steady_rate(self) -> float:
        """The rate over the last ten seconds or so, which noise disturbs less than the filter's."""
        assert self.trend is not None
        if not self._history or self.trend.t - self._history[0][0] < 2:
            return self.trend.rate
        then, value = self._history[0]
        return (self.trend.value - value) / (self.trend.t - then)

    def take(self, t: float, whole: int) -> None:
        """Accept the reading that was looked at, less the whole lanes that it jumped."""
        trend, rival, limits = self.trend, self._rival, self.limits
        jump = whole * (self.lane or 0)
        self.offset -= jump
        self.value -= jump
        self.surprise, self.rejoined = 0.0, rival is not None
        if trend is None:
            trend = self.trend = Trend(t, self.value)
            self.rejoined = True
        elif rival and self._join is not None:
            rival.shift(-jump)
            trend = self.trend = rival
            self._history.clear()
        else:
            if trend.count >= 3:
                self._learn(t - trend.t, abs(self.innovation - jump), trend)
            self.rejoined |= t - trend.t > DOUBT_S
            trend.update(t, self.value, limits)
        self._rival, self._join, self._restored = None, None, False
        if not self._history or t - self._history[-1][0] > 0.9:
            self._history.append((t, trend.value))
        if whole:
            self._repairs.append((t, whole))
            if self.counted and sum(t - when < 3 and size * whole > 0 for when, size in self._repairs) == 3:
                self.distrust("the counter is running away")
        elif self.counted and abs(trend.rate) > limits.speed and trend.count > 3 and not self._possible(trend):
            self.distrust("the counter moves faster than the vessel can")

    def _learn(self, dt: float, miss: float, trend: Trend) -> None:
        """Follow the noise that is really there, and own up to a reading that only just got through."""
        limits, spread = self.limits, trend.spread(dt)
        if not self._regular and miss > 3.5 * limits.noise:
            self.surprise = miss / 2  # after a gap, a manoeuvre and a wrong digit look alike
        if limits.acceleration * dt * dt > 2 * GATE * limits.noise:
            return  # over so long, the miss is the helmsman's doing
        variance = 0.98 * limits.noise**2 + 0.02 * min(miss / spread, 3 * limits.noise) ** 2
        limits.noise = min(max(sqrt(variance), self._least_noise), 4 * self.nominal_noise)
        if miss > 3.5 * limits.noise * spread:
            self.surprise = miss / 2
        elif limits.noise > 1.5 * self.nominal_noise:
            self.surprise = limits.noise

    def doubt(self, t: float, interval: float | None) -> bool:
        """Hold back the reading that was looked at. True if that ends the old trend and starts a new one."""
        trend, rival = self.trend, self._rival
        assert trend is not None and rival is not None
        gap = self._doubt_t - trend.t
        after_gap = gap > max(DOUBT_S, 3 * (interval or 0)) or self._restored
        hopeless = self.counted and gap > max(self.max_gap_s, 1)
        if not (
            hopeless
            or (after_gap and self._join_tried and self._join is None)
            or (t - self._doubt_t >= DOUBT_S and self._doubted >= 4)
        ):
            return False
        if self.counted:
            self.distrust("the gap was too long to bridge" if after_gap or hopeless else "the counter jumped")
        elif rival.count < 3:
            return False  # an absolute reading needs only to be confirmed, however long that takes
        self.restart(t, rival)
        return True

    def restart(self, t: float, trend: Trend | None = None) -> None:
        """Start afresh from the reading that was looked at."""
        old, self.trend = self.trend, trend or Trend(t, self.value)
        self._rival, self._join, self._restored = None, None, False
        self._history.clear()
        self.breaks += 1
        self.rejoined, self.surprise = True, 0.0
        if not self.counted and self.offset and self.lane and old:
            # The receiver may have put its own slip right meanwhile.
            miss = self.value - old.at(t)
            if abs(miss - self.offset) < 0.3 * self.lane:
                self.shift(-self.offset)
            elif abs(miss) > 0.3 * self.lane:
                self.shift(-self.offset)
                self.distrust("a slip was being repaired when the track was lost")

    def distrust(self, why: str) -> None:
        if self.verified:
            self.verified, self.why = False, why

    def shift(self, by: float) -> None:
        self.offset += by
        self.rebase(by)

    def rebase(self, by: float) -> None:
        """Move the count, as when the turn of a wrapped counter becomes known."""
        self.value += by
        self._last_doubted = self._last_doubted[0], self._last_doubted[1] + by
        self._history = deque(((t, value + by) for t, value in self._history), maxlen=self._history.maxlen)
        for trend in {self.trend, self._rival}:
            if trend:
                trend.shift(by)

    def save(self, skew: float) -> SavedLanes:
        if self.trend is None:
            return SavedLanes(self.offset, self.verified)
        return SavedLanes(self.offset, self.verified, self.trend.t + skew, self.trend.value, self.steady_rate())

    def restore(self, saved: SavedLanes) -> None:
        """A restart is a gap like any other, but no repair is made across it: the clock may be wrong."""
        self.offset, self.verified, self.why = saved.offset, saved.verified, "they were unverified before the restart"
        if saved.time is not None:
            self.trend, self._restored = Trend(saved.time, saved.value), True
            self.trend.rate, self.trend.count, self.trend.lag_rate = saved.rate, 3, 5.0
