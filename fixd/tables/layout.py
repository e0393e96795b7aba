"""Which column holds what, from the headings that people write and from the cells under them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from fixd.chains.chain import Chain
from fixd.chains.file import catalogue_names
from fixd.chains.secondaries import LEAST_TD_US, MOST_TD_US, Written, split_decometers, split_tds
from fixd.errors import FixdError, choices
from fixd.tables.headings import Heading, Terms, datum_in, heading_of
from fixd.tables.places import Place, PlaceFinder
from fixd.tables.rows import Expected
from fixd.tables.sheet import Sheet

SECONDARIES = "VWXYZ"
_PLACE_KEYS = ("lat", "lon", "position", "near_lat", "near_lon", "easting", "northing")
_OTHER_KEYS = ("chain", "datum", "name", "date", "time")
_LABEL = re.compile(r"([4-9][0-9]{3})?[- ]?[T-Z]|[4-9][0-9]{3}", re.I)


@dataclass
class ReadingColumn:
    column: int
    pattern: str = ""  # empty where the value must tell
    gri: str = ""
    labels: list[int] = field(default_factory=list)  # columns that give its chain, secondary or zone
    count: int = 1  # readings in a cell


@dataclass
class Layout:
    readings: list[ReadingColumn] = field(default_factory=list)
    place: Place | None = None
    near: Place | None = None
    others: dict[str, int] = field(default_factory=dict)  # by one of _OTHER_KEYS
    title_datum: str = ""
    title_gri: str = ""
    names_chains: bool = False
    # Why columns that look like these can't be used. It is an error only if they are needed.
    reading_trouble: str = ""
    place_trouble: str = ""

    @property
    def reading_count(self) -> int:
        return sum(reading.count for reading in self.readings)


class Vocabulary(Expected):
    """What a table for one chain may hold. With no chain it is any of Loran-C's."""

    def __init__(self, chain: Chain | None, given: Mapping[str, str]) -> None:
        self.chain, self.given, system = chain, given, chain.system if chain else "loran-c"
        names = [*(chain.patterns if chain else ()), *SECONDARIES * (system == "loran-c")]
        self.terms = Terms(system, list({name.upper(): name for name in reversed(names)}.values()))

    def is_given(self, key: str) -> bool:
        """Whether a row's own chain is the one that was given. One with no GRI is taken at its user's word."""
        return bool(self.chain) and key[:4].isdigit() and key[:4] == str(getattr(self.chain, "gri", None) or key[:4])

    def headings(self, cells: list[str]) -> int:
        if any(map(self.readings, cells[:500])):
            return 0
        meant = ((cell.strip(), heading_of(self.terms, cell)) for cell in cells[:500])
        roles = ("reading", "lat", "lon", "position", "easting", "northing")
        return sum(text in self.given.values() or (h.role in roles and len(h.unknown) < 2) for text, h in meant)

    def split(self, cell: str) -> list[Written]:
        """The readings in a cell, for the systems whose readings can be told from other numbers."""
        if self.terms.system == "decca":
            return split_decometers(cell)
        tds = split_tds(cell) if self.terms.system == "loran-c" else []
        return (
            tds
            if all(LEAST_TD_US <= float(td.text.replace(",", ".")) < MOST_TD_US for td in tds)
            and not _LABEL.fullmatch(cell.strip())
            else []
        )

    def readings(self, cell: str) -> int:
        return len(self.split(cell))

    def is_subheading(self, cell: str) -> bool:
        heading = heading_of(self.terms, cell)
        return bool(datum_in(cell)[0] or re.fullmatch(r"\W*([µμu]s|lanes?|zone)\W*", cell, re.I)) or (
            heading.role in ("part", "reading") and not heading.unknown
        )

    def invent(self, columns: list[list[str]]) -> list[str]:
        names: list[str] = []
        for number, cells in enumerate(columns, 1):
            found = [readings for cell in cells if (readings := self.split(cell))]
            if 2 * len(found) <= len(cells):
                wordy = any(re.search(r"[^\W\d_]{2}", cell) for cell in cells)
                names.append("name" if wordy and "name" not in names else f"column {number}")
            elif self.terms.system == "decca":
                names.append(found[0][0].pattern if len(found[0]) == 1 else "Decca")
            else:
                names.append(f"TD{1 + sum(name.startswith('TD') for name in names)}")
        return names


def _given(vocabulary: Vocabulary, sheet: Sheet, headings: list[Heading]) -> dict[str, int]:
    """Apply --column. Those of a position are given back, and an empty heading turns a role off."""
    places = {}
    for key, text in vocabulary.given.items():
        if not text and key in _OTHER_KEYS:
            headings[:] = [Heading("off") if heading.role == key else heading for heading in headings]
            continue
        if text not in sheet.header:
            raise FixdError(f"no column {text!r}. {choices(text, sheet.header)}")
        column = sheet.header.index(text)
        if key in _PLACE_KEYS:
            places[key] = column
        elif key in _OTHER_KEYS:
            headings[column] = Heading(key, rank=-9)
        elif re.fullmatch("TD[0-9]?", key, re.I) and vocabulary.terms.system.startswith("loran"):
            headings[column] = Heading("reading", rank=-9)
        else:
            names = vocabulary.terms.patterns
            if not (name := next((name for name in names if name.lower() == key.lower()), None)):
                raise FixdError(f"--column: no pattern {key!r}. {choices(key, [*names, *_PLACE_KEYS, *_OTHER_KEYS])}")
            headings[column] = Heading("reading", name, rank=-9)
    return places


