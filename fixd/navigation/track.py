"""The track filter: steady course and speed from noisy positions.

A constant-velocity Kalman filter with one gain for both axes. It is stiff on a steady course, and loosens as soon as
the misses lean one way, which is what a turn looks like.
"""

from math import atan2, degrees, hypot, sqrt

from pyproj import Geod

from fixd.geodesy.ellipsoid import moved, offset_m
from fixd.geodesy.positions import LatLon

STEADY_Q = 0.0005  # m²/s³
TURNING_Q = 3.0
LEAN_S = 3.0
LEAN_LIMIT = 9.0  # χ² of the recent misses' mean, on two degrees of freedom


class Track:
    def __init__(self, geod: Geod, t: float, place: LatLon, variance: float, max_speed_m_s: float) -> None:
        self.geod, self.t = geod, t
        self._fix = place  # the last position given, and the filter's offset from it
        self._east = self._north = 0.0
        self.east_m_s = self.north_m_s = 0.0
        self._pxx, self._pxv, self._pvv = variance, 0.0, 4 * max_speed_m_s**2
        self._lean_east = self._lean_north = 0.0
        self._known = False

    @property
    def place(self) -> LatLon:
        return moved(self.geod, self._fix, self._east, self._north)

    @property
    def smoothing_m(self) -> float:
        """How far the filter's position is from the last one given."""
        return hypot(self._east, self._north)

    @property
    def speed_m_s(self) -> float:
        return hypot(self.east_m_s, self.north_m_s)

    @property
    def speed_sigma(self) -> float:
        return sqrt(self._pvv)

    def motion(self) -> tuple[float | None, float | None]:
        """Speed in m/s and course, each once it stands out from the noise."""
        if not self._known:
            return None, None
        speed = self.speed_m_s
        moving = speed > 0.15 and speed * speed > 2 * self._pvv
        return speed, degrees(atan2(self.east_m_s, self.north_m_s)) % 360 if moving else None

    def rebase(self, t: float, place: LatLon) -> None:
        """Carry on from a position that moved for a reason other than the vessel's motion."""
        self.t, self._fix, self._east, self._north = t, place, 0.0, 0.0

    def update(self, t: float, place: LatLon, variance: float) -> None:
        """``variance`` is the position's scatter along one axis, in m²."""
        dt = max(t - self.t, 0.0)
        east, north = offset_m(self.geod, self._fix, place)
        east -= self._east + self.east_m_s * dt
        north -= self._north + self.north_m_s * dt
        pxx, pxv, pvv = self._pxx + dt * (2 * self._pxv + dt * self._pvv), self._pxv + dt * self._pvv, self._pvv
        share, scale = dt / (dt + LEAN_S) if dt else 0.0, sqrt(pxx + variance)
        self._lean_east += share * (east / scale - self._lean_east)
        self._lean_north += share * (north / scale - self._lean_north)
        lean = (self._lean_east**2 + self._lean_north**2) * (2 - share) / share if share else 0.0
        q = dt * min(STEADY_Q + 0.03 * max(lean - LEAN_LIMIT, 0.0), TURNING_Q)
        pxx, pxv, pvv = pxx + q * dt * dt / 3, pxv + q * dt / 2, pvv + q
        kx, kv = pxx / (pxx + variance), pxv / (pxx + variance)
        self.t, self._fix = max(t, self.t), place
        self._east, self._north = (kx - 1) * east, (kx - 1) * north
        self.east_m_s += kv * east
        self.north_m_s += kv * north
        self._pxx, self._pxv, self._pvv = kx * variance, kv * variance, max(pvv - kv * pxv, 1e-9)
        self._known |= self._pvv < 1
