"""One receiver's readings to its best estimate of the antenna's position."""

from math import sqrt

from msgspec import Struct

from fixd.errors import FixdError
from fixd.formats import site_file
from fixd.formats.plan import Point
from fixd.geodesy.ellipsoid import distance_m
from fixd.geodesy.positions import LatLon
from fixd.navigation.counters import Counters
from fixd.navigation.lanes import SavedLanes
from fixd.navigation.reckoning import Reckoning, Sensors
from fixd.navigation.sides import Sides
from fixd.navigation.track import Track
from fixd.records import Reading, Status, Stored
from fixd.solver.ellipse import Covariance
from fixd.solver.frame import Frame
from fixd.solver.net import Candidate, spread_m, widened
from fixd.solver.solve import Solution, solve

DISCORD = 5  # good agreements needed after the patterns have disagreed
MISCLOSURE_LANES = 0.4


class Estimate(Struct):
    status: Status
    reason: str | None = None
    alarms: tuple[str, ...] = ()
    solution: Solution | None = None
    place: LatLon | None = None
    covariance: Covariance = (0.0, 0.0, 0.0)
    speed_m_s: float | None = None
    course_deg: float | None = None
    readings: dict[str, float] = {}
    innovations: dict[str, float] = {}


class SavedReceiver(Struct):
    chain: str  # its fingerprint
    lanes: dict[str, SavedLanes]
    alignments: dict[str, Stored] = {}
    last: tuple[Stored, Point, Stored] | None = None


