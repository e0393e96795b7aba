"""A chunk's cells as arrays, with a note for each row whose cells won't read."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from math import nan
from typing import NamedTuple

import numpy as np

from fixd.chains.chain import Chain
from fixd.chains.file import catalogue_chain, catalogue_names
from fixd.chains.patterns import parse_number
from fixd.chains.secondaries import LEAST_TD_US, Written, split_decometers, split_tds
from fixd.errors import FixdError
from fixd.geodesy.bulk import Floats, Points
from fixd.geodesy.positions import halves_of, parse_angle
from fixd.solver.finding import Column
from fixd.solver.frame import Frame
from fixd.tables.headings import SIDES, datum_in, words_of
from fixd.tables.layout import Layout, ReadingColumn, Vocabulary
from fixd.tables.places import Axis, Place
from fixd.tables.rows import DITTOS
from fixd.tables.sheet import MISSING, Chunk, Sheet

_GROUPED = re.compile(r"[+-]?[0-9]{1,3}(?:([,.])[0-9]{3}(?!\1)[.,][0-9]+|[ '’\u00a0\u202f][0-9]{3}(?:[.,][0-9]+)?)")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
MIXED = "mixed"  # in place of a row's chain, which can't be told


class Table(NamedTuple):
    vocabulary: Vocabulary
    sheet: Sheet
    layout: Layout
    above: dict[int, str]  # by column, what a ditto mark at the top of the next chunk stands for


class Cells:
    def __init__(self, table: Table, chunk: Chunk) -> None:
        self.table, self.chunk, self.notes = table, chunk, dict(chunk.problems)
        self.sheet, self.layout, self.chain = table.sheet, table.layout, table.vocabulary.chain
        self._texts: dict[int, list[str]] = {}
        self._gris: dict[int, set[str]] = {}  # by row, as written beside its TDs

    def note(self, row: int, text: str) -> None:
        if text not in self.notes.get(row, ""):
            self.notes[row] = f"{self.notes[row]}; {text}" if row in self.notes else text

    def texts(self, column: int) -> list[str]:
        """Empty where missing, and with ditto marks resolved."""
        if column not in self._texts:
            above, texts = self.table.above.get(column, ""), []
            for cells in self.chunk.rows:
                text = cells[column].strip()
                above = above if text.casefold() in DITTOS else "" if text.casefold() in MISSING else text
                texts.append(above.removeprefix("'"))
            self.table.above[column], self._texts[column] = above, texts
        return self._texts[column]

    def _column(self, column: int, parse: Callable[[int, str], float], plain_below: float) -> Floats:
        """Plain numbers under ``plain_below`` need no closer look. ``parse`` takes the row and the text."""
        texts = [row[column] for row in self.chunk.rows]
        values = np.full(len(texts), np.inf)
        if plain_below and "_" not in "".join(texts):  # float() would take 1_0
            with suppress(ValueError):
                values = np.array([float(text) if text else nan for text in texts])
                self.table.above[column] = texts[-1]
        for row in np.flatnonzero(np.abs(values) >= plain_below).tolist():
            text, values[row] = self.texts(column)[row], nan
            if text and row not in self.chunk.problems:
                try:
                    values[row] = parse(row, text)
                except FixdError as error:
                    self.note(row, f"column {self.sheet.header[column] or column + 1}: {error}")
        values[list(self.chunk.problems)] = nan
        return values

    def _ungrouped(self, text: str, could_be: Callable[[float], bool]) -> str:
        if found := _GROUPED.fullmatch(text):
            return text.replace(found[1], "") if found[1] else re.sub(r"[^0-9.,+-]", "", text)
        if (
            _EITHER.fullmatch(text)
            and ("," in text) != self.sheet.decimal_comma
            and could_be(float(re.sub("[.,]", "", text)))
        ):
            raise FixdError(f"{text!r} may be a decimal or thousands. Write it with no thousands separator")
        return text

    def _is_reading(self, value: float) -> bool:
        return any(p.holds(value) for p in self.chain.patterns.values()) if self.chain else value > LEAST_TD_US

    def _written(self, spec: ReadingColumn, row: int, text: str) -> list[Written]:
        labels = [self.texts(column)[row] for column in spec.labels]
        if len(self.layout.readings) > 1 and re.fullmatch("[0-9]{5},[0-9]{5}", text):  # one TD, then, and not two
            text = text.replace(",", ".")
        text, system = (
            " ".join(filter(None, [*labels, self._ungrouped(text, self._is_reading)])),
            self.table.vocabulary.terms.system,
        )
        parts = (
            split_tds(text)
            if system == "loran-c"
            else split_decometers(text)
            if system == "decca" and not spec.pattern
            else []
        )
        for part in parts:
            if spec.pattern and part.pattern not in ("", spec.pattern.upper()):
                raise FixdError(f"{text[:40]!r} is for {part.pattern}, in the column for {spec.pattern}")
        if len(parts) > 1 and spec.pattern:
            raise FixdError(f"{text[:40]!r} is more than one reading")
        return [part._replace(pattern=spec.pattern or part.pattern) for part in parts or [Written(text)]]

    def _readings(self, spec: ReadingColumn) -> list[Column]:
        label, size, patterns = (
            self.sheet.header[spec.column],
            len(self.chunk.rows),
            self.chain.patterns if self.chain else {},
        )
        columns: list[Column] = []  # made only if a cell says more than its number

        def parse(row: int, text: str) -> float:
            parts = self._written(spec, row, text)
            values = [
                patterns[p.pattern].parse(p.text) if p.pattern in patterns else parse_number(p.text) for p in parts
            ]
            self._gris.setdefault(row, set()).update(part.gri for part in parts if part.gri)
            if len(parts) == 1 and parts[0].pattern == spec.pattern:
                return values[0]
            while len(columns) < len(parts):
                columns.append(Column(label, np.full(size, nan), np.full(size, "", dtype=object)))
            for column, part, value in zip(columns, parts, values, strict=False):
                assert not isinstance(column.pattern, str)
                column.values[row], column.pattern[row] = value, part.pattern
            return nan

        plain = not (self.sheet.decimal_comma or spec.labels or self.table.vocabulary.terms.system == "decca")
        values = self._column(spec.column, parse, 1e12 * plain)
        for row in np.flatnonzero(np.isfinite(values)).tolist() if spec.gri else ():
            self._gris.setdefault(row, set()).add(spec.gri)
        return [Column(label, values, spec.pattern), *columns]

    def readings(self) -> list[Column]:
        return [column for spec in self.layout.readings for column in self._readings(spec)]

    def _chain_named(self, text: str, first: str) -> str:
        """A GRI or a catalogue's name; empty for the chain that was given; MIXED if it can't be that one."""
        chain = self.chain
        if self.table.vocabulary.terms.system == "loran-c" and (
            found := re.search(
                r"(?<![0-9.])([4-9][0-9]{3})0?(?![0-9])(-us)?",
                re.sub(r"^([4-9])[,.' \u00a0\u202f](?=[0-9]{3})", r"\1", text.lower()),
            )
        ):
            return found[1] + (found[2] or "")
        if chain is None:
            return MIXED
        own = {*words_of(chain.name)}
        if {*words_of(text)} <= own:
            return ""
        if text.lower() in catalogue_names():
            return "" if catalogue_chain(text.lower()).name == chain.name else MIXED
        # A name that fixd doesn't know is the given chain's, so long as the table has no other.
        return "" if text.casefold() == first else MIXED

    def chains(self) -> dict[int, str]:
        """By row, any chain that it names for itself. Call it after ``readings``."""
        gris, layout = self._gris, self.layout
        if (column := layout.others.get("chain")) is not None:
            written = {cell.casefold() for cell in self.sheet.sample(column)}
            first, texts = written.pop() if len(written) == 1 else "", self.texts(column)
            keys = {text: self._chain_named(text, first) for text in set(texts) if text}
            for row, text in enumerate(texts):
                if keys.get(text) == MIXED:
                    self.note(row, f"is {text[:40]!r} the chain that was given? If so, add --column chain=")
                if keys.get(text):
                    gris.setdefault(row, set()).add(keys[text])
        named = dict.fromkeys(range(len(self.chunk.rows)), layout.title_gri) if layout.title_gri else {}
        for row, own in gris.items():
            if len({key[:4] for key in own}) > 1:
                self.note(row, f"it names the chains {' and '.join(sorted(own))}, and a fix comes from one")
                named[row] = MIXED
            elif own:
                named[row] = max(own, key=len)
        return named

    def foreign(self) -> list[int]:
        """Note the rows that are for another chain than the given one."""
        assert self.chain
        rows = {row: key for row, key in self.chains().items() if not self.table.vocabulary.is_given(key)}
        for row, key in rows.items():
            if key != MIXED:
                self.note(row, f"it is for chain {key}, not {self.chain.name}")
        return list(rows)

    def _sided(self, text: str, letters: str, side: str, packed: bool) -> float:
        """``side`` is what a heading says. It needs saying only for south and west, and the cell's own letter wins."""
        needed = letters[1] in side and letters[0] not in side and not re.search(f"[{letters}]", text.upper())
        return parse_angle(f"{text} {letters[1]}" if needed else text, letters, packed)

    def _angles(self, axis: Axis, letters: str) -> Floats:
        def parse(row: int, text: str) -> float:
            for column in axis.columns[1:]:
                part = self.texts(column)[row]
                if not part and not re.search("[.,]", text):
                    raise FixdError(f"its {self.sheet.header[column] or 'next part'} is missing")
                text = f"{re.sub('[.,]0*$', '', text)} {part}"  # a spreadsheet may show whole degrees as 40.0
            if axis.side is not None:
                side = self.texts(axis.side)[row]
                if not (side or re.search(f"^[-−]|[{letters}]", text)):
                    raise FixdError(f"its hemisphere, {' or '.join(letters)}, is missing")
                text += SIDES.get(side.casefold().rstrip("."), side)
            return self._sided(text, letters, axis.letter, axis.packed)

        plain = len(axis.used) == 1 and not axis.packed and letters[1] not in axis.letter
        return self._column(axis.columns[0], parse, (90 if letters == "NS" else 180) * plain)

    def _half(self, place: Place, letters: str, row: int, text: str) -> float:
        axis, halves = place.axes[0], halves_of(text)
        swapped = place.kind == "lon-lat" and not re.search("[NSEW]", text.upper())
        return self._sided(halves[(letters == "EW") != swapped], letters, axis.letter, axis.packed)

    def angles(self, place: Place) -> tuple[Floats, Floats]:
        """As they are written. NaN in both where either is missing."""
        if place.kind == "angles":
            lat, lon = self._angles(place.axes[0], "NS"), self._angles(place.axes[1], "EW")
        else:
            lat, lon = (
                self._column(place.axes[0].columns[0], partial(self._half, place, half), 0) for half in ("NS", "EW")
            )
        return lat + 0 * lon, lon + 0 * lat

    def positions(self, frame: Frame) -> tuple[Floats, Floats]:
        """On the frame's datum, from whichever the table names."""
        place = self.layout.place
        assert place
        if place.kind == "grid":
            assert frame.grid

            def parse(row: int, text: str) -> float:
                return parse_number(self._ungrouped(text, lambda whole: True))

            east, north = (
                self._column(axis.columns[0], parse, 1e12 * (not self.sheet.decimal_comma)) for axis in place.axes
            )
            scale = (
                1.0
                if place.unit_m is None or abs(place.unit_m / frame.grid.unit_m - 1) < 1e-4
                else place.unit_m / frame.grid.unit_m
            )
            lat, lon = frame.outward(*frame.from_grid(east * scale, north * scale))
            return np.where(np.isfinite(lat + lon), lat, nan), np.where(np.isfinite(lat + lon), lon, nan)
        lat, lon = self.angles(place)
        usual, column = place.datum or self.layout.title_datum, self.layout.others.get("datum")
        written = np.array(self.texts(column) if column is not None else [""], dtype=object)
        for text in set(written):
            rows = np.flatnonzero(np.broadcast_to(written == text, lat.shape) & np.isfinite(lat))
            code = datum_in(f"EPSG:{text}" if text.isdigit() and len(text) > 3 else text)[0] if text else usual
            try:
                if (text and not code) or (place.datum and code != place.datum):
                    raise FixdError(
                        f"which datum is {text[:40]!r}? Write it as WGS84, NAD27 or an EPSG code, as in the headings"
                    )
                if code:
                    lat[rows], lon[rows] = frame.chain.datum.related(code).to(frame.datum, lat[rows], lon[rows])
            except FixdError as error:
                lat[rows] = lon[rows] = nan
                for row in rows.tolist():
                    self.note(row, str(error))
        return lat, lon

    def beyond_range(self, chain: Chain, lat: Floats, lon: Floats, label: str = "") -> list[int]:
        """Note the rows that the chain doesn't reach."""
        with np.errstate(all="ignore"):
            away = Points(chain.geod, lat, lon).towards(chain.origin.lat, chain.origin.lon)[0]
        rows = []
        for row in np.flatnonzero(away > chain.range_m).tolist():
            if text := chain.out_of_range((lat[row], lon[row])):
                self.note(row, label + text)
                rows.append(row)
        return rows
