"""Dead reckoning and the running fix, with the help of a gyro and a log where there are any."""

from math import atan2, cos, degrees, hypot, radians, sin

from fixd.chains.chain import Chain
from fixd.chains.patterns import Pattern
from fixd.errors import BadLine
from fixd.formats import nmea
from fixd.geodesy import rhumb
from fixd.geodesy.ellipsoid import moved
from fixd.geodesy.positions import LatLon
from fixd.navigation.track import Track
from fixd.records import KNOT_M_S
from fixd.solver.ellipse import Covariance

SENSOR_AGE_S = 3.0
BLIND_M_S2 = 0.4  # one sigma of the turning that goes unseen without a gyro


class Sensors:
    """The latest true heading and speed through the water."""

    def __init__(self) -> None:
        self._heading: tuple[float, float] | None = None
        self._speed: tuple[float, float] | None = None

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
        return True

    def heading(self, t: float) -> float | None:
        return self._heading[1] if self._heading and t - self._heading[0] <= SENSOR_AGE_S else None

    def speed(self, t: float) -> float | None:
        return self._speed[1] if self._speed and t - self._speed[0] <= SENSOR_AGE_S else None


class Reckoning:
    """The run since the last good fix, along the rhumb line (Williams, chapter 3)."""

    def __init__(
        self,
        chain: Chain,
        track: Track,
        place: LatLon,
        covariance: Covariance,
        heading: float | None,
        water_m_s: float | None,
    ) -> None:
        """``heading`` and ``water_m_s`` are as they were at that fix."""
        self.chain, self.since, self.t, self.place, self._covariance = chain, track.t, track.t, place, covariance
        self.east_m_s, self.north_m_s = track.east_m_s, track.north_m_s
        self._speed_sigma, self._drift_m, self._blind_s = track.speed_sigma, 0.0, 0.0
        self._water_m_s = track.speed_m_s if water_m_s is None else water_m_s
        self._logged = water_m_s is not None
        self._set: tuple[float, float] | None = None  # what the ground velocity has beyond heading and log
        if heading is not None:
            east, north = self._through_water(heading)
            self._set = self.east_m_s - east, self.north_m_s - north

    def _through_water(self, heading: float) -> tuple[float, float]:
        return self._water_m_s * sin(radians(heading)), self._water_m_s * cos(radians(heading))

    @property
    def course_deg(self) -> float:
        return degrees(atan2(self.east_m_s, self.north_m_s)) % 360

    @property
    def speed_m_s(self) -> float:
        return hypot(self.east_m_s, self.north_m_s)

    def advance(self, t: float, sensors: Sensors) -> None:
        dt = t - self.t
        if dt <= 0:
            return
        east, north = self.east_m_s, self.north_m_s
        heading, water = sensors.heading(t), sensors.speed(t)
        if heading is not None and self._set is not None:
            logged = self._logged and water is not None
            if logged and water is not None:
                self._water_m_s = water
            through = self._through_water(heading)
            self.east_m_s, self.north_m_s = through[0] + self._set[0], through[1] + self._set[1]
            doubt = 0.1 + (0.03 if logged else 0.2) * abs(self._water_m_s)
        else:
            self._blind_s += dt
            doubt = min(BLIND_M_S2 * self._blind_s, 0.5 + self.speed_m_s)
        self._drift_m += hypot(doubt, self._speed_sigma) * dt
        east, north = (east + self.east_m_s) / 2, (north + self.north_m_s) / 2
        if abs(self.place[0]) < 89:
            self.place = rhumb.direct(self.chain.geod, self.place, degrees(atan2(east, north)), hypot(east, north) * dt)
        else:
            self.place = moved(self.chain.geod, self.place, east * dt, north * dt)
        self.t = t

    def estimate(self, line: tuple[Pattern, float] | None) -> tuple[LatLon, Covariance]:
        """The position now. One position line, if there is one, corrects it across that line (Williams, chapter 8)."""
        ee, en, nn = self._covariance
        ee, nn = ee + self._drift_m**2, nn + self._drift_m**2
        if line is None:
            return self.place, (ee, en, nn)
        pattern, reading = line
        noise = (self.chain.sigma(pattern, *self.place) * pattern.scale_m) ** 2
        place, step_e, step_n = self.place, 0.0, 0.0
        for _ in range(3):  # the line is curved, so it is taken again at the better position
            metres, east, north = self.chain.tangent(pattern, *place)
            pull_e, pull_n = ee * east + en * north, en * east + nn * north
            total = east * pull_e + north * pull_n + noise
            miss = pattern.metres(reading) - metres + east * step_e + north * step_n
            step_e, step_n = pull_e * miss / total, pull_n * miss / total
            place = moved(self.chain.geod, self.place, step_e, step_n)
        # A large miss across the line shows a manoeuvre, which will have had as much effect along it.
        grown = max(miss * miss / total / 4, 1.0)
        left = ee - pull_e**2 / total, en - pull_e * pull_n / total, nn - pull_n**2 / total
        return place, (left[0] * grown, left[1] * grown, left[2] * grown)
