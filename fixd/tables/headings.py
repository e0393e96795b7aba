"""What one heading says. Each of its words is understood, known to be harmless, or given back as unknown."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fixd.tables.times import is_zone_word

GIVEN = -9  # the rank of a column that the user has named


class Terms(NamedTuple):
    """What the readings' columns may be called."""

    system: str
    patterns: Sequence[str]


@dataclass
class Heading:
    role: str = ""  # reading, label, lat, lon, position, easting, northing, part, chain, datum, date, time or name
    pattern: str = ""  # of a reading or its label; empty where the value must tell
    number: str = ""  # as in TD1
    gri: str = ""
    part: str = ""  # of an angle: deg, min, sec or side
    letters: str = ""  # hemispheres
    near: bool = False
    packed: bool = False  # ddmm.mm
    datum: str = ""
    unit_m: float | None = None
    rank: int = 0  # among rivals for one role, the lowest is the plainest
    unknown: list[str] = field(default_factory=list)


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_DATUMS = {
    r"wgs\W?(?:19)?84": 4326,
    r"wgs\W?(?:19)?72": 4322,
    r"nad\W?(?:19)?27": 4267,
    r"nad\W?(?:19)?83": 4269,
    r"ed\W?(?:19)?50|european\W?(?:datum\W?)?1950": 4230,
    r"osgb\W?(?:(?:19)?36)?": 4277,
    r"etrs\W?(?:19)?89": 4258,
    r"agd\W?66": 4202,
    r"agd\W?84": 4203,
    r"gda\W?94": 4283,
    r"jgd\W?2000": 4612,
    r"tokyo(?!\W?bay)": 4301,
    r"pulkovo\W?(?:19)?42|sk\W?42": 4284,
    r"old\W?hawaiian": 4135,
}
_AXES = {
    **dict.fromkeys(_set("lat latitude latitud breite"), "lat"),
    **dict.fromkeys(_set("lon long lng longitude longitud länge"), "lon"),
    **dict.fromkeys(_set("position pos posn coordinates coords"), "position"),
    **dict.fromkeys(_set("easting eastings"), "easting"),
    **dict.fromkeys(_set("northing northings"), "northing"),
}
_PARTS = {
    **dict.fromkeys(_set("d deg degs degree degrees"), "deg"),
    **dict.fromkeys(_set("m min mins minute minutes"), "min"),
    **dict.fromkeys(_set("sec secs second seconds"), "sec"),
    **dict.fromkeys(_set("ns ew h hem hemi hemisphere dir direction ref"), "side"),
}
SIDES = {word: word[0].upper() for word in _set("n s e w north south east west")}
_UNITS_M = dict.fromkeys(_set("m metre metres meter meters"), 1.0) | dict.fromkeys(_set("ft feet foot"), 0.3048)
_NEAR = _set("near approx approximate rough")
_ANY = _set("of in the value values")
_PLACE = _ANY | _set("dec decimal dd dms dm ddm dmm text signed positive grid datum")
_WHOSE = _set("gps gnss fix known true surveyed charted wreck site mark point observed obs")
_TDS = _set("td tds lop lops loran")
_READING = _ANY | _TDS | _set("lane lanes pattern reading readings decca decometer gri chain rate secondary slave line")
_READING |= _set("c us μs usec μsec microsecond microseconds micro time difference delay observed obs raw measured")
_READING |= _set("count counter number numbers no hi fix hifix hyperfix")
_CHAIN = _set("chain gri rate")
_NAMES = (
    *("name", "wreck", "waypoint", "wpt", "site", "spot", "mark", "station"),
    *("title", "label", "vessel", "ship", "location", "place", "id", "description"),
)
_FORMS = {"d": "deg", "m": "min", "s": "sec"}
_GLUED = re.compile(r"(near)?(latitude|longitude|long|lat|lon|lng|td|lop)(.*)")


def datum_in(text: str) -> tuple[str, str]:
    """The datum that a text names, as a code, and the rest of the text."""
    text = text.replace("_", " ")
    if found := re.search(r"epsg\W?([0-9]{4,5})", text, re.I):
        return f"EPSG:{found[1]}", text.replace(found[0], " ")
    for form, code in _DATUMS.items():
        if found := re.search(f"(?:{form})(?![0-9])", text, re.I):
            return f"EPSG:{code}", text.replace(found[0], " ")
    return "", text


def written_datum(text: str) -> str:
    """In a title or a stray cell, where a bare "Tokyo" is only a place."""
    code, rest = datum_in(text)
    dated = sum(map(str.isdigit, text)) > sum(map(str.isdigit, rest))
    return code if dated or "datum" in text.casefold() else ""


def _unglued(word: str) -> list[str]:
    found = _GLUED.fullmatch(word)
    if word in _AXES or word in _TDS or not found:
        return [word]
    rest = found[3]
    known = not rest or rest in _PARTS or rest in _AXES or rest in _PLACE or len(rest) == 1
    return [part for part in found.groups() if part] if known else [word]


def words_of(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:120]).casefold()
    return [part for word in re.findall(r"[^\W\d_]+|[0-9]+", text) for part in _unglued(word)]


