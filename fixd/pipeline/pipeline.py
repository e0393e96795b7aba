"""Lines, commands and the time in; fixes out. The daemon and replay both turn this, so their fixes are the same.

It does no I/O. Times are seconds on a clock that never steps.
"""

import hashlib
import logging
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from math import inf, isfinite
from typing import Any

import msgspec

from fixd.errors import BadLine, WrongChain
from fixd.formats import nmea
from fixd.links.framing import FRAMING, MAX_LINE_BYTES, TEXT, TORN
from fixd.links.health import Health, Sparing
from fixd.navigation import commands
from fixd.navigation.navigator import IDLE_S, Navigator
from fixd.navigation.operator import Operator
from fixd.navigation.receiver import Receiver
from fixd.navigation.saved import Saved
from fixd.navigation.sensors.instruments import KINDS, Sensors
from fixd.pipeline.intake import Intake
from fixd.pipeline.site import Site, Source
from fixd.records import Fix, Reading

_SENTENCE_STARTS = "$\\U"  # a sentence, a TAG block, or IEC 61162-450's header
ENDING_BYTES = 2  # CR LF
USELESS_S = 30.0  # a sensor that talks this long without one usable value is reported


class _Feed:
    def __init__(self, source: Source, site: Site, sensors: Sensors) -> None:
        self.source, self.driver, self.intake = source, source.driver(), Intake()
        self.receiver = Receiver(source.name, source.frame, self.driver.wrap, source.counted, site.file, sensors)
        self.latency_s, self.readings = source.spec.latency_s or 0.0, 0
        self.patterns = source.frame.chain.patterns
        self.need_checksum = (source.spec.options or {}).get("checksum") is not False