def _by_content(vocabulary: Vocabulary, sheet: Sheet, headings: list[Heading]) -> None:
    """Cells can say what a heading in another spelling or language doesn't, or belie it."""
    loran, chain = vocabulary.terms.system == "loran-c", vocabulary.chain
    gris = {name[:4] for name in catalogue_names() if name[0].isdigit()}

    def reads(column: int) -> bool:
        cells, pattern = sheet.sample(column), chain.patterns.get(headings[column].pattern) if chain else None
        tds = [float(td.text.replace(",", ".")) for cell in cells for td in vocabulary.split(cell)[:1]]
        rivalled = (
            pattern and not headings[column].gri and sum(h.role == "reading" and not h.pattern for h in headings) > 1
        )
        return 2 * sum(not rivalled or pattern.holds(td) for td in tds) >= len(cells)  # type: ignore[union-attr]

    for column, heading in enumerate(headings):
        cells = sheet.sample(column)
        if not cells or heading.rank == -9 or heading.role == "off":
            continue
        split = [vocabulary.split(cell) for cell in cells]
        if loran and all(map(_LABEL.fullmatch, cells)) and any(cell[-1].isalpha() for cell in cells):
            if (
                heading.role in ("reading", "chain")
                or (heading.role in ("", "part") and {*map(str.upper, cells)} != {"W"})
                or re.match("sec|slave", sheet.header[column], re.I)
            ):
                headings[column] = Heading(
                    "label", number=heading.number or "".join(re.findall("[0-9]$", sheet.header[column]))
                )
        elif loran and heading.role in ("", "reading", "name") and {*cells} <= gris:
            headings[column] = Heading("chain", number=heading.number)
        elif not heading.role and all(datum_in(cell)[0] and len(cell) < 20 for cell in cells):
            headings[column] = Heading("datum")
        elif heading.role in ("", "name", "position", "part") and all(
            len(s) > 1 or (loran and s and s[0].pattern) for s in split
        ):
            headings[column] = Heading("reading")
    if loran:  # a GIS's X, Y and Z
        bare = [i for i, h in enumerate(headings) if h.role == "reading" and h.pattern and h.rank != -9]
        false = [i for i in bare if (len(sheet.header[i]) == 1 or headings[i].unknown) and not reads(i)]
        rest = [i for i, h in enumerate(headings) if h.role == "reading" and i not in false]
        if rest or any(h.role in ("lat", "position") for h in headings):
            for column in false:
                headings[column] = Heading()


def _readings(vocabulary: Vocabulary, sheet: Sheet, headings: list[Heading], layout: Layout) -> None:
    header, named = sheet.header, dict[tuple[str, str], int]()
    for column, heading in sorted(enumerate(headings), key=lambda entry: entry[1].rank):
        if heading.role != "reading":
            continue
        if heading.unknown:
            if any(
                vocabulary.readings(cell) or re.fullmatch(r"[0-9]+[.,·]?[0-9]*", cell) for cell in sheet.sample(column)
            ):
                cure = f"Rename it, or give --column '{heading.pattern or f'TD{heading.number}'}={header[column]}'."
                layout.reading_trouble += (
                    ""
                    if layout.reading_trouble
                    else f"what does {heading.unknown[0]!r} mean in {header[column]!r}? {cure}"
                )
            continue
        rival = named.setdefault((heading.gri, heading.pattern), column)
        if heading.pattern and rival != column:
            if headings[rival].rank == heading.rank:
                both, key = f"{header[rival]!r} and {header[column]!r}", heading.pattern
                raise FixdError(f"the columns {both} could both be {key}. Rename one, or give --column {key}=HEADING.")
            continue
        count = max(map(vocabulary.readings, sheet.sample(column)), default=1) or 1
        layout.readings.append(ReadingColumn(column, heading.pattern, heading.gri, count=count))
    layout.readings.sort(key=lambda reading: reading.column)
    own = str(vocabulary.chain.gri or "") if vocabulary.chain else ""
    if own and (foreign := [reading for reading in layout.readings if reading.gri not in ("", own)]):
        layout.readings = [reading for reading in layout.readings if reading not in foreign]
        if layout.reading_count < 2:
            column, gri = foreign[0].column, foreign[0].gri
            raise FixdError(f"the column {header[column]!r} is for chain {gri}, not {own}. Give --chain {gri}.")