def _place(text: str, heading: Heading) -> Heading:
    text = re.sub(r"(?<![a-z])([ns])\W([ns])(?![a-z])|(?<![a-z])([ew])\W([ew])(?![a-z])", " hem ", text, flags=re.I)
    if found := re.search(r"(?<![a-z])d+\.m+s*|(?:west|south|w|s)\W*(?:is\W*)?neg(?:ative)?", text, re.I):
        heading.unknown += [found[0]] if "." in found[0] else []  # 40.1050 for 40°10.5′ can't be told from degrees
        text = text.replace(found[0], " ")
    if found := re.search(r"(?<![a-z])d{2,3}(\W*)mm(?:\W*ss)?(?:\.[ms]+)?", text, re.I):
        heading.packed, text = not found[1], text.replace(found[0], " ")
    text = re.sub(
        r"(?<![a-z])(d+\.d+|m+\.m+|s+\.s+)(?![a-z])", lambda m: f" {_FORMS[m[0][0].lower()]} ", text, flags=re.I
    )
    signs = [part for sign, part in (("[°º]", "deg"), ("['′’]", "min"), ('["″”]', "sec")) if re.search(sign, text)]
    words = words_of(text.replace("º", " "))
    axes, parts = {_AXES[word] for word in words if word in _AXES}, set(signs)
    heading.role = "position" if {"lat", "lon"} <= axes else min(axes - {"position"} or axes or {"part"})
    if {"lat", "lon"} <= axes and next(_AXES[word] for word in words if _AXES.get(word) in ("lat", "lon")) == "lon":
        heading.role = "lon-lat"
    for word in words:
        if heading.role in ("easting", "northing") and word in _UNITS_M:
            heading.unit_m = _UNITS_M[word]
        elif word in _PARTS:
            parts.add(_PARTS[word])
        elif word in SIDES:
            heading.letters += SIDES[word]
        elif word in _NEAR:
            heading.near = True
        elif word in _WHOSE:
            heading.rank += 1
        elif word not in _AXES and word not in _PLACE and not (word in "xy" and axes & {"easting", "northing"}):
            heading.unknown.append(word)
    if len(parts) > 1:
        parts.discard("side")
    heading.part = parts.pop() if len(parts) == 1 else ""
    return heading


def _reading(terms: Terms, text: str, words: list[str]) -> Heading | None:
    heading, loran = Heading("reading"), terms.system.startswith("loran")
    if terms.system == "loran-c" and (gri := next((w for w in words if re.fullmatch("[4-9][0-9]{3}", w)), "")):
        heading.gri, words = gri, [word for word in words if word != gri]
    spelt = {re.sub(r"[\W_]", "", name).casefold(): name for name in terms.patterns}
    harmless = _READING | (_UNITS_M.keys() - {"ft", "feet", "foot"} if terms.system == "range-difference" else set())
    if loran:
        harmless = (harmless - {"lane", "lanes"}) | _set("sec seconds") if "micro" in words else harmless
    kept = [word for word in words if word in spelt or word not in harmless]
    heading.rank = -2 if text in terms.patterns else -(len(kept) < len(words) or bool(heading.gri))
    if "zone" in kept and terms.system == "decca":
        heading.role, kept = "label", [word for word in kept if word not in ("zone", "letter")]
    names = [spelt[word] for word in kept if word in spelt]
    if "".join(kept) in spelt:
        heading.pattern = spelt["".join(kept)]
    elif names and (len(names) == 1 or loran):
        heading.pattern, heading.unknown = names[0] * (len(names) == 1), [word for word in kept if word not in spelt]
    elif (loran and (heading.gri or _TDS & {*words} or "difference" in words)) or heading.role == "label":
        heading.number = next((word for word in kept if re.fullmatch("[0-9ab]|first|second|1st|2nd", word)), "")
        heading.unknown = [word for word in kept if not re.fullmatch("[0-9ab]|first|second|st|nd|pair", word)]
    elif terms.system == "decca" and not kept and "decca" in words:
        pass
    else:
        return None
    return heading


def time_role(words: Sequence[str]) -> str:
    if {"time", "datetime", "timestamp"} & {*words} or (words and all(map(is_zone_word, words))):
        return "time"
    return "date" if {"date", "day"} & {*words} else ""


def heading_of(terms: Terms, text: str) -> Heading:
    text = text.strip()[:120]
    datum, rest = datum_in(text)
    words = words_of(rest)
    plain = {word for word in words if word not in _ANY and not word.isdigit()}
    number = next((word for word in words if len(word) == 1 and word.isdigit()), "")
    if text not in terms.patterns:
        if plain & _AXES.keys():
            return _place(rest, Heading(datum=datum))
        if plain & _CHAIN and plain <= _CHAIN | _set("loran decca c no number id name code") and len(words) < 4:
            return Heading("chain", number=number) if not any(len(w) == 4 and w.isdigit() for w in words) else Heading()
        if "datum" in plain and plain <= _set("datum horizontal geodetic map source"):
            return Heading("datum")
        if plain in ({"crs"}, {"epsg"}, {"srid"}):
            return Heading("datum")
    if reading := _reading(terms, text, words):
        return reading
    if not (part := _place(rest, Heading(datum=datum))).unknown and (part.part or part.letters):
        return part
    if role := time_role(words):
        known = _set("time datetime timestamp date day and fix iso y m d yyyy mm dd hh ss h hhmm hhmmss")
        return Heading(role, unknown=[word for word in plain if word not in known and not is_zone_word(word)])
    ranks = [_NAMES.index(word) for word in plain if word in _NAMES]
    if ranks and plain <= {*_NAMES, "no", "number", "s"}:
        return Heading("name", rank=max(ranks) if "name" not in plain else len(plain) - 1)
    return Heading()
