"""Lane keeping across all of one receiver's patterns: ``screen`` before the fix leaves, and ``conclude`` after."""

from collections import deque
from collections.abc import Mapping, Sequence
from math import exp, hypot, inf, prod
from typing import Literal, NamedTuple

from fixd.chains.chain import Chain
from fixd.formats.site_file import SiteFile
from fixd.navigation.lanes.keeper import Heard, LaneKeeper, Slip
from fixd.navigation.lanes.motion import Motion
from fixd.navigation.lanes.position import Sighting, testimony
from fixd.navigation.lanes.second import SecondFrequency
from fixd.navigation.lanes.verdict import CHECKED, ON_TRUST, RIVALS, Doubt, Testimony
from fixd.navigation.sensors.instruments import Sensors
from fixd.records import Reading
from fixd.solver.net import Candidate

SLOWS_S = 30.0  # how long a higher speed is remembered, since a frozen counter makes the vessel seem to slow
HABIT_RUNS = 5  # runs of one line, over which their usual length is learnt
HABIT_MOST = 10  # a longer run is no habit


class Check(NamedTuple):
    """Something from outside has spoken on one pattern's lanes."""

    pattern: str
    kind: Literal["check", "accept", "shift"]  # only the first rests on a position
    lanes: int  # that it added
    by: str
    misclosure: float | None = None  # what was left, in the reading's unit


