"""The time at the start of a logged line, as fixd and other loggers write it."""

import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
_ISO = rb"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?(?:Z|[+-]\d\d:?\d\d)?)"
_OPENRVDAS = re.compile(rb"(?:([\w.-]{1,64})[ \t]+)??" + _ISO + rb"[ \t,;](.*)", re.S)
_TERA_TERM = re.compile(rb"\[" + _ISO + rb"\] ?(.*)", re.S)
_SCS = re.compile(rb"(\d\d)/(\d\d)/(\d{4}),(\d\d:\d\d:\d\d(?:\.\d{1,9})?),(.*)", re.S)  # NOAA's: month first
_SINCE_1970 = rb"(\d{9,10}(?:\.\d{1,9})?|\d{12,13})"  # seconds, or milliseconds
_COUNTED = re.compile(_SINCE_1970 + rb"(?:;[A-Za-z]*;|[ \t,;])(.*)", re.S)  # Signal K's has the kind of data between
_TAG_BLOCK = re.compile(rb"\\(?:[^\\*]*,)?c:" + _SINCE_1970 + rb"(?:,[^\\*]*)?(?:\*\w\w)?\\(.*)", re.S)  # kplex's


class Stamped(NamedTuple):
    utc_us: int
    source: str  # the logger's name for it, if it gave one
    body: bytes
    coarse: bool  # to the whole second only


def _dated(text: bytes, source: bytes | None, body: bytes) -> Stamped:
    when = datetime.fromisoformat(text.decode())
    if not 1900 < when.year < 2200:
        raise ValueError("its year is not credible")
    utc_us = ((when if when.tzinfo else when.replace(tzinfo=UTC)) - EPOCH) // MICROSECOND
    return Stamped(utc_us, (source or b"").decode(), body, b"." not in text)


def split_stamp(line: bytes) -> Stamped:
    """A time with no zone is UTC. Raises ValueError."""
    line = line.lstrip(b"\0")  # the padding of the line before
    if found := _OPENRVDAS.fullmatch(line):
        return _dated(found[2], found[1], found[3])
    if found := _TERA_TERM.fullmatch(line):
        return _dated(found[1], None, found[2])
    if found := _SCS.fullmatch(line):
        return _dated(b"%s-%s-%sT%s" % (found[3], found[1], found[2], found[4]), None, found[5])
    if found := _COUNTED.fullmatch(line) or _TAG_BLOCK.fullmatch(line):
        whole, _, fraction = found[1].partition(b".")
        utc_us = int(whole) * 1000 if len(whole) > 10 else int(whole + fraction[:6].ljust(6, b"0"))
        return Stamped(utc_us, "", found[2], len(whole) <= 10 and not fraction)
    raise ValueError("it doesn't start with a time")
