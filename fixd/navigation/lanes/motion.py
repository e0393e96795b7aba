"""The gyro and log as witnesses: they say how each counter should have moved, and whether it could stand still."""

from math import hypot, inf

from fixd.navigation.sensors.instruments import Sensors, WaterTrack

STRONGEST_STREAM_M_S = 2.5  # a log may read this much in a vessel that is moored
UNDER_WAY_M_S = 1.0
STILL_PER_S = 0.2  # the chance, each second, that a vessel lies still though its log says that it is under way


class Motion:
    def __init__(self, sensors: Sensors) -> None:
        self._sensors = sensors
        self._before: WaterTrack | None = None
        self._stream_m_s = STRONGEST_STREAM_M_S  # what the log read beyond the speed over the ground
        self._changed_t = -inf

    def turned(self, t: float) -> tuple[float, float, float, float]:
        """Since the last call, what a steady course would have missed: metres east and north, and the same in m/s."""
        before, now = self._before, self._sensors.water_track(t)
        self._before = now
        if before is None or now is None or before.since != now.since:
            return 0.0, 0.0, 0.0, 0.0
        dt = now.t - before.t
        return (
            now.east_m - before.east_m - before.east_m_s * dt,
            now.north_m - before.north_m - before.north_m_s * dt,
            now.east_m_s - before.east_m_s,
            now.north_m_s - before.north_m_s,
        )

    def changed(self, t: float, ground_m_s: float | None) -> None:
        """The receiver's line is not the same as its last."""
        self._changed_t, water = t, self._sensors.speed(t)
        if water is not None and ground_m_s is not None:
            self._stream_m_s = min(max(abs(water) - ground_m_s, 0.0), STRONGEST_STREAM_M_S)

    def still(self, t: float, dt: float, digit_m: float) -> float:
        """The chance that the vessel has not moved a last digit, ``digit_m``, in the latest ``dt``."""
        water = self._sensors.speed(t)
        ground = 0.0 if water is None else abs(water) - self._stream_m_s
        if ground > UNDER_WAY_M_S and ground * (t - self._changed_t) > hypot(3 * digit_m, 3.0):
            return float(STILL_PER_S ** min(dt, 5.0))
        return 1.0
