"""One receiver's readings to its best estimate of the antenna's position."""

from collections.abc import Sequence
from math import inf, sqrt

from msgspec import Struct

from fixd.errors import FixdError
from fixd.formats import site_file
from fixd.formats.plan import Point
from fixd.geodesy.ellipsoid import distance_m
from fixd.geodesy.positions import LatLon
from fixd.navigation.lanes.counters import Counters
from fixd.navigation.lanes.keeper import SavedLanes
from fixd.navigation.lanes.position import Sighting, misclosure
from fixd.navigation.lanes.spares import sightings_by_spares
from fixd.navigation.reckoning import Departure, Reckoning
from fixd.navigation.sensors.instruments import Sensors
from fixd.navigation.sides import Sides
from fixd.navigation.track import Track
from fixd.records import KNOT_M_S, Reading, Status, Stored
from fixd.solver.ellipse import Covariance
from fixd.solver.frame import Frame
from fixd.solver.net import Candidate, spread_m, widened
from fixd.solver.solve import Solution, solve

DISCORD = 5  # good agreements needed after the patterns have disagreed
MISCLOSURE_LANES = 0.4
SUSPECT_S = 5.0  # the furthest that dead reckoning's start is put back, to be clear of a fault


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
    side_lost: bool = False


class Receiver:
    """A reading goes through ``take`` for the position, ``fill_in`` for the rest of the fix, and then ``conclude``."""

    def __init__(
        self, name: str, frame: Frame, wrap: float | None, counted: bool, site: site_file.SiteFile, sensors: Sensors
    ) -> None:
        self.name, self.frame, self.chain, self.sensors = name, frame, frame.chain, sensors
        self.chain_id, self.settings = self.chain.fingerprint(), site.navigation
        self.max_speed_m_s = site.vessel.max_speed_kn * KNOT_M_S
        self.max_acceleration_m_s2 = site.vessel.max_acceleration_m_s2
        self.counters = Counters(self.chain, wrap, counted, site, sensors)
        self.sides = Sides(self.chain, frame.parse(site.vessel.near) if site.vessel.near else None, self.max_speed_m_s)
        self.track: Track | None = None
        self.live: dict[str, float] = {}  # a monitor station's corrections
        self.heard_t = self.good_t = -inf
        self.interval: float | None = None  # the usual time between readings
        self.sound = False  # its latest reading gave an ok fix, as far as it can tell alone
        self.disputed_by: str | None = None  # another receiver that puts the vessel elsewhere
        self.found: Candidate | None = None  # behind the last position, ok or unverified
        self.covariance: Covariance = (0.0, 0.0, 0.0)  # of that position
        self.values: dict[str, float] = {}  # of the latest reading, that follow the vessel
        self.verified = self.values  # those of them whose lanes were sure
        self.stepped = False  # the next position will move for a reason other than the vessel's motion
        self._latest, self._names = Estimate("none"), tuple[str, ...]()
        self._unfollowed: Candidate | None = None  # the latest position, until the track filter has had it
        self._departure: Departure | None = None
        self._reckoning: Reckoning | None = None
        self._placed = False  # wrapped counters have been given their turn
        self._breaks = self._discord = 0

    @property
    def good(self) -> bool:
        return self.sound and not self.disputed_by

    @property
    def on_trust(self) -> bool:
        """Nothing has ever checked the lanes behind its position."""
        return any(self.counters.keepers[name].on_trust for name in self._names)

    @property
    def wants_witness(self) -> bool:
        return not self.sound or len(self.values) < len(self._names) or "lanes-unverified" in self._latest.alarms

    @property
    def frozen_since(self) -> float:
        frozen = [keeper for keeper in self.counters.keepers.values() if keeper.frozen]
        return min((keeper.t - keeper.blind_s for keeper in frozen), default=inf)

    def heard_lately(self, t: float) -> bool:
        return t - self.heard_t <= max(self.settings.timeout_s, 1.2 * (self.interval or 0))

    def take(self, t: float, reading: Reading, interval: float | None) -> Estimate:
        keepers = self.counters.keepers
        self.heard_t, self.interval, self._names = t, interval, tuple(reading.values)
        self._unfollowed = None
        self.values = values = self.counters.screen(t, reading, interval)
        breaks, verified = 0, values
        for name, keeper in keepers.items():
            breaks += keeper.breaks
            if name in values and not keeper.verified:
                verified = {other: value for other, value in verified.items() if other != name}
        self.verified = verified
        if breaks != self._breaks:
            self._breaks, self._placed = breaks, False
            if len(verified) < 2 or not self.counters.counted:
                self.track = None
                self.sides.broken()
        estimate = self._solve(t, verified) if len(verified) >= 2 else self._in_doubt(t, reading, verified)
        self.sound = estimate.status == "ok"
        if estimate.status == "none" and len(verified) >= 2 and (reckoned := self.reckon(t)):
            reckoned.reason, reckoned.alarms = estimate.reason, estimate.alarms
            estimate = reckoned
        if self.disputed_by:
            estimate.alarms += ("receivers-disagree",)
            if self.sound:
                estimate.status = "unverified"
                estimate.reason = f"it disagrees with {self.disputed_by}: check the lanes at a known point"
        elif self.sound:
            self.good_t = t
        if len(verified) < len(reading.values) + len(reading.unlocked):
            estimate.alarms += self._alarms(reading)
        self._latest = estimate
        if self.settings.smooth and self._unfollowed:
            self._smooth(estimate)
        return estimate

    def fill_in(self) -> Estimate:
        """The latest estimate, with what its position didn't need."""
        estimate, keepers = self._latest, self.counters.keepers
        self.find_motion()
        for name in self._names:
            estimate.readings[name], estimate.innovations[name] = keepers[name].value, keepers[name].innovation
        return estimate

    def find_motion(self) -> None:
        """Give the latest estimate its speed and course, if it is still without them."""
        found, self._unfollowed = self._unfollowed, None
        if found:
            # The filter wants the scatter alone, without the errors that stay put.
            keepers, names, scatter = self.counters.keepers, found.net.names, 0.0
            for name, sigma in zip(names, found.sigmas_m, strict=True):
                scatter += keepers[name].scatter_m2 / sigma**2
            variance = (found.covariance[0] + found.covariance[2]) * scatter / len(names) / 2
            self._latest.speed_m_s, self._latest.course_deg = self._follow(self.heard_t, found, variance).motion()

    def _smooth(self, estimate: Estimate) -> None:
        self.find_motion()
        assert self.track
        ee, en, nn = estimate.covariance
        lag = self.track.smoothing_m**2 / 2
        estimate.place, estimate.covariance = self.track.place, (ee + lag, en, nn + lag)

    def _alarms(self, reading: Reading) -> tuple[str, ...]:
        keepers = [self.counters.keepers[name] for name in reading.values]
        causes = {
            "lock-lost": bool(reading.unlocked),
            "receiver-frozen": any(keeper.frozen for keeper in keepers),
            "lanes-unverified": not all(keeper.verified for keeper in keepers),
        }
        return tuple(name for name, present in causes.items() if present)

    def conclude(self, t: float, witnesses: Sequence[Sighting]) -> None:
        """The bookkeeping for the latest reading. ``witnesses`` are positions from outside this receiver."""
        counters, latest, keepers = self.counters, self._latest, self.counters.keepers
        counters.catch_up()
        found = latest.solution.chosen if latest.solution else None
        if found:
            counters.follow(found, latest.speed_m_s)
        if self.good and found and self.track and latest.speed_m_s is not None:
            self.sensors.over_ground(t, self.track.east_m_s, self.track.north_m_s, self.track.speed_sigma)
            self._reckoning = None
            # A fault takes some readings to show, and the reckoning should start from before them.
            if self._departure is None or t - self._departure.t > SUSPECT_S or not self._suspect(found):
                track, sensors = self.track, self.sensors
                motion = track.east_m_s, track.north_m_s, track.speed_sigma, sensors.heading(t), sensors.speed(t)
                self._departure = Departure(t, found.place, self.covariance, *motion)
        elif latest.status == "unverified" or self.good:
            self._departure = None
        sightings: dict[str, list[Sighting]] = {}
        unsure = [name for name in self._names if not (name in self.values and keepers[name].verified)]
        disagree = "patterns-disagree" in latest.alarms
        if len(self._names) > 2 and (unsure or disagree):
            sure = {name: value for name, value in self.values.items() if keepers[name].verified}
            sightings = sightings_by_spares(
                keepers, sure, unsure or list(sure), lambda some: self._solution(t, some, False)
            )
        for name in unsure if witnesses else ():
            sightings[name] = [*sightings.get(name, ()), *witnesses]
        if counters.conclude(sightings, self.live):
            self.lanes_moved()
        if witnesses and latest.status == "ambiguous" and latest.solution and not disagree:
            self._take_side(latest.solution, witnesses[0])

    def is_at(self, seen: Sighting) -> bool:
        """Whether its latest position, ok or not, is where a witness says."""
        found = self._latest.solution.chosen if self._latest.solution else None
        return found is not None and self._close(found, seen)

    def _close(self, found: Candidate, seen: Sighting) -> bool:
        reach_m = 4 * (spread_m(found) + sqrt(seen.covariance[0] + seen.covariance[2]))
        return distance_m(self.chain.geod, found.place, seen.place) < reach_m

    def _suspect(self, found: Candidate) -> bool:
        return self.counters.repeating_since < inf or not all(self.counters.keepers[n].calm for n in found.net.names)

    def _take_side(self, solution: Solution, seen: Sighting) -> None:
        close = [found for found in solution.candidates if self._close(found, seen)]
        if len(close) == 1:
            self.sides.tell(close[0].place)

    def _in_doubt(self, t: float, reading: Reading, verified: dict[str, float]) -> Estimate:
        """With fewer than two patterns to rely on: a running fix while that lasts, and then what the counters say."""
        keepers = self.counters.keepers
        doubtful = [name for name in reading.values if not keepers[name].verified]
        estimate = self.reckon(t, verified) if verified or not doubtful else None
        if estimate is None and doubtful and len(self.values) >= 2:
            estimate = self._solve(t, self.values)
            estimate.status = "unverified" if estimate.status == "ok" else estimate.status
        elif estimate is None and doubtful and len(reading.values) >= 2 and self.frozen_since == inf:
            # A counter that keeps jumping is never followed. Show what it says, for what that is worth.
            found = (solution := self._solution(t, {n: keepers[n].value for n in reading.values}, False)).chosen
            if found:
                estimate = Estimate("unverified", None, (), solution, found.place, found.covariance)
        estimate = estimate or Estimate("none")
        if estimate.status != "ambiguous":
            estimate.reason = self._why(reading, doubtful)
        return estimate

    def _why(self, reading: Reading, doubtful: list[str]) -> str:
        keepers = self.counters.keepers
        if frozen := [name for name in reading.values if keepers[name].frozen]:
            return f"{', '.join(frozen)} frozen: the reading repeats as no live receiver's would"
        if doubtful:
            return f"the whole lanes of {', '.join(doubtful)} are in doubt: {keepers[doubtful[0]].trouble}"
        if held := [name for name in reading.values if name not in self.values]:
            return f"{', '.join(held)} held back until more readings agree"
        return f"no lock on {', '.join(reading.unlocked)}" if reading.unlocked else "a fix needs two patterns"

    def _solution(self, t: float, values: dict[str, float], diagnose: bool = True) -> Solution:
        wraps = self.counters.wraps
        if self.live:
            values = {name: value + self.live.get(name, 0.0) for name, value in values.items()}
        hint, noisier = self.sides.hint(t), self._noisier(values)
        if self._placed and self.found and self.found.net.names == tuple(values):
            return solve(self.chain, values, hint, {}, diagnose, noisier)
        # Which turn of a wrapped counter this is, the place must say.
        wrapped = {name: value % wraps[name] if name in wraps else value for name, value in values.items()}
        return solve(self.chain, wrapped, hint, wraps, diagnose, noisier)

    def _noisier(self, values: dict[str, float]) -> float:
        """Noise that the keepers have seen is no disagreement between the patterns."""
        if len(values) < 3:
            return 1.0
        keepers = [self.counters.keepers[name] for name in values]
        return 1 + max([k.surprise**2 / (k.pattern.noise**2 + k.pattern.bias**2) for k in keepers])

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
            self._discord -= len(values) > 2 and found.chi2 < found.net.chi2_limit * self._noisier(values) / 3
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
        for name in net.names:
            if keepers[name].surprise:
                extra_m = [keepers[p.name].surprise * abs(p.scale_m) for p in net.patterns]
                estimate.covariance = widened(found, extra_m)
                break
        self.covariance, self._unfollowed = estimate.covariance, found
        estimate.reason = estimate.reason or net.warning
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
            self.counters.shift(name, -keepers[name].whole)
        self.track, self.sides.last = None, None
        return solution

    def _follow(self, t: float, found: Candidate, variance: float) -> Track:
        track, before, self.found = self.track, self.found, found
        speed = self.max_speed_m_s
        if track is None or before is None or t - track.t > 600:
            track = self.track = Track(self.chain.geod, t, found.place, variance, speed)
        elif before.net is not found.net or self.stepped:
            track.rebase(t, found.place)
        elif distance_m(self.chain.geod, before.place, found.place) > 30 * (speed * (t - track.t) + spread_m(found)):
            track = self.track = Track(self.chain.geod, t, found.place, variance, speed)
        else:
            track.update(t, found.place, variance)
        self.stepped = False
        return track

    def reckon(self, t: float, values: dict[str, float] | None = None) -> Estimate | None:
        """Dead reckoning from the last good fix, while that is allowed. One of ``values`` makes it a running fix."""
        start, found, most_s = self._departure, self.found, self.settings.dead_reckoning_s
        if not (start and found and most_s) or t - self.good_t > most_s or self.disputed_by:
            return None
        if self._reckoning is None:
            self._reckoning = Reckoning(self.chain, start)
        run = self._reckoning
        run.advance(t, self.sensors)
        line = next(((self.chain.patterns[k], v + self.live.get(k, 0.0)) for k, v in (values or {}).items()), None)
        place, covariance = run.estimate(line if line and line[0].name in found.net.names and line[0].sound else None)
        course = run.course_deg if run.speed_m_s > max(0.15, sqrt(2) * start.speed_sigma) else None
        return Estimate("dead-reckoning", None, (), None, place, covariance, run.speed_m_s, course)

    def misclosures(self, t: float, place: LatLon) -> dict[str, tuple[int, float]]:
        """At a known place, each pattern's whole lanes to add, and what is then left over (computed less observed)."""
        if not self.heard_lately(t) or not self.values:
            raise FixdError(f"{self.name} has no steady reading just now. Try again when it has.")
        result = {}
        for name in self.values:
            keeper = self.counters.keepers[name]
            miss, lane = misclosure(self.chain, keeper, place, self.live.get(name, 0.0))[0], keeper.pattern.lane
            lanes = round(miss / lane) if lane else 0
            left = miss - lanes * keeper.lane
            if lane and abs(left) > MISCLOSURE_LANES * lane:
                raise FixdError(
                    f"{name} misses by {left:+.2f} {keeper.pattern.unit}, too near half a lane to name the "
                    "lane. Nothing was changed. Come closer to the mark, or check its position."
                )
            result[name] = lanes, left
        return result

    def lanes_moved(self, near: LatLon | None = None) -> None:
        """Whole lanes have been changed, other than by a slip's repair, or ``near`` says where the vessel is."""
        self._placed, self._discord, self.stepped, self._departure = False, 0, True, None
        if near:
            self.sides.tell(near)
        else:
            self.sides.shifted(self.heard_t)

    def distrust(self, why: str) -> None:
        self.sound, self._departure = False, None
        for keeper in self.counters.keepers.values():
            keeper.reopen(why)

    def save(self, skew: float) -> SavedReceiver:
        last, lanes = self.sides.last, {name: keeper.save(skew) for name, keeper in self.counters.keepers.items()}
        for saved in lanes.values():
            saved.verified &= not self.disputed_by
        return SavedReceiver(
            self.chain_id,
            lanes,
            {name: second.alignment for name, second in self.counters.seconds.items()},
            (last[0] + skew, last[1], last[2]) if last else None,
            self.sides.lost,
        )

    def restore(self, saved: SavedReceiver) -> None:
        self.sides.last, self.sides.lost = saved.last, saved.side_lost
        if self.counters.counted:
            self.counters.basis = "the saved lane state"
        for name, keeper in self.counters.keepers.items():
            if name in saved.lanes:
                keeper.restore(saved.lanes[name])
        for name, second in self.counters.seconds.items():
            second.alignment = saved.alignments.get(name, 0.0)