class Counters:
    def __init__(self, chain: Chain, wrap: float | None, counted: bool, site: SiteFile, sensors: Sensors) -> None:
        self.chain, self.counted, self._settings = chain, counted, site.navigation
        self.keepers = {
            name: LaneKeeper(chain, pattern, counted, pattern.period or wrap, site)
            for name, pattern in chain.patterns.items()
        }
        self.seconds = {
            name: SecondFrequency(self.keepers[name], pattern.second_ratio)
            for name, pattern in chain.patterns.items()
            if pattern.second_ratio
        }
        self.wraps = {name: keeper.period for name, keeper in self.keepers.items() if keeper.period}
        self.slips: list[Slip] = []  # for the owner to collect
        self.checks: deque[Check] = deque(maxlen=64)  # the same, if it cares to
        self.basis = "the counters, taken on trust at a first start" if counted else "absolute readings"
        self.repeating_since = inf  # when the line last changed, if it has been repeated since
        self._motion = Motion(sensors)
        self._slopes: dict[str, tuple[float, float]] = {}  # lanes for each metre east and north
        self._ground_m_s: float | None = None
        self._lately_m_s, self._followed_t = 0.0, -inf
        self._reading, self._heard = Reading({}), Heard(-inf, 0.0, False)
        self._turned: tuple[float, float, float, float] | None = None
        self._waiting: list[str] = []  # passed by their bounds, and not yet weighed
        self._said: dict[str, list[Testimony]] = {}
        self._run, self._habit = 0, 0.0  # repeats of the line so far, and how many are usual

    def screen(self, t: float, reading: Reading, interval: float | None) -> dict[str, float]:
        """The values that follow the vessel, with their whole lanes kept."""
        for name in reading.unlocked:
            self.keepers[name].unlock()
        first = self._heard.t == -inf
        usual_s = t - self._heard.t if interval is None and not first else max(1.5 * (interval or 0), 1.0)
        believed = reading.checked or not (reading.suspect or self._settings.confirm_first or not first)
        heard = Heard(t, usual_s, believed or (not first and not reading.suspect and t - self._heard.t <= usual_s))
        if reading.values == self._reading.values:
            heard.repeat = self._repeat_chance(t)
        self._reading, self._heard, self._turned, self._said = reading, heard, None, {}
        self._waiting = []
        values, startled = {}, []
        for name, raw in reading.values.items():
            keeper = self.keepers[name]
            if keeper.look(raw, heard):
                self._waiting.append(name)
                values[name] = keeper.value
            else:
                startled.append(name)
        if not startled:
            return values
        heard.elsewhere = not self.counted and self._all_jumped(startled)
        for name in startled:
            self._weigh(name)
        return {name: self.keepers[name].value for name in reading.values if self.keepers[name].following}

    def _all_jumped(self, names: list[str]) -> bool:
        """Several patterns at once, and not each by a lane or two: a receiver that has found itself somewhere else."""
        jumps = [abs(self.keepers[name].innovation) / self.keepers[name].lane for name in names]
        jumps = [jump for jump in jumps if jump > 0.5]
        return len(jumps) > 1 and any(jump > 2.5 or abs(jump - round(jump)) > 0.2 for jump in jumps)

    def _repeat_chance(self, t: float) -> float:
        """Of the whole line from a live receiver. Some send each measurement several times, and that is learnt."""
        self.repeating_since = min(self.repeating_since, self._heard.t)
        keepers = [self.keepers[name] for name in self._reading.values]
        chance = max(prod([keeper.flicker.repeat for keeper in keepers]), self._habit / (1 + self._habit))
        digits_m = [10**-k.pattern.decimals / k.lane / hypot(*self._slope(k)) for k in keepers]
        return max(chance * self._motion.still(t, t - self._heard.t, 2 * max(digits_m, default=0.0)), 1e-6)

    def _slope(self, keeper: LaneKeeper) -> tuple[float, float]:
        return self._slopes.get(keeper.pattern.name) or (1 / abs(keeper.pattern.scale_m * keeper.lane), 0.0)

    def _weigh(self, name: str) -> None:
        keeper, heard = self.keepers[name], self._heard
        if self._turned is None:
            self._turned = self._motion.turned(heard.t)
        east, north = self._slopes.get(name, (0.0, 0.0))
        east_m, north_m, east_m_s, north_m_s = self._turned
        keeper.take(heard, east * east_m + north * north_m, east * east_m_s + north * north_m_s)
        if name in self._reading.second and name in self.seconds:
            self._said[name] = [self.seconds[name].testify(self._reading.second[name])]
            keeper.hear(self._said[name])

    def catch_up(self) -> None:
        """Weigh the readings that were passed by their bounds."""
        for name in self._waiting:
            self._weigh(name)
        self._waiting = []
        if self._heard.repeat is None:
            self._habit += (min(self._run, HABIT_MOST) - self._habit) / HABIT_RUNS
            self._run, self.repeating_since = 0, inf
            self._motion.changed(self._heard.t, self._ground_m_s)
        else:
            self._run += 1

    def conclude(self, sightings: Mapping[str, Sequence[Sighting]], corrections: Mapping[str, float]) -> bool:
        """Hear each pattern's witnesses, and hold on to what is certain. True if a witness moved any lanes."""
        moved = False
        for name in self._reading.values:
            keeper, said, seen = self.keepers[name], self._said.get(name, []), sightings.get(name, ())
            if seen and keeper.pattern.lane:
                said = said + [testimony(self.chain, keeper, each, corrections.get(name, 0.0)) for each in seen]
            before, was_verified, in_doubt = keeper.whole, keeper.verified, keeper.doubt.chance >= RIVALS
            slip, witness = keeper.conclude(said)
            if slip:
                self.slips.append(slip)
            if witness and in_doubt:
                left = (said[-1].lanes - keeper.whole) * keeper.lane if seen else None
                self.checks.append(Check(name, "check", keeper.whole - before, witness, left))
            if witness and not was_verified:
                self.basis = witness
                if seen and not any(each.checked for each in seen):
                    keeper.doubt = ON_TRUST
            moved |= keeper.whole != before
            if name in self._said and witness and seen:
                self.seconds[name].overrule()
            elif name in self._said and keeper.following and keeper.verified and not witness:
                self.seconds[name].learn()
        return moved

    def follow(self, found: Candidate, speed_m_s: float | None) -> None:
        """Tell each keeper the geometry here."""
        self._ground_m_s, used = speed_m_s, found.net.names
        t = self._heard.t
        self._lately_m_s = max(speed_m_s or 0.0, self._lately_m_s * exp(min(self._followed_t - t, 0.0) / SLOWS_S))
        self._followed_t = t
        for name in self._reading.values:
            keeper = self.keepers[name]
            if name in used:
                _, east, north = found.tangents[used.index(name)]
            else:
                _, east, north = self.chain.tangent(keeper.pattern, *found.place)
            metre = 1 / (keeper.pattern.scale_m * keeper.lane)
            self._slopes[name] = east * metre or 1e-12, north * metre
            keeper.follow(hypot(east, north), self._lately_m_s, found.nearest_m)

    def settle(self, name: str, lanes: int, doubt: Doubt = CHECKED) -> None:
        """Add to a pattern's whole lanes and vouch for them, on the strength of something better than any witness."""
        keeper = self.keepers[name]
        keeper.settle(keeper.whole + lanes, doubt)
        if name in self.seconds:
            self.seconds[name].overrule()

    def shift(self, name: str, lanes: int) -> None:
        """The same, leaving any doubt as it is."""
        self.keepers[name].shift(lanes)
        if name in self.seconds:
            self.seconds[name].overrule()