class Receiver:
    def __init__(
        self, name: str, frame: Frame, wrap: float | None, counted: bool, site: site_file.SiteFile, sensors: Sensors
    ) -> None:
        self.name, self.frame, self.chain, self.sensors = name, frame, frame.chain, sensors
        self.settings = site.navigation
        self.counters = Counters(self.chain, wrap, counted, site)
        self.sides = Sides(
            self.chain, frame.parse(site.vessel.near) if site.vessel.near else None, self.counters.speed_m_s
        )
        self.track: Track | None = None
        self.live: dict[str, float] = {}  # a monitor station's corrections
        self.heard_t = self.good_t = -float("inf")
        self.good = False  # its latest reading gave an ok fix
        self.basis = "the counters, taken on trust at a first start" if counted else "absolute readings"
        self.found: Candidate | None = None  # behind the last position, ok or unverified
        self.values: dict[str, float] = {}
        self._aids: tuple[float | None, float | None] = (None, None)
        self._reckoning: Reckoning | None = None
        self._reckonable = False
        self._placed = False  # wrapped counters have been given their turn
        self._breaks = self._discord = 0
        self.stepped = False  # the next position will move for a reason other than the vessel's motion

    def take(self, t: float, reading: Reading, interval: float | None) -> Estimate:
        keepers = self.counters.keepers
        self.heard_t = t
        self.values = values = self.counters.screen(t, reading, interval)
        breaks = sum([keeper.breaks for keeper in keepers.values()])
        if breaks != self._breaks:
            self._breaks, self._placed, self.track, self._reckonable = breaks, False, None, False
            self.sides.broken()
        verified = {name: value for name, value in values.items() if keepers[name].verified}
        doubtful = [name for name in reading.values if not keepers[name].verified]
        if len(values) < 2:
            estimate = self._without_fix(t, reading, verified, doubtful)
        else:
            estimate = self._solve(t, verified if len(verified) >= 2 else values)
            if len(verified) < 2:
                estimate.status = "unverified" if estimate.status == "ok" else estimate.status
                estimate.reason = estimate.reason or self._why(doubtful)
            elif doubtful and estimate.status == "ok" and self.found:
                self.counters.settle_spares(self.found, values)
        self.good = estimate.status == "ok"
        if self.good:
            self.good_t, self._reckoning, self._reckonable = t, None, True
            self._aids = self.sensors.heading(t), self.sensors.speed(t)
        elif estimate.status == "unverified":
            self._reckonable = False
        elif estimate.status == "none" and len(verified) >= 2 and (reckoned := self.reckon(t)):
            reckoned.reason, reckoned.alarms = estimate.reason, estimate.alarms
            estimate = reckoned
        if reading.unlocked:
            estimate.alarms += ("lock-lost",)
        if doubtful:
            estimate.alarms += ("lanes-unverified",)
        estimate.readings = {name: keepers[name].value for name in reading.values}
        estimate.innovations = {name: keepers[name].innovation for name in reading.values}
        return estimate

    def _why(self, doubtful: list[str]) -> str:
        return f"the whole lanes of {', '.join(doubtful)} are in doubt: {self.counters.keepers[doubtful[0]].why}"

    def _without_fix(self, t: float, reading: Reading, verified: dict[str, float], doubtful: list[str]) -> Estimate:
        if doubtful and len(reading.values) >= 2:
            # A counter that keeps jumping never forms a trend. Show what it says, for what that is worth.
            raw = {name: self.counters.keepers[name].value for name in reading.values}
            solution = solve(self.chain, raw, self.sides.hint(t), self.counters.wraps, diagnose=False)
            if found := solution.chosen:
                return Estimate("unverified", self._why(doubtful), (), solution, found.place, found.covariance)
        estimate = self.reckon(t, verified) or Estimate("none")
        if held := [name for name in reading.values if name not in self.values]:
            estimate.reason = f"{', '.join(held)} held back until more readings agree"
        elif reading.unlocked:
            estimate.reason = f"no lock on {', '.join(reading.unlocked)}"
        else:
            estimate.reason = "a fix needs two patterns"
        return estimate

    def _solution(self, t: float, values: dict[str, float], diagnose: bool = True) -> Solution:
        wraps = self.counters.wraps
        if self.live:
            values = {name: value + self.live.get(name, 0.0) for name, value in values.items()}
        hint = self.sides.hint(t)
        if self._placed and self.found and self.found.net.names == tuple(values):
            return solve(self.chain, values, hint, {}, diagnose)
        # Which turn of a wrapped counter this is, the place must say.
        wrapped = {name: value % wraps[name] if name in wraps else value for name, value in values.items()}
        return solve(self.chain, wrapped, hint, wraps, diagnose)

    def _solve(self, t: float, values: dict[str, float]) -> Estimate:
        keepers = self.counters.keepers
        solution = self._solution(t, values)
        if "patterns-disagree" in solution.alarms and not self.counters.counted:
            solution = self._without_repairs(t, values) or solution
        solution = self.sides.choose(t, solution, self.track)
        estimate = Estimate(solution.status, solution.reason, solution.alarms, solution)
        found = solution.chosen
        if "patterns-disagree" in solution.alarms:
            self._discord = DISCORD if solution.status != "ok" else 0
        elif self._discord and found:
            # Near the test's limit, noise would let every other wrong fix through; and so would losing the spare.
            self._discord -= len(values) > 2 and found.chi2 < found.net.chi2_limit / 3
            estimate.status, estimate.reason = "unverified", "the patterns have been disagreeing"
            estimate.alarms += ("patterns-disagree",)
        if found is None:
            return estimate

        net = found.net
        if self.counters.wraps and not (self._placed and self.found and self.found.net is net):
            for pattern, metres in zip(net.patterns, found.metres, strict=True):
                keeper = keepers[pattern.name]
                if keeper.period:
                    keeper.rebase(keeper.period * round((pattern.reading(metres) - keeper.value) / keeper.period))
        self._placed = True
        estimate.place, estimate.covariance = found.place, found.covariance
        used = [keepers[name] for name in net.names]
        if any(keeper.surprise for keeper in used):
            estimate.covariance = widened(found, [k.surprise * abs(k.pattern.scale_m) for k in used])
        # The filter wants the scatter alone, without the errors that stay put.
        scatter = sum(
            [(k.limits.noise * k.pattern.scale_m / s) ** 2 for k, s in zip(used, found.sigmas_m, strict=True)]
        )
        track = self._follow(t, found, (found.covariance[0] + found.covariance[2]) * scatter / len(used) / 2)
        estimate.speed_m_s, estimate.course_deg = track.motion()
        estimate.reason = estimate.reason or net.warning
        if self.settings.smooth:
            ee, en, nn = estimate.covariance
            lag = track.smoothing_m**2 / 2
            estimate.place, estimate.covariance = track.place, (ee + lag, en, nn + lag)
        return estimate

    def _without_repairs(self, t: float, values: dict[str, float]) -> Solution | None:
        """What looked like a slip may have been the receiver putting an earlier one right. Spare patterns can tell."""
        keepers = self.counters.keepers
        if not any(keepers[name].offset for name in values):
            return None
        solution = self._solution(t, {name: value - keepers[name].offset for name, value in values.items()}, False)
        if solution.status != "ok":
            return None
        for name in values:
            keepers[name].shift(-keepers[name].offset)
        self.track, self.sides.last = None, None
        return solution

    def _follow(self, t: float, found: Candidate, variance: float) -> Track:
        track, before, self.found = self.track, self.found, found
        speed = self.counters.speed_m_s
        if track is None or before is None or t - track.t > 600:
            track = self.track = Track(self.chain.geod, t, found.place, variance, speed)
        elif before.net is not found.net or self.stepped:
            track.rebase(t, found.place)
        elif distance_m(self.chain.geod, before.place, found.place) > 30 * (speed * (t - track.t) + spread_m(found)):
            track = self.track = Track(self.chain.geod, t, found.place, variance, speed)
        else:
            track.update(t, found.place, variance)
        self.stepped = False
        self.counters.follow(found, track.speed_m_s)
        return track

    def reckon(self, t: float, lines: dict[str, float] | None = None) -> Estimate | None:
        """Dead reckoning from the last good fix, while that is allowed."""
        track, found = self.track, self.found
        if not (self._reckonable and track and found) or t - self.good_t > self.settings.dead_reckoning_s:
            return None
        if track.motion()[0] is None or not self.settings.dead_reckoning_s:
            return None
        if self._reckoning is None:
            self._reckoning = Reckoning(self.chain, track, found.place, found.covariance, *self._aids)
        run = self._reckoning
        run.advance(t, self.sensors)
        line = next(((self.chain.patterns[k], v + self.live.get(k, 0.0)) for k, v in (lines or {}).items()), None)
        place, covariance = run.estimate(line if line and line[0].name in found.net.names else None)
        course = run.course_deg if run.speed_m_s > max(0.15, sqrt(2) * track.speed_sigma) else None
        return Estimate("dead-reckoning", None, (), None, place, covariance, run.speed_m_s, course)

    def misclosures(self, t: float, place: LatLon) -> dict[str, tuple[float, float]]:
        """At a known place, each pattern's whole lanes to add, and what is then left over (computed less observed)."""
        if t - self.heard_t > self.settings.timeout_s or not self.values:
            raise FixdError(f"{self.name} has no steady reading just now. Try again when it has.")
        result = {}
        for name, value in self.values.items():
            keeper = self.counters.keepers[name]
            miss = (
                keeper.pattern.reading(self.chain.tangent(keeper.pattern, *place)[0]) - value - self.live.get(name, 0)
            )
            if keeper.period:
                miss -= keeper.period * round(miss / keeper.period)
            whole = round(miss / keeper.lane) * keeper.lane if keeper.lane else 0.0
            if keeper.lane and abs(miss - whole) > MISCLOSURE_LANES * keeper.lane:
                raise FixdError(
                    f"{name} misses by {miss - whole:+.2f} {keeper.pattern.unit}, too near half a lane to name the "
                    "lane. Nothing was changed. Come closer to the mark, or check its position."
                )
            result[name] = whole, miss - whole
        return result

    def moved_by_operator(self, near: LatLon | None = None) -> None:
        self._placed, self._discord, self.stepped, self._reckonable = False, 0, True, False
        if near is None and self.sides.last and self.sides.last[0] == self.heard_t:
            near = self.sides.last[1]  # a few lanes on, the vessel is still on the same side
        if near:
            self.sides.tell(near)

    def save(self, skew: float) -> SavedReceiver:
        last = self.sides.last
        return SavedReceiver(
            self.chain.fingerprint(),
            {name: keeper.save(skew) for name, keeper in self.counters.keepers.items()},
            {name: second.alignment for name, second in self.counters.seconds.items()},
            (last[0] + skew, last[1], last[2]) if last else None,
        )

    def restore(self, saved: SavedReceiver) -> None:
        self.sides.last = saved.last
        if self.counters.counted:
            self.basis = "the saved lane state"
        for name, keeper in self.counters.keepers.items():
            if name in saved.lanes:
                keeper.restore(saved.lanes[name])
        for name, second in self.counters.seconds.items():
            second.alignment = saved.alignments.get(name, 0.0)