def _labels(sheet: Sheet, headings: list[Heading], layout: Layout) -> None:
    """A label goes with the reading of its own name or number, or else with the one beside it."""
    several = sum(heading.role == "chain" and heading.rank != -9 for heading in headings) > 1
    labels = [i for i, h in enumerate(headings) if h.role == "label" or (h.role == "chain" and several and h.number)]
    if not (labels and layout.readings):
        return
    step = 1 if labels[0] < layout.readings[0].column else -1
    for column in labels:
        label = headings[column]
        same = [
            r
            for r in layout.readings
            if (label.pattern and r.pattern == label.pattern)
            or (label.number and headings[r.column].number == label.number)
        ]
        beside = [r for r in layout.readings[::step] if 0 < (r.column - column) * step <= 2]
        if owners := same or (beside if len(labels) >= len(layout.readings) else []):
            owners[0].labels.append(column)
            label.role = "label"
        elif label.role == "label" and any(re.match("[0-9]{4}", cell) for cell in sheet.sample(column)):
            label.role = "chain"


def layout_of(vocabulary: Vocabulary, sheet: Sheet) -> Layout:
    layout, headings = Layout(), [heading_of(vocabulary.terms, text) for text in sheet.header]
    places = _given(vocabulary, sheet, headings)
    _by_content(vocabulary, sheet, headings)
    finder = PlaceFinder(sheet, headings, places)
    _readings(vocabulary, sheet, headings, layout)
    _labels(sheet, headings, layout)
    layout.near = finder.find(near=True)
    try:
        layout.place = finder.find(near=False)
    except FixdError as error:
        layout.place_trouble = str(error)
    for key in _OTHER_KEYS:
        rivals = sorted((h.rank, i) for i, h in enumerate(headings) if h.role == key and not h.unknown)
        if (
            key in ("chain", "datum")
            and len({(rank, *sheet.sample(i)) for rank, i in rivals if rank == rivals[0][0]}) > 1
        ):
            both = " and ".join(repr(sheet.header[i]) for _, i in rivals[:2])
            raise FixdError(f"the columns {both} could both be the {key}. Give --column {key}=HEADING.")
        if rivals:
            layout.others[key] = rivals[0][1]
    if "name" not in layout.others and vocabulary.given.get("name") != "":
        for column, heading in enumerate(headings):
            if not heading.role and any(re.search(r"[^\W\d_]{3}", cell) for cell in sheet.sample(column)):
                layout.others.setdefault("name", column)
    layout.title_datum = datum_in(sheet.title)[0]
    if vocabulary.terms.system == "loran-c" and vocabulary.given.get("chain") != "":
        named = {*re.findall(r"(?<![0-9.])[4-9][0-9]{3}(?![0-9])", sheet.title)} & {
            name[:4] for name in catalogue_names()
        }
        layout.title_gri = named.pop() if len(named) == 1 else ""
    in_cells = any(td.gri for r in layout.readings for cell in sheet.sample(r.column) for td in vocabulary.split(cell))
    beside = any(reading.gri or reading.labels for reading in layout.readings)
    layout.names_chains = in_cells or beside or bool(layout.title_gri) or "chain" in layout.others
    return layout


def account(vocabulary: Vocabulary, sheet: Sheet, layout: Layout, readings: bool, place: bool, names: bool) -> str:
    """How the columns are read, in one line that names every one. The flags say what is wanted of them."""
    used: set[int] = set()

    def listed(columns: list[int]) -> str:
        used.update(columns)
        return " + ".join(repr(sheet.header[column][:40] or f"column {column + 1}") for column in columns)

    parts = []
    for reading in layout.readings * readings:
        what = reading.pattern or ("readings" if reading.count > 1 else "a TD")
        parts.append(f"{listed([*reading.labels, reading.column])} as {f'{reading.gri} {what}'.strip()}")
    if place and layout.place:
        datum = layout.place.datum or layout.title_datum
        parts.append(f"{listed(layout.place.used)} as the position{f' on {datum}' if datum else ''}")
    if layout.near and not place:
        parts.append(f"{listed(layout.near.used)} as near")
    wanted = {"chain": True, "datum": place, "name": names, "date": names, "time": names}
    parts += [f"{listed([column])} as the {key}" for key, column in layout.others.items() if wanted[key]]
    parts += [f"chain {layout.title_gri} from the title"] if layout.title_gri else []
    unused = [column for column in range(len(sheet.header)) if column not in used]
    return f"read {', '.join(parts)}" + (f"; not used: {listed(unused[:60]).replace(' + ', ', ')}" if unused else "")


def lacking(vocabulary: Vocabulary, sheet: Sheet, layout: Layout, what: str) -> FixdError:
    if trouble := layout.place_trouble if what == "positions" else layout.reading_trouble:
        return FixdError(trouble)
    names = ", ".join(vocabulary.chain.patterns if vocabulary.chain else SECONDARIES)
    loose = ", or TD1 and TD2" if vocabulary.terms.system.startswith("loran") else ""
    return FixdError(
        f"no {what} among the headings ({', '.join(sheet.header[:12])[:200]}). Name the readings' columns "
        f"{names}{loose}, and the positions' lat and lon; or give --column PATTERN=HEADING."
    )
