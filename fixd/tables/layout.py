"""Which column holds what, from the headings that people write."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from fixd.chains.chain import Chain
from fixd.errors import FixdError, choices

_PLACES = {
    "lat": ("lat", "latitude"),
    "lon": ("lon", "long", "lng", "longitude"),
    "position": ("position", "pos", "latlon"),
    "near_lat": ("nearlat", "nearlatitude"),
    "near_lon": ("nearlon", "nearlong", "nearlongitude"),
}
_FILLER = {"td", "tds", "lop", "lane", "lanes", "pattern", "reading", "loran", "decca", "gri", "us", "μs", "deg", "dd"}


@dataclass
class Layout:
    """Column numbers, by pattern or by one of the keys of ``_PLACES``."""

    named: dict[str, int] = field(default_factory=dict)
    places: dict[str, int] = field(default_factory=dict)
    loose: list[int] = field(default_factory=list)  # TDs whose secondary must be told from the value

    @property
    def reading_columns(self) -> int:
        return len(self.named) + len(self.loose)

    @property
    def has_positions(self) -> bool:
        return "position" in self.places or {"lat", "lon"} <= self.places.keys()


def _meaning(chain: Chain, heading: str) -> tuple[str, str, int] | None:
    """The kind of column, its key, and how plainly the heading says so."""
    heading = heading.strip()
    if heading in chain.patterns:
        return "pattern", heading, 2
    text = re.sub(r"[(\[].*", "", heading[:80].casefold()) or heading[:80].casefold()
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"\b(td|lop)(?=[a-z]\b)", r"\1 ", text))
    kept = [word for word in words if word not in _FILLER]
    for key, spellings in _PLACES.items():
        if "".join(kept) in spellings:
            return "place", key, 1
    gri = None
    if chain.system == "loran-c":
        gri = next((word for word in kept if re.fullmatch("[4-9][0-9]{3}", word)), None)
        kept = [word for word in kept if word != gri]
    for name in chain.patterns:
        if "".join(kept) == re.sub(r"[\W_]", "", name).casefold():
            if gri and chain.gri and int(gri) != chain.gri:
                return "foreign", gri, 0
            return "pattern", name, 1 + (len(kept) < len(words))
    if gri and chain.gri and int(gri) != chain.gri:
        return ("foreign", gri, 0) if len("".join(kept)) == 1 else None
    if chain.system.startswith("loran") and len(kept) < len(words) and re.fullmatch("[0-9ab]?", "".join(kept)):
        return ("loose", "", 0) if {"td", "lop", "loran"} & set(words) else None
    return None


def score(chain: Chain, given: Mapping[str, str], cells: list[str]) -> int:
    return sum(cell.strip() in given.values() or _meaning(chain, cell) is not None for cell in cells[:500])


def layout_of(chain: Chain, header: list[str], given: Mapping[str, str]) -> Layout:
    """``given`` maps a pattern, or ``lat`` and the like, to its heading."""
    layout, foreign = Layout(), None
    for key, heading in given.items():
        if heading not in header:
            raise FixdError(f"no column {heading!r}. {choices(heading, header)}")
        target, key = (layout.places, key) if key in _PLACES else (layout.named, chain.pattern(key).name)
        target[key] = header.index(heading)
    claims: dict[tuple[str, str], list[tuple[int, int]]] = {}
    for column, heading in enumerate(header):
        if heading in given.values() or not (meaning := _meaning(chain, heading)):
            continue
        kind, key, plainness = meaning
        if kind == "loose":
            layout.loose.append(column)
        elif kind == "foreign":
            foreign = heading, key
        else:
            claims.setdefault((kind, key), []).append((plainness, column))
    for (kind, key), columns in claims.items():
        target = layout.named if kind == "pattern" else layout.places
        (plainest, column), *others = sorted(columns, reverse=True)
        if key not in target and others and others[0][0] == plainest:
            both = f"{header[others[0][1]]!r} and {header[column]!r}"
            raise FixdError(f"the columns {both} could both be {key}. Rename one, or give --column {key}=HEADING.")
        target.setdefault(key, column)
    if foreign and layout.reading_columns < 2:
        raise FixdError(
            f"the column {foreign[0]!r} is for chain {foreign[1]}, not {chain.gri}. Give --chain {foreign[1]}."
        )
    if ("near_lat" in layout.places) != ("near_lon" in layout.places):
        raise FixdError("near_lat and near_lon go together. Add the one that is missing.")
    return layout


def lacking(chain: Chain, header: list[str], what: str) -> FixdError:
    loose = ", or TD1 and TD2" if chain.system.startswith("loran") else ""
    return FixdError(
        f"no {what} among the headings ({', '.join(header[:12])[:200]}). Name the readings' columns "
        f"{', '.join(chain.patterns)}{loose}, and the positions' lat and lon; or give --column PATTERN=HEADING."
    )
