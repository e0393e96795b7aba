"""Keeps a backlog of buffered lines from passing for fresh ones. It goes by arrival times alone, so replay agrees."""

from math import inf

from fixd.records import Reading

FRESH_S = 0.25  # lines that arrive together may be this old and still be used
LONGEST_HOLD_S = 4.0


class Intake:
    def __init__(self) -> None:
        self.interval: float | None = None  # the usual time between readings
        self.stale = 0
        self.due = inf  # when the held reading may go on
        self._last = -inf
        self._held: tuple[float, Reading] | None = None
        self._held_since = 0.0

    def offer(self, t: float, readings: list[Reading]) -> list[tuple[float, Reading]]:
        """Readings that arrived together, and those of them to use now, each with its likely time."""
        interval, last, self._last = self.interval, self._last, t
        dt = (t - last) / len(readings)
        after_silence = t - last > max(3 * interval, 0.5) if interval else last == -inf
        if self._held is None and last > -inf and dt > 0:
            self.interval = interval + 0.2 * (min(dt, 3 * interval) - interval) if interval else dt
        if self._held or after_silence:
            # A backlog comes after a silence, and faster than readings are made. Wait to see if more is on its heels.
            self.stale += len(readings) - (self._held is None)
            if self._held is None:
                self._held_since = t
            elif t - self._held_since > LONGEST_HOLD_S:
                self.interval = dt or None  # no backlog: the receiver has quickened
            self._held = t, readings[-1]
            self.due = t + (min(0.4 * self.interval, FRESH_S) if self.interval else 0.02)
            return []
        if len(readings) == 1:
            return [(t, readings[0])]
        if interval is None or (len(readings) - 1) * interval > FRESH_S or dt < interval / 4:
            self.stale += len(readings) - 1
            return [(t, readings[-1])]
        step = min(interval, dt)
        return [(t - step * (len(readings) - 1 - i), reading) for i, reading in enumerate(readings)]

    def release(self) -> tuple[float, Reading]:
        assert self._held is not None
        held, self._held, self.due = self._held, None, inf
        return held
