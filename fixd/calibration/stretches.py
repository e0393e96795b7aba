"""A day's readings against GNSS, cut into the straight stretches that a calibration learns from and is judged on."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fixd.calibration.kriging import Flags
from fixd.calibration.learn import Observations, Rows
from fixd.chains.chain import Chain
from fixd.geodesy.bulk import Floats
from fixd.geodesy.positions import LatLon

GNSS_GAP_S = 2.6  # a longer one is not bridged
AROUND_S = 6.0  # the velocity is taken over so long before a reading, and again after it
TURNING = 0.2, 0.6  # the two may differ by this share of the speed, about 11°, plus so many m/s
BREAK_S = 45.0  # a longer wait for a reading ends a stretch
LONGEST_S = 900.0


class Track(NamedTuple):
    """The chain antenna's place at each reading's time, and its velocity."""

    t: Floats
    seen: Observations
    east_m_s: Floats
    north_m_s: Floats
    stretch: Rows

    def rows(self, which: Flags) -> "Track":
        seen = Observations(
            self.seen.lat[which], self.seen.lon[which], {n: v[which] for n, v in self.seen.readings.items()}
        )
        return Track(self.t[which], seen, self.east_m_s[which], self.north_m_s[which], self.stretch[which])


def moved(chain: Chain, lat: Floats, lon: Floats, east: Floats, north: Floats) -> tuple[Floats, Floats]:
    lon, lat, _ = chain.geod.fwd(lon, lat, np.degrees(np.arctan2(east, north)), np.hypot(east, north))
    return lat, lon


def straight_track(
    chain: Chain,
    times: Sequence[float],
    readings: Sequence[Mapping[str, float]],
    headings: Sequence[float | None],
    gnss: tuple[Sequence[float], Sequence[LatLon]],
    arm_m: tuple[float, float],
    left_out: Counter[str],
) -> Track:
    """``arm_m`` is the chain's antenna from the GNSS's, forward and to starboard. ``left_out`` is added to."""
    t, order = np.array(times), np.argsort(gnss[0], kind="stable")
    gnss_t, (gnss_lat, gnss_lon) = np.array(gnss[0])[order], np.array(gnss[1])[order].T
    gnss_lon = np.unwrap(gnss_lon, period=360)
    before, now, after = (
        (np.interp(t + by, gnss_t, gnss_lat), np.interp(t + by, gnss_t, gnss_lon)) for by in (-AROUND_S, 0, AROUND_S)
    )
    gaps = np.r_[0, np.cumsum(np.diff(gnss_t) > GNSS_GAP_S)]
    first, last = np.searchsorted(gnss_t, t - AROUND_S, "right") - 1, np.searchsorted(gnss_t, t + AROUND_S)
    covered = (first >= 0) & (last < len(gnss_t)) & (gaps[first] == gaps[np.minimum(last, len(gaps) - 1)])

    def velocity(start: tuple[Floats, Floats], end: tuple[Floats, Floats]) -> Floats:
        azimuth, _, metres = chain.geod.inv(start[1], start[0], end[1], end[0])
        parts: Floats = np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]) * metres / AROUND_S
        return parts

    coming, going = velocity(before, now), velocity(now, after)
    east, north = (coming + going) / 2
    speed = np.hypot(east, north)
    straight = np.hypot(*(going - coming)) < np.hypot(TURNING[0] * speed, TURNING[1])
    heading = np.radians(np.array(headings, dtype=float))
    known = np.isfinite(heading) | (speed > 1) | (arm_m == (0, 0))
    heading = np.where(np.isfinite(heading), heading, np.arctan2(east, north))
    left_out["without GNSS"] += int((~covered).sum())
    left_out["turning"] += int((covered & ~straight).sum())
    left_out["with no heading to place the antenna by"] += int((covered & straight & ~known).sum())
    ahead, across = np.cos(heading), np.sin(heading)
    lat, lon = moved(chain, *now, arm_m[0] * across + arm_m[1] * ahead, arm_m[0] * ahead - arm_m[1] * across)
    names = [name for name in chain.patterns if any(name in reading for reading in readings)]
    values = {name: np.array([reading.get(name, np.nan) for reading in readings]) for name in names}
    kept = covered & straight & known
    begins = np.r_[True, ~kept[:-1] | (np.abs(np.diff(t)) > BREAK_S)] & kept
    since = t - t[np.maximum.accumulate(np.where(begins, np.arange(len(t)), 0))]
    begins |= np.r_[False, np.diff(since // LONGEST_S) > 0] & kept
    return Track(t, Observations(lat, lon, values), east, north, np.cumsum(begins)).rows(kept)
