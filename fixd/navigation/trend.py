"""A reading and its rate of change, with a bound on where the next one can honestly fall."""

from math import sqrt

GATE = 4.5  # sigmas of noise
JITTER_S = 0.15  # how far a time stamp may be out


class Limits:
    """What one pattern's reading can do, in its own unit."""

    __slots__ = ("acceleration", "noise", "speed")

    def __init__(self, noise: float, speed: float, acceleration: float) -> None:
        self.noise, self.speed, self.acceleration = noise, speed, acceleration


class Trend:
    """A two-state Kalman filter. Variances are in units of the noise's, so that the noise can be learnt as it runs."""

    __slots__ = ("count", "first", "first_t", "lag", "lag_rate", "pvv", "pxv", "pxx", "rate", "t", "value")

    def __init__(self, t: float, value: float) -> None:
        self.t = self.first_t = t
        self.value = self.first = value
        self.rate = 0.0
        self.pxx, self.pxv, self.pvv = 1.0, 0.0, 0.0
        self.lag = self.lag_rate = 0.0  # how far behind the filter runs under a steady acceleration of one
        self.count = 1

    def at(self, t: float) -> float:
        return self.value + self.rate * (t - self.t)

    def spread(self, dt: float) -> float:
        """One sigma of the next innovation, in units of the noise."""
        return sqrt(1 + self.pxx + dt * (2 * self.pxv + dt * self.pvv))

    def bound(self, dt: float, limits: Limits) -> float:
        """The most that noise and the hardest manoeuvre can put between a reading and the prediction."""
        travel = (limits.speed + abs(self.rate)) * (dt + JITTER_S)
        if self.count > 1:
            turn = limits.acceleration * (self.lag + dt * (self.lag_rate + dt / 2))
            travel = min(travel, turn + abs(self.rate) * JITTER_S)
        return GATE * limits.noise * self.spread(dt) + travel

    def rate_bound(self, limits: Limits) -> float:
        return GATE * limits.noise * sqrt(self.pvv) + limits.acceleration * self.lag_rate

    def update(self, t: float, value: float, limits: Limits) -> None:
        dt = max(t - self.t, 0.0)
        if self.count == 1:
            # Any rate is possible, but two readings that arrive together say nothing of it.
            self.pvv = (limits.speed / limits.noise) ** 2 * (1e4 if dt > 0.02 else 1)
        q = (0.3 * limits.acceleration / limits.noise) ** 2 * dt
        pxx = self.pxx + dt * (2 * self.pxv + dt * (self.pvv + q / 3))
        pxv = self.pxv + dt * (self.pvv + q / 2)
        kx, kv = pxx / (pxx + 1), pxv / (pxx + 1)
        predicted = self.value + self.rate * dt
        self.value = predicted + kx * (value - predicted)
        self.rate += kv * (value - predicted)
        self.pxx, self.pxv, self.pvv = kx, kv, max(self.pvv + q - kv * pxv, kv * kv / max(kx, 1e-9))
        lag = self.lag + dt * (self.lag_rate + dt / 2)
        self.lag, self.lag_rate = lag * (1 - kx), max(self.lag_rate + dt - kv * lag, 0.0)
        self.t = max(t, self.t)
        self.count += 1

    def shift(self, by: float) -> None:
        self.value += by
        self.first += by
