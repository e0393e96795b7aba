"""Time that never steps, and its distance from the computer's UTC, which may."""

import time

STEP_US = 50_000
_STEADY = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)  # the first runs on through a suspend


class Clock:
    """Whole microseconds, so that a recording holds the very times that the navigator saw."""

    def __init__(self) -> None:
        self._origin_us = round(time.time() * 1e6) - time.clock_gettime_ns(_STEADY) // 1000
        self.skew_us = 0  # UTC less steady time

    def now_us(self) -> int:
        return self._origin_us + time.clock_gettime_ns(_STEADY) // 1000

    def stepped(self) -> bool:
        """Follow the computer's clock, if it has moved."""
        before, utc, after = self.now_us(), round(time.time() * 1e6), self.now_us()
        if after - before > STEP_US / 10 or abs(utc - after - self.skew_us) < STEP_US:
            return False
        self.skew_us = utc - after
        return True
