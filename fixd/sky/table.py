"""A table of sights. As with readings, a heading is used only if every word of it is understood."""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from fixd.chains.patterns import parse_number
from fixd.errors import FixdError
from fixd.formats.tomlfile import about
from fixd.geodesy.positions import parse_angle
from fixd.sky.almanac import RADII_KM, body_named
from fixd.tables.headings import words_of
from fixd.tables.rows import DITTOS, Expected
from fixd.tables.sheet import MISSING, Sheet
from fixd.tables.times import is_zone_word, parse_time, zone_of

MAX_SIGHTS = 500


class Settings(NamedTuple):
    """For the rows that don't give their own."""

    course: float | None = None
    speed: float | None = None
    eye: float | None = None
    index_error: float = 0.0
    observed: bool = False
    artificial_horizon: bool = False
    dut1: float = 0.0
    sigma: float | None = None


class Sight(NamedTuple):
    line: int
    time: datetime
    body: str
    limb: str | None
    altitude: float
    observed: bool
    numbers: dict[str, float]  # those of LIMITS that the row or the settings give


# Each role: the words that name it, and the words that may stand beside those.
_ROLES = {
    "index_error": ("index ie ic", "error correction min minutes arcmin"),
    "eye": ("eye hoe", "height m metres meters ft feet"),
    "altitude": ("altitude alt hs ho", "sextant observed deg degrees min minutes dm dms reading"),
    "time": ("time utc ut gmt datetime timestamp", "date and sight"),
    "date": ("date day", "sight utc ut gmt"),
    "body": ("body star object", "name celestial"),
    "limb": ("limb", ""),
    "course": ("course cog cmg", "true t deg degrees made good"),
    "speed": ("speed sog smg", "kn kt kts knots made good"),
    "temperature": ("temperature temp", "air deg c celsius f fahrenheit"),
    "pressure": ("pressure baro barometer", "air h pa hpa mb mbar millibars hg inhg mm mmhg"),
}
LIMITS = {
    "course": (0, 360, "degrees"),
    "speed": (0, 600, "knots"),
    "eye": (0, 300, "metres"),
    "index_error": (-60, 60, "minutes"),
    "temperature": (-60, 55, "°C"),
    "pressure": (500, 1100, "hPa"),
    "dut1": (-1, 1, "seconds"),
    "sigma": (0.01, 60, "minutes"),
}
_LIMBS = {"l": "lower", "ll": "lower", "lower": "lower", "u": "upper", "ul": "upper", "upper": "upper"}
_LIMBS |= dict.fromkeys(("c", "centre", "center"), "centre")


def _role(heading: str) -> tuple[str, list[str]]:
    """And the words that aren't understood."""
    words = [word for word in words_of(heading) if word not in ("of", "in", "the")]
    for role, (names, beside) in _ROLES.items():
        if {*words} & {*names.split()} or (role == "time" and words and all(map(is_zone_word, words))):
            zoned = role in ("time", "date")
            return role, [
                w
                for w in words
                if w not in f"{names} {beside}".split() and not (zoned and (is_zone_word(w) or w.isdigit()))
            ]
    return "minutes" if words in (["min"], ["minutes"]) else "", []


EXPECTED = Expected(lambda cells: len({_role(cell)[0] for cell in cells[:100]} - {""}))


def within_limits(role: str, value: float) -> float:
    low, high, unit = LIMITS[role]
    if not low <= value <= high:
        raise FixdError(f"{role.replace('_', ' ')} {value:g} is not from {low} to {high} {unit}. Check its unit.")
    return value


def _columns(sheet: Sheet) -> dict[str, int]:
    header, columns, strange = sheet.header, dict[str, int](), dict[str, str]()
    for column, heading in enumerate(header):
        role, unknown = _role(heading)
        words, cells = {*words_of(heading)}, {cell.casefold() for cell in sheet.sample(column)}
        follows = columns.get("altitude") == column - 1
        wholes = follows and all(cell.isdigit() for cell in sheet.sample(column - 1))
        if cells and cells <= {"sextant", "observed"}:
            role, unknown = "kind", []
        elif follows and ((role == "altitude" and words & {"min", "minutes"}) or (wholes and not heading and cells)):
            role = "minutes"
        elif role == "minutes" and not follows:
            raise FixdError(f"whose minutes are in {heading!r}? Put them just after the altitude's degrees.")
        elif wholes and not role and cells and all(re.fullmatch(r"[0-5]?[0-9]([.,][0-9]+)?", cell) for cell in cells):
            raise FixdError(f"is {heading!r} a part of the altitude? Name it 'altitude min', or move it.")
        if unknown:
            strange.setdefault(role, f"what does {unknown[0]!r} mean in {heading!r}? Rename the column.")
        elif role in columns:
            raise FixdError(
                f"the columns {header[columns[role]]!r} and {heading!r} could both be the {role}. Keep one."
            )
        elif role:
            columns[role] = column
    for role in strange.keys() - columns.keys():
        raise FixdError(strange[role])
    if "time" not in columns and "date" in columns:
        columns["time"] = columns.pop("date")
    if lacking := [role for role in ("time", "body", "altitude") if role not in columns]:
        raise FixdError(f"no {' or '.join(lacking)} among the headings ({', '.join(header)[:200]}). Add that column.")
    return columns