class Pipeline:
    """``emit`` gets every fix. For a reading's, ``announce`` gets the outline first, and ``emit`` always follows."""

    def __init__(
        self,
        site: Site,
        t: float,
        skew: float,
        emit: Callable[[Fix], None],
        announce: Callable[[Fix], None] | None = None,
    ) -> None:
        self.site, self.emit, self.announce, self.sensors = site, emit, announce, Sensors()
        self.feeds = {source.name: _Feed(source, site, self.sensors) for source in site.sources}
        self.health = {source.name: Health(source.name, "receiver", source.address) for source in site.sources}
        self.health |= {name: Health(name, "sensor", address) for name, (_, address) in site.sensors.items()}
        self.navigator = Navigator(site.file, [feed.receiver for feed in self.feeds.values()], self.sensors, t)
        self.navigator.skew = skew
        self.operator = Operator(self.navigator)
        self.due = self.navigator.due  # when `advance` next has something to do
        self._plan_mark = hashlib.sha256(msgspec.json.encode(site.plan)).hexdigest()[:16] if site.plan else ""
        self._faults = Sparing()
        self.keep_pings = False  # set by a consumer, which then clears `sensors.pings` itself
        self._useless_since: dict[str, float] = {}
        self._emitted = self.sensors.echoes.emitted.append
        self.byte_s: dict[str, float] = {}  # by input, where its lines are stamped as they come off a serial wire
        self.most_latency_s = max(feed.latency_s for feed in self.feeds.values())
        self.restored = Saved()
        self.boot = ""  # the computer's, to be saved with the state

    def restore(self, saved: Saved, replaying: bool = False) -> None:
        self.restored = saved
        self.navigator.restore(saved, any_chain=replaying)
        if self.site.plan and saved.site_plan != self._plan_mark and not (replaying and saved.plan):
            self.operator.obey(0.0, commands.Follow(self.site.plan))  # the site's plan is new

    def save(self, steady: bool = False) -> Saved:
        """Times in it are UTC, as the next start needs them, or ``steady`` for a recording of this run."""
        saved = self.navigator.save(0.0 if steady else self.navigator.skew)
        saved.site_plan, saved.boot = self._plan_mark, self.boot
        return saved

    def _schedule(self) -> None:
        due = self.navigator.due
        for feed in self.feeds.values():
            due = min(due, feed.intake.due)
        self.due = due

    def advance(self, t: float) -> None:
        """Do all that falls due up to ``t``, each thing as of its own time."""
        while (due := self.due) <= t:
            if held := next((feed for feed in self.feeds.values() if feed.intake.due == due), None):
                self._navigate(held, *held.intake.release(), due)
            else:
                self._idle(due, t)
            self._schedule()

    def finish(self) -> None:
        """No more lines will come: let any that are held go on."""
        for due in sorted(feed.intake.due for feed in self.feeds.values()):
            if isfinite(due):
                self.advance(due)

    def _idle(self, due: float, until: float) -> None:
        navigator = self.navigator
        try:
            fix = navigator.idle(until)
        except Exception:
            self.fault(due, "the navigator")
            navigator.due = due + IDLE_S
            when = datetime.fromtimestamp(due + navigator.skew, UTC)
            fix = Fix(time=when, status="none", reason="a fault inside fixd", alarms=navigator.alarms.active(due))
        self._emitted(fix)
        self.emit(fix)

    def fault(self, t: float, where: str) -> None:
        """Call while handling an exception that should never have happened."""
        self._faults.log(logging.ERROR, f"a fault in {where}; carrying on. Please report it", trace=True)
        self.navigator.alarms.note(t, "internal-error", f"a fault in {where}")

    def receive(self, name: str, t: float, lines: Sequence[bytes]) -> None:
        """Lines that arrived together from a receiver or a sensor."""
        if t >= self.due:
            self.advance(t)
        feed, health, readings = self.feeds.get(name), self.health[name], []
        health.report.lines += len(lines)
        for line in lines:
            try:
                if reading := self._decode(name, feed, t, line):
                    readings.append(reading)
                    last = line
            except BadLine as error:
                self._refuse(health, t, line, error)
            except Exception:
                health.report.bad_lines += 1
                self.fault(t, f"the driver of {name}")
        if feed and readings:
            if feed.source.spec.latency_s is None and name in self.byte_s:
                feed.latency_s = (len(last) + ENDING_BYTES) * self.byte_s[name]
                self.most_latency_s = max(self.most_latency_s, feed.latency_s)
            stale, feed.readings = feed.intake.stale, feed.readings + len(readings)
            for when, reading in feed.intake.offer(t, readings):
                self._navigate(feed, when, reading, t)
            health.report.dropped += feed.intake.stale - stale
            self._schedule()
        elif feed is None:
            self._check_usable(name, t)
        if self.sensors.pings and not self.keep_pings:
            self.sensors.pings.clear()

    def _check_usable(self, name: str, t: float) -> None:
        since = max(self._useless_since.setdefault(name, t), self.sensors.usable_t.get(name, -inf))
        if t - since > USELESS_S:
            self._useless_since[name] = t + 20 * USELESS_S
            words = "lines arrive, but none holds a usable heading, speed, GNSS fix or depth (see docs/sensors.md)"
            self.health[name].complain("useless", words)

    def _decode(self, name: str, feed: _Feed | None, t: float, line: bytes) -> Reading | None:
        if len(line) > MAX_LINE_BYTES:
            raise BadLine(f"it is over the limit of {MAX_LINE_BYTES} bytes")
        if line.endswith(TORN):
            raise BadLine("only part of it arrived")
        text = line.decode("latin-1").strip(FRAMING)
        if feed is None:
            if not (self.site.file.sounder.latency_s and nmea.address(text)[2:] in ("DPT", "DBT")):
                t -= (len(line) + ENDING_BYTES) * self.byte_s.get(name, 0.0)
            self.sensors.read(t, text, self.site.sensors[name][0].checksum, name)
            return None
        if not text:
            return None
        kind = nmea.address(text)[2:] if text[0] in _SENTENCE_STARTS else ""
        sensed = kind in KINDS and self.sensors.read(t, text, feed.need_checksum, name)
        if sensed and kind in ("HDT", "VHW"):
            return None
        try:
            reading = feed.driver.decode(text)  # one from another package may have its own use for a time or a depth
        except BadLine as error:
            if not isinstance(error, WrongChain) and (sensed or nmea.is_boat_traffic(text)):
                return None
            raise
        if reading is not None:  # a driver from another package may give anything
            for pattern, value in (*reading.values.items(), *reading.second.items()):
                if pattern not in feed.patterns or not isfinite(value) or abs(value) > 1e9:
                    raise BadLine(f"{pattern}={value} is no reading of this chain")
        return reading

    def _refuse(self, health: Health, t: float, line: bytes, error: BadLine) -> None:
        health.report.bad_lines += 1
        kind = "torn" if line.endswith(TORN) else "line"  # one is usual at opening, and mustn't hide a real fault
        line = line.removesuffix(TORN)
        health.complain(kind, f"skipped a bad line, {error}: {line[:60]!r}")
        if isinstance(error, WrongChain):
            self.navigator.alarms.note(t, "wrong-chain", str(error))
        elif len(line.translate(None, TEXT)) > len(line) / 4:
            health.complain("baud", "this is not text: is the baud rate wrong, or the bits or parity?")

    def _navigate(self, feed: _Feed, t: float, reading: Reading, now: float) -> None:
        t -= feed.latency_s
        try:
            try:
                outline = self.navigator.reading(feed.receiver, t, reading, feed.intake.interval)
                if fix := self._completed(feed.receiver, outline, now):
                    self._emitted(fix)
                    self.emit(fix)
            finally:
                self.navigator.conclude(feed.receiver, t)
        except Exception:
            self.fault(now, "the navigator")

    def _completed(self, receiver: Receiver, outline: Fix | None, now: float) -> Fix | None:
        navigator = self.navigator
        try:
            if outline and self.announce:
                self.announce(outline)
            return navigator.complete(receiver, outline, now)
        except Exception:
            self.fault(now, "the navigator")
            if outline is None:
                return None
            # The position has passed every check and may have left, so it is finished with nothing more claimed.
            navigator.due = now + navigator.settings.timeout_s
            return msgspec.structs.replace(
                outline,
                reason="a fault inside fixd",
                alarms=navigator.alarms.active(now),
                receiver=receiver.name,
                distance_run_m=navigator.run.metres,
            )

    def obey(self, t: float, command: commands.Command) -> dict[str, Any]:
        self.advance(t)
        return self.operator.obey(t, command)

    def corrections(self, t: float, payload: str) -> None:
        self.advance(t)
        self.navigator.corrections(t, payload)

    def clock_stepped(self, t: float, skew: float) -> None:
        self.advance(t)
        self.navigator.clock_stepped(t, skew)
