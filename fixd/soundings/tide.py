"""A tide table: heights above chart datum, by time."""

import re
from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import median

from fixd.chains.patterns import parse_number
from fixd.errors import FixdError
from fixd.formats.tomlfile import about
from fixd.tables.headings import time_role
from fixd.tables.rows import Expected
from fixd.tables.sheet import open_sheet
from fixd.tables.times import parse_time, zone_of

LONGEST_S = 3900.0  # a straight line over an hour is out by up to 3% of the tide's amplitude
GAP_TIMES = 2.5  # the table's usual step, beyond which rows are missing
MOST_M = 20.0  # more than any tide
_HEIGHTS = {"tide", "height", "level", "water", "wl", "prediction", "predicted", "observed", "verified"}
_UNITS_M = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 0.001, "dm": 0.1, "ft": 0.3048, "feet": 0.3048}
_HARMLESS = {"above", "chart", "datum", "cd", "lat", "mllw", "of", "in", "sea", "tidal"}


@dataclass
class Tide:
    times: list[float]
    heights_m: list[float]
    longest_s: float
    notes: list[str]

    def at(self, utc: float) -> float | None:
        """None in a gap, and beyond either end."""
        after = min(bisect_right(self.times, utc), len(self.times) - 1)
        start, end = self.times[after - 1], self.times[after]
        if not start <= utc <= end or (end - start > self.longest_s and start < utc < end):
            return None
        low, high = self.heights_m[after - 1], self.heights_m[after]
        return low + (high - low) * (utc - start) / (end - start)


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", heading[:80].casefold())


def _role(heading: str) -> str | None:
    words = _words(heading)
    return time_role(words) or ("height" if _HEIGHTS & {*words} else None)


def _columns(header: list[str]) -> tuple[int, int | None, int]:
    """Of the time, any date, and the height."""
    found = {role: [i for i, text in enumerate(header) if _role(text) == role] for role in ("time", "date", "height")}
    for role, columns in found.items():
        if len(columns) > 1:
            raise FixdError(
                f"the columns {header[columns[0]]!r} and {header[columns[1]]!r} could both be the {role}. Keep one."
            )
    if not (found["height"] and (found["time"] or found["date"])):
        raise FixdError(
            f"no time and height among the headings ({', '.join(header)[:200]}). Name them time and height."
        )
    dated = found["date"][0] if found["date"] and found["time"] else None
    return (found["time"] or found["date"])[0], dated, found["height"][0]


def _unit_m(heading: str) -> float:
    words = _words(heading)
    if unknown := [word for word in words if word not in _HEIGHTS | _HARMLESS | _UNITS_M.keys()]:
        raise FixdError(f"what does {unknown[0]!r} mean in {heading!r}? Name it 'height (m)', above chart datum.")
    return next((_UNITS_M[word] for word in words if word in _UNITS_M), 1.0)


def read_tide(path: Path) -> Tide:
    heights: dict[float, float] = {}
    with open_sheet(path, Expected(lambda cells: len({_role(cell) for cell in cells[:100]} - {None}))) as sheet:
        with about(f"{path}: line {sheet.header_line}"):
            when, dated, height = _columns(sheet.header)
            zone, unit_m = zone_of(sheet.header[when]), _unit_m(sheet.header[height])
        for chunk in sheet.chunks():
            for index, (number, row) in enumerate(zip(chunk.line_numbers, chunk.rows, strict=True)):
                with about(f"{path}: line {number}"):
                    if index in chunk.problems:
                        raise FixdError(chunk.problems[index])
                    if row[height].strip() in ("", "-"):  # a gauge that was down, and so a gap
                        continue
                    utc = parse_time(row[when], "" if dated is None else row[dated], zone).timestamp()
                    metres = parse_number(row[height]) * unit_m
                    if abs(metres) > MOST_M:
                        raise FixdError(f"{metres:g} m is no tide. Give the unit in the heading, as in 'height (cm)'.")
                    if heights.setdefault(utc, metres) != metres:
                        raise FixdError("this time already has another height. Keep one.")
    times = sorted(heights)
    if len(times) < 2:
        raise FixdError(f"{path}: it has fewer than two heights. Give one at least every hour.")
    step_s = median(after - before for before, after in pairwise(times))
    if step_s > LONGEST_S:
        raise FixdError(f"{path}: its heights are {step_s / 3600:.1f} hours apart. Give one at least every hour.")
    return Tide(times, [heights[utc] for utc in times], min(GAP_TIMES * step_s, LONGEST_S), sheet.notes)