def _number(role: str, heading: str, text: str) -> float:
    words, value = {*words_of(heading)}, parse_number(text.rstrip("°'′"))
    if role == "temperature" and words & {"f", "fahrenheit"}:
        value = (value - 32) / 1.8
    elif role == "pressure" and words & {"hg", "inhg", "mmhg"}:
        value *= 1.33322 if words & {"mm", "mmhg"} else 33.8639
    elif role == "eye" and words & {"ft", "feet"}:
        value *= 0.3048
    elif role == "index_error" and words & {"ic", "correction"}:
        value = -value
    return within_limits(role, value)


def _body_and_limb(text: str, limb: str) -> tuple[str, str | None]:
    if found := re.fullmatch(r"(sun|moon)\W+(\w+)(?: limb)?\W*", text, re.I):
        text, limb = found[1], limb or found[2]
    body, word = body_named(text), limb.casefold().removesuffix(" limb").replace(".", "")
    if word and word not in _LIMBS:
        raise FixdError(f"no limb {limb[:20]!r}. Write lower, upper or centre.")
    return body, _LIMBS.get(word) if body in RADII_KM else None


def _sight(line: int, cells: dict[str, str], headings: dict[str, str], settings: Settings) -> Sight:
    given = {role: value for role, value in settings._asdict().items() if role in LIMITS and value is not None}
    numbers = given | {
        role: _number(role, headings[role], text) for role, text in cells.items() if role in LIMITS and text
    }
    if (numbers.get("speed") and "course" not in numbers) or ("course" in numbers and "speed" not in numbers):
        raise FixdError("a run needs both a course and a speed. Give the other.")
    if "minutes" in cells and not cells["minutes"]:
        raise FixdError("the altitude's minutes are missing. Add them.")
    text = f"{cells['altitude']} {cells.get('minutes', '')}".strip()
    try:
        altitude = parse_angle(text, "EW")
    except FixdError:
        raise FixdError(f"{text[:40]!r} is not an altitude. Write degrees and minutes, as in 47 22.5.") from None
    observed = settings.observed or bool({"ho", "observed"} & {*words_of(headings["altitude"])})
    observed = cells["kind"].casefold() == "observed" if cells.get("kind") else observed
    if altitude > (180 if settings.artificial_horizon and not observed else 90.5):
        raise FixdError(
            f"an altitude of {text} is past the zenith. With an artificial horizon, give --artificial-horizon."
        )
    zone = zone_of(f"{headings['time']} {headings.get('date', '')}".strip())
    when = parse_time(cells["time"], cells.get("date", ""), zone)
    return Sight(line, when, *_body_and_limb(cells["body"], cells.get("limb", "")), altitude, observed, numbers)


def read_sights(sheet: Sheet, settings: Settings) -> Iterator[Sight]:
    """It adds to the sheet's notes how the columns were read."""
    with about(f"line {sheet.header_line}" if sheet.header_line else "the keys"):
        columns = _columns(sheet)
    headings, cells, count = {role: sheet.header[column] for role, column in columns.items()}, dict[str, str](), 0
    unused = ", ".join(repr(text[:40]) for column, text in enumerate(sheet.header) if column not in columns.values())
    read = ", ".join(f"{heading!r} as the {role.replace('_', ' ')}" for role, heading in headings.items())
    sheet.notes.insert(0, f"read {read}" + (f"; not used: {unused}" if unused else ""))
    for chunk in sheet.chunks():
        for index, (line, row) in enumerate(zip(chunk.line_numbers, chunk.rows, strict=True)):
            with about(f"line {line}"):
                if index in chunk.problems or (count := count + 1) > MAX_SIGHTS:
                    raise FixdError(
                        chunk.problems.get(index, f"over the limit of {MAX_SIGHTS} sights. Split the table.")
                    )
                for role, column in columns.items():
                    text = row[column].strip()
                    cells[role] = cells.get(role, "") if text in DITTOS else "" if text.casefold() in MISSING else text
                sight = _sight(line, cells, headings, settings)
            yield sight
