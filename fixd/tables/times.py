"""Dates and times as people write them. One that could mean two things is refused."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone

from fixd.errors import FixdError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?<![0-9])(?P<h>[0-9]{1,2})[:h] ?(?P<m>[0-9]{2})(?:[:m] ?(?P<s>[0-9]{2}(?:[.,][0-9]+)?)s?)?"
    r"\s*(?P<half>[ap]\.?m\.?)?"
    r"\s*(?P<zone>(?:z|utc?|gmt)?\s*(?:[+-][0-9]{1,2}(?::?[0-9]{2})?)?)$"
)
_ZONES = {"utc", "ut", "ut1", "gmt", "z", "zulu"}
_LOCAL = {"local", "lt", "zt", "zone", "ship", "lmt", "lst", "ldt", "dst", "watch"}
_NAMED_ZONE = re.compile(r"[ecmpajkbh][sd]t|[cew]es?t|a[ecw][sd]t|nz[sd]t|ak[sd]t|ist|msk")


def is_zone_word(word: str) -> bool:
    return word in _ZONES or word in _LOCAL or bool(_NAMED_ZONE.fullmatch(word))


def zone_of(heading: str) -> timezone:
    """The zone that a heading gives, such as ``time (UTC+9)``. With none it is UTC."""
    text = heading.casefold().replace("−", "-")
    if found := re.search(r"(?:utc?|gmt) ?([+-][0-9]{1,2}(?::?[0-9]{2})?)", text):
        return _offset(found[1])
    if any(is_zone_word(word) and word not in _ZONES for word in re.findall(r"[a-z]+", text)):
        raise FixdError(f"the column {heading!r} is in local time. Give UTC, or its offset, as in 'time (UTC-5)'.")
    return UTC


def _offset(text: str) -> timezone:
    digits = text[1:].replace(":", "")
    hours, minutes = (int(digits), 0) if len(digits) < 3 else (int(digits[:-2]), int(digits[-2:]))
    if hours > 14 or minutes > 59:
        raise FixdError(f"{text!r} is no time zone's offset")
    return timezone(timedelta(hours=hours, minutes=minutes) * (-1 if text[0] == "-" else 1))


def _date(text: str) -> date:
    parts = re.findall(r"[0-9]+|[a-z]{3,}", re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", text))
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    named = [_MONTHS.index(part[:3]) + 1 for part in parts if part[:3] in _MONTHS]
    numbers = [part for part in parts if part.isdigit()]
    if (
        len(parts) != 3
        or len(numbers) + len(named) != 3
        or len(named) > 1
        or 4 not in (len(numbers[0]), len(numbers[-1]))
    ):
        raise FixdError(f"{text[:40]!r} is not a date with its year in full. Write it as 2026-03-01")
    if named:
        day, year = sorted(numbers, key=len)
        return date(int(year), named[0], int(day))
    first, second, third = map(int, numbers)
    if len(numbers[0]) == 4:
        return date(first, second, third)
    if "." in text or first > 12 or first == second:  # those who write dots put the day first
        return date(third, second, first)
    if second > 12:
        return date(third, first, second)
    raise FixdError(f"{text[:40]!r} could have the day or the month first. Write it as 2026-03-01")


def parse_time(text: str, day: str = "", zone: timezone = UTC) -> datetime:
    """``day`` is from a column of its own, where there is one. A time with no offset is in ``zone``."""
    lowered = " ".join(text.casefold().replace("−", "-").split())
    if day and re.fullmatch("[0-9]{4}([0-9]{2})?", lowered):
        lowered = ":".join(re.findall("..", lowered))
    clock = _CLOCK.search(lowered)
    if not clock:
        if any(map(is_zone_word, re.findall(r"[a-z]+$", lowered))) and ":" in lowered:
            raise FixdError(f"{text[:40]!r} is a local time. Give UTC, or the offset, as in 14:05-05:00")
        raise FixdError(f"{text[:40]!r} is not a time. Write it as 2026-03-01 14:05:30")
    # A workbook gives a date its midnight.
    dated = lowered[: clock.start()].rstrip("t, ") or re.sub(r"[t ]00:00(:00)?$", "", day.strip().casefold())
    if not dated:
        raise FixdError(f"{text[:40]!r} has no date. Write it as 2026-03-01 14:05:30, or add a column for the date")
    hour, seconds = int(clock["h"]), float((clock["s"] or "0").replace(",", "."))
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"][0] == "p" else 0)
    if offset := re.search("[+-].*", clock["zone"]):
        zone = _offset(offset[0])
    elif clock["zone"].strip():
        zone = UTC
    try:
        if seconds >= 61:
            raise ValueError
        start = datetime.combine(_date(dated), time(hour, int(clock["m"])), zone)
        return (start + timedelta(seconds=seconds)).astimezone(UTC)
    except (ValueError, OverflowError):
        raise FixdError(f"{f'{day} {text}'.strip()[:60]!r} is no date and time that exists") from None
