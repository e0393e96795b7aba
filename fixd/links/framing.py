"""Bytes to lines, so that no piece of a line can pass for a whole one."""

import asyncio
import time
from collections.abc import Callable

from fixd.links.health import Health

MAX_LINE_BYTES = 1024
MAX_LINES_S = 500
TORN = b"\xff\xff"  # ends a line that is known to be incomplete, in recordings too
PATIENCE_S = 2.0  # a line that takes longer than this to arrive is out of date
QUIET_S = 0.03


class Framer:
    """``deliver`` gets the lines that arrived together. ``midstream`` says that opening may cut into a line."""

    def __init__(self, deliver: Callable[[list[bytes]], None], health: Health, midstream: bool) -> None:
        self._deliver, self._health, self._midstream = deliver, health, midstream
        self._pending, self._pending_since = b"", 0.0
        self._spoilt = False  # the line now arriving has lost its start
        self._opened = 0.0
        self._window, self._count = 0.0, 0
        self._terminated = False
        self._quiet: asyncio.TimerHandle | None = None

    def opened(self) -> None:
        self._cut()
        self._spoilt, self._opened = False, time.monotonic() if self._midstream else 0.0

    def _cut(self) -> None:
        pending, self._pending = self._pending, b""
        if pending:
            self._spoilt = True
            self._deliver([pending[: MAX_LINE_BYTES + 1] + TORN])

    def tick(self) -> None:
        if self._pending and time.monotonic() - self._pending_since > PATIENCE_S:
            self._cut()
            self._spoilt = False

    def received(self, data: bytes) -> None:
        now = time.monotonic()
        if self._opened:
            self._spoilt, self._opened = now - self._opened < QUIET_S, 0.0
        if not self._pending:
            self._pending_since = now
        lines = (self._pending + data).splitlines()
        self._pending = b"" if data[-1] in b"\r\n" else lines.pop()
        if lines:
            self._pending_since = now
            if self._spoilt:
                self._spoilt, lines[0] = False, lines[0] and lines[0] + TORN
            if now - self._window > 1:
                self._window, self._count = now, 0
            if len(lines) > 1 or not 0 < len(lines[0]) <= MAX_LINE_BYTES:  # one sound line is spared the copy
                lines = [line[: MAX_LINE_BYTES + 1] for line in lines if line]
            self._count += len(lines)
            if self._count > MAX_LINES_S:
                over = min(self._count - MAX_LINES_S, len(lines))
                self._health.report.dropped += over
                self._health.complain("rate", f"over the limit of {MAX_LINES_S} lines a second: dropping the oldest")
                del lines[:over]
            if lines:
                self._deliver(lines)
        if len(self._pending) > MAX_LINE_BYTES:
            self._pending = self._pending[: MAX_LINE_BYTES + 1]

    def datagram(self, data: bytes) -> None:
        """A device server may split a line over datagrams, and a program may send lines with no ending."""
        if self._quiet:
            self._quiet.cancel()
        self._terminated = self._terminated or b"\n" in data or b"\r" in data
        if data:
            self.received(data)
        if not self._terminated:
            self._quiet = asyncio.get_running_loop().call_later(QUIET_S, self.received, b"\n")
