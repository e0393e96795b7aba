"""Readings, commands and the time in; fixes out.

Times are seconds on a clock that never steps. ``skew`` turns them into UTC.
"""

import logging
from collections.abc import Sequence
from datetime import UTC, datetime
from math import ceil, hypot

from msgspec.structs import replace

from fixd.errors import FixdError
from fixd.formats import site_file
from fixd.navigation import monitor
from fixd.navigation.alarms import Alarms
from fixd.navigation.antennas import arm
from fixd.navigation.comparison import Comparison
from fixd.navigation.depth import depth_m
from fixd.navigation.distance import DistanceRun
from fixd.navigation.gnss import CLOCK_S, GnssWatch
from fixd.navigation.lanes.by_gnss import FALLIBLE, GnssWitness
from fixd.navigation.lanes.keeper import Slip
from fixd.navigation.lanes.position import Sighting
from fixd.navigation.receiver import Estimate, Receiver
from fixd.navigation.saved import Saved
from fixd.navigation.sensors.instruments import Sensors
from fixd.navigation.steering.guide import Steering
from fixd.records import KNOT_M_S, Fix, GnssPosition, Position, Reading
from fixd.solver.ellipse import ellipse
from fixd.solver.iho import iho_limit_m
from fixd.solver.solve import Solution

log = logging.getLogger("fixd")

IDLE_S = 1.0
STANDBY_S = 1.1  # a spare's fix this fresh goes out in place of an invalid one
EARLIEST_UTC = datetime(2026, 1, 1, tzinfo=UTC).timestamp()  # fixd didn't exist, so a clock that says less is wrong


