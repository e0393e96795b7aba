"""The recording format: ``timestamp record``, as OpenRVDAS writes it. docs/recording.md describes the events."""

import re
from datetime import UTC, datetime, timedelta
from typing import Literal

import msgspec

from fixd.navigation.commands import Command
from fixd.navigation.saved import Offsets, Saved

FORMAT = 1
EVENT_MARK = b"#fixd "
DAY_US = 86_400_000_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_UNPRINTABLE = re.compile(rb"[^ -~]|\\(?=x[0-9a-fA-F]{2})|^#| $")
_ESCAPED = re.compile(rb"\\x([0-9a-fA-F]{2})")
_RECORD = re.compile(
    rb"(?:([\w.-]{1,64})[ \t]+)??(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?(?:Z|[+-]\d\d:?\d\d)?)[ \t](.*)", re.S
)


class Event(msgspec.Struct, omit_defaults=True):
    """Anything but a received line. ``number`` counts through a run, since each receiver's file has a copy."""

    event: Literal["file", "start", "state", "resume", "clock", "command", "corrections", "slip", "stop"]
    number: int = 0
    format: int = 0
    source: str = ""
    run: int = 0  # when the daemon started, in microseconds since 1970
    skew_us: int = 0  # the stamps that follow, less steady time
    state: Saved | None = None
    command: Command | None = None
    payload: str = ""
    pattern: str = ""
    size: float = 0.0
    evidence: str = ""
    offsets: Offsets | None = None  # as a command left them


def stamp(utc_us: int) -> str:
    return (_EPOCH + utc_us * _MICROSECOND).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def record(utc_us: int, what: bytes | Event) -> bytes:
    if isinstance(what, Event):
        body = EVENT_MARK + msgspec.json.encode(what)
    else:
        body = _UNPRINTABLE.sub(lambda found: b"\\x%02x" % found[0][0], what)
    return b"%s %s\n" % (stamp(utc_us).encode(), body)


def parse_record(line: bytes) -> tuple[int, str, bytes | Event]:
    """The time, the logger's name for the source if it gave one, and the record. Raises ValueError."""
    found = _RECORD.fullmatch(line)
    if not found:
        raise ValueError("it doesn't start with an ISO 8601 time")
    when = datetime.fromisoformat(found[2].decode())
    if not 1900 < when.year < 2200:
        raise ValueError("its year is not credible")
    utc_us = ((when if when.tzinfo else when.replace(tzinfo=UTC)) - _EPOCH) // _MICROSECOND
    if found[3].startswith(EVENT_MARK):
        try:
            event = msgspec.json.decode(found[3][len(EVENT_MARK) :], type=Event)
        except RecursionError:
            raise ValueError("it is nested too deeply") from None
        if abs(event.skew_us) > 200 * 365 * DAY_US:
            raise ValueError("its clock step is not credible")
        return utc_us, "", event
    return utc_us, (found[1] or b"").decode(), _ESCAPED.sub(lambda code: bytes([int(code[1], 16)]), found[3])
