"""A replay that knows how the day ended. It is spooled to disk while the checks are gathered, and then read back."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from math import inf

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from fixd.formats.plan import PlanLine
from fixd.geodesy.positions import LatLon
from fixd.navigation import commands
from fixd.navigation.antennas import arm
from fixd.navigation.depth import depth_m, draft_m
from fixd.navigation.lanes.counters import Check
from fixd.navigation.receiver import Receiver
from fixd.navigation.sides import Sides
from fixd.pipeline.pipeline import Pipeline
from fixd.pipeline.replay import Turn, turns
from fixd.pipeline.site import Site
from fixd.pipeline.verdicts import Span, Verdicts
from fixd.records import KNOT_M_S, Fix, Position
from fixd.solver.ellipse import ellipse
from fixd.solver.solve import solve
from fixd.storage.playback import Playback

GNSS_M = 5.0  # GNSS within this and error95_m of an ok fix is as good as a check


class Fixed(Struct, tag=True, array_like=True):
    fix: Fix
    following: dict[str, float] = {}  # the readings that followed the vessel, with any monitor's corrections
    doubted: list[str] = []


class Pinged(Struct, tag=True, array_like=True):
    utc: float
    depth_m: float
    with_draft: bool


class Marked(Struct, tag=True, array_like=True):
    utc: float
    number: int
    text: str


class Noted(Struct, tag=True, array_like=True):
    """A slip that was repaired, or a check."""

    utc: float
    receiver: str
    pattern: str
    kind: str
    size: float  # in the reading's unit: a slip's jump, or what a check added
    by: str
    misclosure: float | None = None


class Began(Struct, tag=True, array_like=True):
    """A run of the daemon, or a new plan within one."""

    plan: list[PlanLine]
    run: bool


Item = Fixed | Pinged | Marked | Noted | Began


def _just_after_reading(receiver: Receiver, utc: float, skew: float) -> float:
    """A command speaks of the latest reading, however late that came."""
    return receiver.heard_t + skew + 1e-3 if receiver.heard_t > -inf else utc


class Hindsight:
    def __init__(self, site: Site) -> None:
        self.site, self._frames = site, {source.name: source.frame for source in site.sources}
        self._verdicts: dict[tuple[str, str], Verdicts] = defaultdict(Verdicts)
        self._anchors: dict[tuple[str, float], LatLon] = {}  # where each check left the vessel, by its time
        self._awaited: dict[str, list[float]] = defaultdict(list)
        self._pipeline: Pipeline | None = None
        self._plan: list[PlanLine] = []
        self._losses: dict[tuple[str, str], int] = {}
        self._moved: dict[tuple[str, str], tuple[float, float]] = {}  # each counter, and when it came to read so
        self._wholes: dict[tuple[str, str], int] = {}
        self._sides: tuple[object, Sides] | None = None

    def items(self, playback: Playback) -> Iterator[Item]:
        """In the order of the recording. Fixes may now be ``recovered`` or ``suspect``."""
        encode, decode = msgspec.json.Encoder().encode, msgspec.json.Decoder(Item).decode
        with tempfile.TemporaryFile() as spool:
            for turn in turns(self.site, playback):
                spool.writelines(encode(item) + b"\n" for item in self._gather(turn))
            spool.seek(0)
            for item in map(decode, spool):
                yield Fixed(self._revised(item)) if isinstance(item, Fixed) else item

    def _gather(self, turn: Turn) -> Iterator[Item]:
        pipeline, navigator = turn.pipeline, turn.pipeline.navigator
        skew, new_run = navigator.skew, pipeline is not self._pipeline
        if new_run or navigator.steering.plan is not self._plan:
            self._pipeline, self._plan = pipeline, navigator.steering.plan
            yield Began(self._plan, new_run)
        for receiver in navigator.receivers:
            self._follow_losses(receiver, turn.t + skew, new_run, receiver.name in pipeline.restored.receivers)
            self._follow_spells(receiver, skew)
            self._follow_shifts(receiver, turn, skew)
        for fix in turn.fixes:
            yield self._fixed(fix, pipeline.feeds[fix.receiver].receiver if fix.receiver else None, skew)
        for name, slip in navigator.slips:
            keeper = pipeline.feeds[name].receiver.counters.keepers[slip.pattern]
            if not any(check.pattern == slip.pattern for check in pipeline.feeds[name].receiver.counters.checks):
                self._verdicts[name, slip.pattern].changed(slip.t + skew - 1e-3, -round(slip.size / keeper.lane))
                yield Noted(turn.t + skew, name, slip.pattern, "slip", slip.size, slip.evidence)
        for receiver in navigator.receivers:
            while receiver.counters.checks:
                yield self._check(receiver, receiver.counters.checks.popleft(), turn.t + skew, skew)
        sounder = self.site.file.sounder
        for ping in pipeline.sensors.pings:
            yield Pinged(ping.t + skew - sounder.latency_s, depth_m(ping, sounder), draft_m(ping, sounder) is not None)
        marks = [event.command for event in turn.events if isinstance(event.command, commands.Mark)]
        for number, mark in enumerate(marks, navigator.marks - len(marks) + 1):
            yield Marked(turn.t + skew, number, mark.text)

    def _follow_losses(self, receiver: Receiver, utc: float, new_run: bool, restored: bool) -> None:
        for name, keeper in receiver.counters.keepers.items():
            key = receiver.name, name
            if new_run:
                self._losses[key] = 0
                if not restored:
                    self._verdicts[key].vouched(utc - 1)  # a count taken on trust owes nothing to an earlier run's
            # A stretch in which the side was lost can't be carried back either.
            if keeper.losses != self._losses[key] or (receiver.sides.lost and not keeper.verified):
                self._losses[key] = keeper.losses
                self._verdicts[key].broke(utc - self._delay_s(receiver, utc) - 1e-3)

    def _follow_spells(self, receiver: Receiver, skew: float) -> None:
        for name, keeper in receiver.counters.keepers.items():
            key, utc = (receiver.name, name), keeper.t + skew
            if key not in self._moved or self._moved[key][0] != keeper.counter:
                self._moved[key] = keeper.counter, utc
            if keeper.frozen:
                self._verdicts[key].strayed(self._moved[key][1] + 1e-3, utc)
            elif keeper.wild:
                self._verdicts[key].strayed(utc - keeper.blind_s + 1e-3, utc)

    def _follow_shifts(self, receiver: Receiver, turn: Turn, skew: float) -> None:
        """By their effect, since a recorded shift first puts back the count that the operator saw."""
        by_hand = any(isinstance(event.command, commands.Shift | commands.Accept) for event in turn.events)
        for name, keeper in receiver.counters.keepers.items():
            key = receiver.name, name
            if by_hand and (lanes := keeper.whole - self._wholes.get(key, 0)):
                self._verdicts[key].shifted(_just_after_reading(receiver, turn.t + skew, skew), lanes)
            self._wholes[key] = keeper.whole

    def _delay_s(self, receiver: Receiver, utc: float) -> float:
        """How long before this turn its reading was made, if it brought one."""
        assert self._pipeline
        delay_s = utc - self._pipeline.navigator.skew - receiver.heard_t
        return delay_s if delay_s <= self._pipeline.feeds[receiver.name].latency_s + 1.0 else 0.0

    def _fixed(self, fix: Fix, receiver: Receiver | None, skew: float) -> Fixed:
        assert fix.time
        utc = fix.time.timestamp()
        if receiver is None or not fix.readings:
            return Fixed(fix)
        if fix.status == "ok" and fix.lat is not None and fix.lon is not None:
            for check_utc in self._awaited.pop(receiver.name, ()):
                self._anchors[receiver.name, check_utc] = receiver.frame.inward(fix.lat, fix.lon)
            if fix.gnss and (fix.gnss.apart_m or 0) < (fix.error95_m or 0) + GNSS_M:
                for name in fix.residuals:
                    self._verdicts[receiver.name, name].agreed(utc + 1e-3)
        if abs(receiver.heard_t + skew - utc) < 1e-3:
            following, sure = list(receiver.values), [] if receiver.disputed_by else list(receiver.verified)
        else:  # a later reading came in the same breath, so only the fix itself can tell
            following = sure = list(fix.residuals) if fix.status == "ok" else []
        values = {name: fix.readings[name] + receiver.live.get(name, 0.0) for name in following}
        return Fixed(fix, values, [name for name in following if name not in sure])

    def _check(self, receiver: Receiver, check: Check, utc: float, skew: float) -> Noted:
        verdicts, until = self._verdicts[receiver.name, check.pattern], _just_after_reading(receiver, utc, skew)
        if check.kind == "check":
            verdicts.checked(until, check.lanes)
            self._awaited[receiver.name].append(until)
            if receiver.sides.near:
                self._anchors[receiver.name, until] = receiver.sides.near
        elif check.kind == "accept":
            verdicts.accepted(until)
        size = check.lanes * receiver.counters.keepers[check.pattern].lane
        return Noted(utc, receiver.name, check.pattern, check.kind, size, check.by, check.misclosure)

    def _revised(self, fixed: Fixed) -> Fix:
        fix = fixed.fix
        if not (fix.time and fix.receiver and fixed.following):
            return fix
        utc, patterns = fix.time.timestamp(), self._frames[fix.receiver].chain.patterns
        spans = {name: self._verdicts[fix.receiver, name].at(utc) for name in fixed.following}
        blind = {name for name in spans if self._verdicts[fix.receiver, name].was_blind(utc)}
        if fix.status == "ok":
            if blind & fix.residuals.keys():
                return replace(fix, status="suspect", reason="a counter had already frozen or run wild")
            used = [span for name in fix.residuals if (span := spans.get(name))]
            if any(span.lanes is None for span in used):
                return replace(
                    fix, status="suspect", reason="a later check found these lanes wrong, since when is unknown"
                )
            if not any(span.lanes for span in used):
                return fix
        values, checked = {}, []
        for name, value in fixed.following.items():
            span = spans[name]
            if name in blind:
                continue
            if span and span.lanes is not None:
                values[name] = value + span.lanes * (patterns[name].lane or 0)
                checked.append(span)
            elif span is None and name not in fixed.doubted:
                values[name] = value
        recovered = self._recovered(fix, values, max(checked, key=lambda span: span.end)) if checked else None
        if recovered is None and fix.status == "ok":
            return replace(fix, status="suspect", reason="a later check found these lanes wrong")
        return recovered or fix

    def _recovered(self, fix: Fix, values: dict[str, float], span: Span) -> Fix | None:
        assert fix.time and fix.receiver and self._pipeline
        frame, vessel, utc = self._frames[fix.receiver], self.site.file.vessel, fix.time.timestamp()
        if not self._sides or self._sides[0] != (fix.receiver, span.check):
            near = self._anchors.get((fix.receiver, span.check))
            self._sides = (fix.receiver, span.check), Sides(frame.chain, near, vessel.max_speed_kn * KNOT_M_S)
        sides, wraps = self._sides[1], self._pipeline.feeds[fix.receiver].receiver.counters.wraps
        wrapped = {name: value % wraps[name] if name in wraps else value for name, value in values.items()}
        solution = sides.choose(utc, solve(frame.chain, wrapped, sides.hint(utc), wraps, diagnose=False), None)
        if solution.status != "ok" or not (found := solution.chosen):
            return None
        speed = None if fix.sog_kn is None else fix.sog_kn * KNOT_M_S
        along = arm(vessel.antenna_forward_m, vessel.antenna_starboard_m, fix.heading_deg, fix.cog_deg, speed)
        place, covariance = along.back_from(frame.chain.geod, found.place, found.covariance)
        (lat, lon), (shape, error95) = frame.outward(*place), ellipse(covariance)
        fields = frame.details(solution, place, Position(lat, lon))
        fields |= {"lat": lat, "lon": lon, "ellipse": shape, "error95_m": error95, "stations": len(found.net.stations)}
        readings = fix.readings | values
        return replace(
            fix,
            status="recovered",
            reason="a later check settled the lanes",
            readings=readings,
            steering=None,
            **fields,
        )


def fixes_in_hindsight(site: Site, playback: Playback) -> Iterator[Fix]:
    return (item.fix for item in Hindsight(site).items(playback) if isinstance(item, Fixed))