class Navigator:
    def __init__(self, site: site_file.SiteFile, receivers: Sequence[Receiver], sensors: Sensors, t: float) -> None:
        self.site, self.settings, self.sensors = site, site.navigation, sensors
        self.receivers = list(receivers)
        self.active = self.receivers[0]
        self.alarms = Alarms()
        self.steering = Steering(site.steering.arrival_m)
        self.run = DistanceRun()
        self.marks = 0  # the number of the latest event mark
        self.skew = 0.0
        self.due = t + IDLE_S  # when a fix must go out even if no reading has come
        self.slips: list[tuple[str, Slip]] = []  # by receiver, for the owner to record
        self.outbox: monitor.Corrections | None = None  # for the owner to publish
        self.earliest_utc = EARLIEST_UTC
        self.comparison = Comparison(self.receivers) if len(self.receivers) > 1 else None
        self.gnss = GnssWatch(site, sensors)
        self._gnss_witnesses = {receiver: GnssWitness(receiver.counters) for receiver in self.receivers if site.gnss}
        self.fixed_t = self._started = t  # of the latest fix, and of the start
        self._slow_told = False
        self._chosen = False
        self._standby: tuple[float, Receiver, Estimate] | None = None  # a spare's newest good fix, and when it came
        self._station = self._follower = None
        if site.monitor and site.monitor.position:
            self._station = monitor.Station(self.receivers[0], site.monitor)
        elif site.monitor:
            self._follower = monitor.Follower(self.receivers, site.monitor, t)
        limits = [self.settings.error_limit_m]
        if self.settings.iho_order:
            limits.append(iho_limit_m(self.settings.iho_order, self.settings.depth_m))
        self._error_limit_m = min(filter(None, limits), default=None)

    def reading(self, receiver: Receiver, t: float, reading: Reading, interval: float | None) -> Fix | None:
        """The outline of the fix for a reading measured at ``t``; None if another receiver is the one in use.

        An outline has passed every check, and holds the time, status, position, error and stations.
        ``complete`` must follow, and then ``conclude``, once the fix has left.
        """
        if self._follower and self._follower.stale(t):
            self.alarms.note(t, "corrections-stale")
        estimate = receiver.take(t, reading, interval)
        return self._outline(t, estimate) if self._in_use(t, receiver) is receiver else None

    def complete(self, receiver: Receiver, outline: Fix | None, now: float) -> Fix | None:
        """The whole fix for the outline that ``reading`` gave, if it gave one."""
        estimate = receiver.fill_in()
        if outline is None:
            if receiver.good:
                self._standby = now, receiver, estimate
            return None
        fix = self._filled(outline, receiver.heard_t, estimate)
        self.due = now + self.settings.timeout_s  # only now: were there no fix, the invalid ones must still go out
        return fix

    def conclude(self, receiver: Receiver, t: float) -> None:
        """The bookkeeping for a reading, and the checks that can wait until the next."""
        comparison = self.comparison
        witnesses = comparison.witnesses(receiver, t) if comparison and receiver.wants_witness else []
        if self._gnss_witnesses and self.gnss.steady(t):
            witnesses += self._by_gnss(receiver, t)
        receiver.conclude(t, witnesses)
        if comparison:
            comparison.compare(receiver, t)
        if receiver.disputed_by:
            self.alarms.note(t, "receivers-disagree", f"{receiver.name} and {receiver.disputed_by} disagree")
        if receiver is not self.active and receiver.frozen_since < t:
            self.alarms.note(t, "receiver-frozen", f"{receiver.name} is frozen")
        for slip in receiver.counters.slips:
            unit = receiver.chain.patterns[slip.pattern].unit
            text = f"{receiver.name} {slip.pattern} slipped {slip.size:+g} {unit}; repaired from {slip.evidence}"
            log.warning("%s", text)
            self.alarms.note(t, "lane-slip", text)
            self.slips.append((receiver.name, slip))
        receiver.counters.slips.clear()
        if self._station and receiver is self._station.receiver:
            self.outbox = self._station.observe(t, self.skew) or self.outbox

    def _by_gnss(self, receiver: Receiver, t: float) -> list[Sighting]:
        """GNSS as a witness to this receiver, if it has earned that."""
        vessel, witness = self.site.vessel, self._gnss_witnesses[receiver]
        place, sigma = self.gnss.at(t, vessel.antenna_forward_m, vessel.antenna_starboard_m)
        variance = sigma**2 + (receiver.frame.accuracy_m or 0.0) ** 2
        seen = Sighting("GNSS", receiver.frame.inward(*place), (variance, 0.0, variance), FALLIBLE)
        finding = witness.hear(t, seen, receiver.values, receiver.live)
        elsewhere = finding == "agrees" and not receiver.is_at(seen)
        if finding == "agrees" and not elsewhere:
            self.gnss.suspect = ""
        if finding is None or self.gnss.suspect:
            return []
        witness.act()
        if elsewhere:  # the same readings, on the other side or in another zone
            receiver.lanes_moved(seen.place)
        elif finding == "agrees" and receiver.disputed_by and self.comparison:
            self.comparison.checked([receiver], t)
        return [seen]

    def _beside_gnss(self, t: float, outline: Fix, estimate: Estimate) -> GnssPosition | None:
        if not self.gnss.update(t):
            return None
        receiver = self.active
        place = None if outline.lat is None or outline.lon is None else (outline.lat, outline.lon)
        position, parted = self.gnss.beside(t, place, estimate.covariance, receiver.frame.accuracy_m or 0.0)
        if parted:
            self.alarms.note(t, "gnss-disagrees", f"GNSS is {position.apart_m:.0f} m from the chain's position")
            if estimate.status == "ok" and not receiver.on_trust:
                self.gnss.suspect = "it left the chain's position while the lanes were sure"
        return position

    def clock_trouble(self, t: float) -> str | None:
        ahead = self.gnss.clock_error_s(t, self.skew)
        if ahead is not None and abs(ahead) > CLOCK_S:
            return f"the computer's clock is {abs(ahead):.0f} s {'ahead of' if ahead > 0 else 'behind'} GNSS time"
        if t + self.skew < self.earliest_utc:
            return f"the computer's clock says {self._utc(t).year}"
        return None

    def _in_use(self, t: float, heard: Receiver) -> Receiver:
        """The first receiver with a good fix. With none, the one in use stays so for as long as it is heard."""
        if len(self.receivers) == 1:
            return heard
        timeout = self.settings.timeout_s
        # A little short of the timeout, so that a spare takes over before the outputs go invalid.
        best = next((r for r in self.receivers if r.good and t - r.good_t < 0.8 * timeout), None)
        if best is None:
            return self.active if t - self.active.heard_t <= timeout else self._switch(t, heard)
        return self._switch(t, best)

    def _switch(self, t: float, receiver: Receiver) -> Receiver:
        if receiver is not self.active and self._chosen:
            starting = t - self._started < self.settings.timeout_s and receiver is self.receivers[0]
            if not starting:
                log.warning("%s takes over from %s", receiver.name, self.active.name)
                self.alarms.note(t, "receiver-changeover", f"{receiver.name} takes over from {self.active.name}")
        self.active, self._chosen = receiver, True
        return receiver

    def idle(self, until: float) -> Fix:
        """The fix that is due, for want of a reading. ``until`` is how long it is known that none will come."""
        t, standby, self._standby = self.due, self._standby, None
        if standby and t - standby[0] < min(STANDBY_S, self.settings.timeout_s) and standby[1].good:
            heard, spare, estimate = standby
            self._switch(t, spare)
            self.due = heard + self.settings.timeout_s
            return self._fix(spare.heard_t, estimate)
        estimate = self.active.reckon(t) or Estimate("none")
        # Replay has no use for every second of a night in harbour.
        self.due = t + IDLE_S if estimate.place or until - t < 120 else t + int(until - t)
        heard = max(receiver.heard_t for receiver in self.receivers)
        estimate.reason = "no reading yet" if heard < self._started - 60 else f"no reading for {t - heard:.0f} s"
        if t - max(heard, self._started) >= self.settings.timeout_s - 1e-3:
            estimate.alarms = ("no-data",)
            estimate.reason += self._timeout_advice()
        if not all(keeper.verified for keeper in self.active.counters.keepers.values()):
            estimate.alarms += ("lanes-unverified",)
        if self._follower and self._follower.stale(t):
            estimate.alarms += ("corrections-stale",)
        return self._fix(t, estimate)

    def _timeout_advice(self) -> str:
        interval = self.active.interval
        if interval is None or interval < 0.9 * self.settings.timeout_s:
            return ""
        timeout_s = ceil(2.5 * interval - 0.1)  # so that one lost reading raises no alarm
        advice = f"{self.active.name} reads every {interval:.0f} s, so set navigation.timeout_s = {timeout_s}"
        if not self._slow_told:
            self._slow_told = True
            log.warning("%s", advice)
        return f": {advice}"

    def _utc(self, t: float) -> datetime:
        return datetime.fromtimestamp(t + self.skew, UTC)

    def _to_reference_point(self, estimate: Estimate, heading: float | None) -> None:
        assert estimate.place
        if heading is None:
            self.active.find_motion()  # the course has to stand in
        vessel = self.site.vessel
        along = arm(
            vessel.antenna_forward_m, vessel.antenna_starboard_m, heading, estimate.course_deg, estimate.speed_m_s
        )
        geod = self.active.chain.geod
        estimate.place, estimate.covariance = along.back_from(geod, estimate.place, estimate.covariance)

    def _fix(self, t: float, estimate: Estimate) -> Fix:
        return self._filled(self._outline(t, estimate), t, estimate)

    def _outline(self, t: float, estimate: Estimate) -> Fix:
        receiver, vessel = self.active, self.site.vessel
        if estimate.place is None:
            return Fix(time=self._utc(t), status=estimate.status)
        if vessel.antenna_forward_m or vessel.antenna_starboard_m:
            self._to_reference_point(estimate, self.sensors.heading(t))
        lat, lon = receiver.frame.outward(*estimate.place)
        shape, error95 = ellipse(estimate.covariance)
        found = estimate.solution.chosen if estimate.solution else receiver.found
        return Fix(
            time=self._utc(t),
            status=estimate.status,
            lat=lat,
            lon=lon,
            error95_m=error95,
            ellipse=shape,
            stations=len(found.net.stations) if found else 0,
        )

    def _filled(self, outline: Fix, t: float, estimate: Estimate) -> Fix:
        receiver, solution, speed = self.active, estimate.solution or Solution("none"), estimate.speed_m_s
        if estimate.place and outline.lat is not None and outline.lon is not None:
            fields = receiver.frame.details(solution, estimate.place, Position(outline.lat, outline.lon))
        else:
            fields = {"candidates": receiver.frame.candidates(solution)}
        for name in estimate.alarms:
            self.alarms.note(t, name, estimate.reason)
        # The limit is on the position as it is published, so the datum's shift counts too.
        error_m = hypot(outline.error95_m, receiver.frame.accuracy_m or 0) if outline.error95_m else 0.0
        if self._error_limit_m and error_m > self._error_limit_m:
            self.alarms.note(t, "error-limit", f"{error_m:.1f} m is over {self._error_limit_m:g} m")
        self.fixed_t = t
        for name, words in self.sensors.alarms(t):
            self.alarms.note(t, name, words)
        if clock := self.clock_trouble(t):
            self.alarms.note(t, "clock-wrong", f"{clock}, so fixes are wrongly dated")
        if ping := self.sensors.depth(t):
            fields["depth_m"] = depth_m(ping, self.site.sounder)
        variation = self.site.vessel.variation_deg
        fields["variation_deg"] = self.sensors.variation(t) if variation is None else variation
        fields["gnss"] = self._beside_gnss(t, outline, estimate)
        ok = estimate.status == "ok"
        if ok and speed is not None and receiver.track:
            self.run.add(t, speed, receiver.track.speed_sigma)
        if self.steering.active:
            fields["steering"] = self.steering.guide(
                t, receiver, estimate.place if ok else None, speed, estimate.course_deg
            )
        return replace(
            outline,
            sog_kn=None if speed is None else speed / KNOT_M_S,
            cog_deg=estimate.course_deg,
            heading_deg=self.sensors.heading(t),
            readings=estimate.readings,
            innovations=estimate.innovations,
            alarms=self.alarms.active(t),
            reason=estimate.reason or clock,
            receiver=receiver.name,
            distance_run_m=self.run.metres,
            **fields,
        )

    def clock_stepped(self, t: float, skew: float) -> None:
        if abs(skew - self.skew) >= 1:
            self.alarms.note(t, "clock-stepped", f"the clock stepped by {skew - self.skew:+.1f} s")
            self._void_gap("the clock stepped after a restart, so the length of that gap is unknown")
        self.skew = skew

    def _void_gap(self, why: str) -> None:
        for receiver in self.receivers:
            for keeper in receiver.counters.keepers.values():
                keeper.void_gap(why)

    def corrections(self, t: float, payload: str) -> None:
        if self._follower:
            try:
                self._follower.offer(t, self.skew, payload)
            except FixdError as error:
                self.alarms.note(t, "corrections-refused", f"corrections refused: {error}")

    def save(self, skew: float) -> Saved:
        receivers = {receiver.name: receiver.save(skew) for receiver in self.receivers}
        return Saved(1, receivers, self.steering.progress, self.steering.plan, self.run.metres, marks=self.marks)

    def restore(self, saved: Saved, any_chain: bool = False) -> None:
        """``any_chain`` is for reprocessing a recording with a better chain file."""
        self.steering.restore(saved.plan, saved.progress)
        self.run.metres, self.marks = saved.distance_run_m, saved.marks
        for receiver in self.receivers:
            own = saved.receivers.get(receiver.name)
            if own and (any_chain or own.chain == receiver.chain.fingerprint()):
                receiver.restore(own)
            elif not receiver.counters.counted:
                continue
            elif saved.lost or (own and any(lanes.offset or not lanes.verified for lanes in own.lanes.values())):
                why = "the saved lane state " + ("could not be read" if saved.lost else "is for another chain")
                for keeper in receiver.counters.keepers.values():
                    keeper.lose(why)
            else:
                log.warning("%s: first start, no saved lane state: trusting the counters as they are", receiver.name)
        if saved.rebooted:
            self._void_gap("the computer was restarted, and can't know for how long it was off")
            for receiver in self.receivers:
                receiver.sides.forget_when()
