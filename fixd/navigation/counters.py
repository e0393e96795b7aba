"""Lane keeping across all of one receiver's patterns."""

from math import hypot
from typing import NamedTuple

from fixd.chains.chain import Chain
from fixd.chains.systems import SYSTEMS
from fixd.formats import site_file
from fixd.navigation.lanes import LaneKeeper
from fixd.navigation.second import SecondFrequency
from fixd.records import KNOT_M_S, Reading
from fixd.solver.net import Candidate


class Slip(NamedTuple):
    pattern: str
    size: float  # the receiver's jump, in the reading's unit
    evidence: str


class Counters:
    def __init__(self, chain: Chain, wrap: float | None, counted: bool, site: site_file.SiteFile) -> None:
        self.chain, self.counted, self.settings = chain, counted, site.navigation
        self.speed_m_s = site.vessel.max_speed_kn * KNOT_M_S
        self.acceleration_m_s2 = site.vessel.max_acceleration_m_s2
        self.keepers: dict[str, LaneKeeper] = {}
        self.seconds: dict[str, SecondFrequency] = {}
        self.slips: list[Slip] = []  # for the owner to collect
        for name, pattern in chain.patterns.items():
            noise = chain.noise(pattern)
            least = min(noise, SYSTEMS[chain.system].noise)
            keeper = LaneKeeper(pattern, counted, pattern.period or wrap, (least, noise), self.settings.max_gap_s)
            self._limit(keeper, 2.0, 0.0)
            self.keepers[name] = keeper
            if pattern.second_ratio:
                self.seconds[name] = SecondFrequency(keeper, pattern.second_ratio)
        self.wraps = {name: keeper.period for name, keeper in self.keepers.items() if keeper.period}

    def _limit(self, keeper: LaneKeeper, gradient: float, bending_m_s2: float) -> None:
        scale = abs(keeper.pattern.scale_m)
        keeper.limits.speed = self.speed_m_s * min(gradient + 0.3, 2.0) / scale
        keeper.limits.acceleration = (self.acceleration_m_s2 * max(gradient, 0.5) + bending_m_s2) / scale

    def follow(self, found: Candidate, speed_m_s: float) -> None:
        """Lanes are wider away from the baseline, so a manoeuvre moves the reading less; near a station, more."""
        bending = speed_m_s**2 / max(found.nearest_m, 50.0)
        for name, (_, east, north) in zip(found.net.names, found.tangents, strict=True):
            self._limit(self.keepers[name], hypot(east, north), bending)

    def screen(self, t: float, reading: Reading, interval: float | None) -> dict[str, float]:
        """The values that can be used, with their whole lanes kept."""
        keepers = self.keepers
        if self.counted:
            for name in reading.unlocked:
                keepers[name].distrust("the receiver lost lock")
        jumps = {name: keepers[name].look(t, raw, interval) for name, raw in reading.values.items()}
        moved = [jump for jump in jumps.values() if jump != 0]
        # Lanes that jump beside a pattern in doubt, or far and all at once, may be a new place rather than a slip.
        repair = None not in moved and (self.counted or len(moved) < 2 or all(abs(jump or 0) <= 2 for jump in moved))
        values = {}
        for name, jump in jumps.items():
            keeper = keepers[name]
            if jump == 0 or (jump and repair):
                unconfirmed = keeper.trend is None and (reading.suspect or self.settings.confirm_first)
                keeper.take(t, jump)
                if jump:
                    self.slips.append(Slip(name, jump * (keeper.lane or 0), "the track"))
                if unconfirmed and not reading.checked:
                    continue
            elif self._stands_alone(t, keeper, reading, interval):
                keeper.restart(t)
            elif not keeper.doubt(t, interval):
                continue
            second = self.seconds.get(name) if name in reading.second else None
            if second and (excess := second.check(reading.second[name])):
                self.slips.append(Slip(name, excess, "the second frequency"))
            values[name] = keeper.value
        return values

    def _stands_alone(self, t: float, keeper: LaneKeeper, reading: Reading, interval: float | None) -> bool:
        """Whether, after a long gap, a reading can be believed without the track."""
        name, trend = keeper.pattern.name, keeper.trend
        assert trend is not None
        if 0 <= t - trend.t <= self.settings.max_gap_s:
            return False
        if name in reading.second and name in self.seconds:
            return self.seconds[name].vouches(keeper.value, reading.second[name])
        sparse = interval is None or 0 < t - trend.t < 3 * interval
        return not self.counted and (reading.checked or (sparse and not reading.suspect))

    def settle_spares(self, found: Candidate, values: dict[str, float]) -> None:
        """A fix from verified patterns names the lane of the others, where it is sharp enough."""
        ee, en, nn = found.covariance
        for name, value in values.items():
            keeper = self.keepers[name]
            if keeper.verified or not keeper.lane or not keeper.trend or keeper.trend.count < 3:
                continue
            pattern = keeper.pattern
            metres, east, north = self.chain.tangent(pattern, *found.place)
            carried = (ee * east * east + 2 * en * east * north + nn * north * north) ** 0.5 / abs(pattern.scale_m)
            sigma = hypot(carried, self.chain.sigma(pattern, *found.place))
            miss = value - pattern.reading(metres)
            if keeper.period:
                miss -= keeper.period * round(miss / keeper.period)
            jump = round(miss / keeper.lane) * keeper.lane
            if abs(miss - jump) < 3 * sigma < keeper.lane / 3:
                self.set(name, -jump)
                if jump:
                    self.slips.append(Slip(name, jump, "the other patterns"))

    def set(self, name: str, by: float, verified: bool = True) -> None:
        """Move a pattern's whole lanes on the strength of something better than the second frequency."""
        keeper = self.keepers[name]
        keeper.shift(by)
        keeper.verified |= verified
        if name in self.seconds:
            self.seconds[name].overrule(by)
