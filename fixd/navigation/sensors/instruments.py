"""The gyro and the log."""

from math import cos, radians, sin
from typing import NamedTuple

from fixd.errors import BadLine
from fixd.formats import nmea
from fixd.records import KNOT_M_S

SENSOR_AGE_S = 3.0


class WaterTrack(NamedTuple):
    """The run through the water from ``since`` to ``t``, and the velocity at its end."""

    since: float
    t: float
    east_m: float
    north_m: float
    east_m_s: float
    north_m_s: float


class Sensors:
    """The latest true heading and speed through the water."""

    def __init__(self) -> None:
        self._heading: tuple[float, float] | None = None
        self._speed: tuple[float, float] | None = None
        self._track: WaterTrack | None = None

    def read(self, t: float, line: str, need_checksum: bool = True) -> bool:
        """Take in HDT or VHW. False for any other sentence."""
        parsed = nmea.parse(line, ("HDT", "VHW"), need_checksum)
        if parsed is None:
            return False
        kind, fields, _ = parsed
        if len(fields) < (2 if kind == "HDT" else 8):
            raise BadLine(f"{kind} with only {len(fields)} fields")
        heading = nmea.number(fields[0]) if fields[0] and fields[1] == "T" else None
        speed = None
        if kind == "VHW" and (fields[4] or fields[6]):
            speed = nmea.number(fields[4]) * KNOT_M_S if fields[4] else nmea.number(fields[6]) / 3.6
        if not 0 <= (heading or 0) <= 360 or abs(speed or 0) > 60:
            raise BadLine("an impossible heading or speed")
        if heading is not None:
            self._heading = t, heading % 360
        if speed is not None:
            self._speed = t, speed
        self._track = self.water_track(t)
        return True

    def heading(self, t: float) -> float | None:
        return self._heading[1] if self._heading and t - self._heading[0] <= SENSOR_AGE_S else None

    def speed(self, t: float) -> float | None:
        return self._speed[1] if self._speed and t - self._speed[0] <= SENSOR_AGE_S else None

    def water_track(self, t: float) -> WaterTrack | None:
        """None unless both the heading and the speed are known."""
        heading, speed, last = self.heading(t), self.speed(t), self._track
        if heading is None or speed is None:
            return None
        east, north = speed * sin(radians(heading)), speed * cos(radians(heading))
        if last is None or t - last.t > SENSOR_AGE_S:
            return WaterTrack(t, t, 0.0, 0.0, east, north)
        dt = t - last.t
        return WaterTrack(
            last.since, t, last.east_m + last.east_m_s * dt, last.north_m + last.north_m_s * dt, east, north
        )
