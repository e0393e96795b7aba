"""A chunk's cells as arrays, with a note for each row whose cells won't read."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from math import nan

import numpy as np

from fixd.chains.chain import Chain
from fixd.chains.patterns import Pattern, parse_number
from fixd.errors import FixdError
from fixd.geodesy.bulk import Floats, Points
from fixd.geodesy.positions import parse_angle, parse_position
from fixd.tables.layout import Layout
from fixd.tables.sheet import Chunk, Sheet

_MISSING = {"", "-", "--", "—", "–", "na", "n/a", "#n/a", "nan", "null", "none"}
_GROUPED = re.compile(r"[+-]?[0-9]{1,3}(?:([,.])[0-9]{3}(?!\1)[.,][0-9]+|[ '’\u00a0\u202f][0-9]{3}(?:[.,][0-9]+)?)")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


class Cells:
    def __init__(self, chain: Chain, sheet: Sheet, layout: Layout, chunk: Chunk) -> None:
        self.chain, self.sheet, self.layout, self.chunk = chain, sheet, layout, chunk
        self.notes = dict(chunk.problems)

    def note(self, row: int, text: str) -> None:
        self.notes[row] = f"{self.notes[row]}; {text}" if row in self.notes else text

    def _column(self, column: int, parse: Callable[[str], float], plain_below: float) -> Floats:
        """Plain numbers under ``plain_below`` need no closer look."""
        texts = [row[column] for row in self.chunk.rows]
        values = np.full(len(texts), np.inf)
        if "_" not in "".join(texts):  # float() would take 1_0
            with suppress(ValueError):
                values = np.array([float(text) if text else nan for text in texts])
        for row in np.flatnonzero(np.abs(values) >= plain_below).tolist():
            text, values[row] = texts[row].strip().removeprefix("'"), nan
            if text.casefold() not in _MISSING and row not in self.chunk.problems:
                try:
                    values[row] = parse(text)
                except FixdError as error:
                    self.note(row, f"column {self.sheet.header[column]}: {error}")
        values[list(self.chunk.problems)] = nan
        return values

    def _reading(self, pattern: Pattern | None, text: str) -> float:
        if found := _GROUPED.fullmatch(text):
            text = text.replace(found[1], "") if found[1] else re.sub(r"[^0-9.,+-]", "", text)
        elif _EITHER.fullmatch(text) and ("," in text) != self.sheet.decimal_comma:
            whole = float(re.sub("[.,]", "", text))
            if any(p.holds(whole) for p in ([pattern] if pattern else self.chain.patterns.values())):
                raise FixdError(f"{text!r} may be a decimal or thousands. Write it with no thousands separator")
        return pattern.parse(text) if pattern else parse_number(text)

    def readings(self) -> dict[str, Floats]:
        patterns, columns = self.chain.patterns, {}
        plain = 0 if self.sheet.decimal_comma or self.chain.system == "decca" else 1e12
        for name, column in self.layout.named.items():
            columns[name] = self._column(column, partial(self._reading, patterns[name]), plain)
        for column in self.layout.loose:
            values = self._column(column, partial(self._reading, None), plain)
            fits = {name: pattern.holds(values) for name, pattern in patterns.items()}
            count = sum(fits.values())
            for row in np.flatnonzero(np.isfinite(values) & (count != 1)).tolist():
                self.note(row, f"{self.sheet.header[column]}={values[row]:.10g} {self._unplaced(values[row])}")
            for name, fit in fits.items():
                own = columns.setdefault(name, np.full(len(values), nan))
                fit &= count == 1
                twice = fit & np.isfinite(own) & (own != values)
                own[fit], own[twice] = values[fit], nan
                for row in np.flatnonzero(twice).tolist():
                    self.note(row, f"two of the TDs are for secondary {name}")
        return columns

    def _unplaced(self, td: float) -> str:
        if fits := [name for name, pattern in self.chain.patterns.items() if pattern.holds(td)]:
            return f"fits {' and '.join(fits)}: name the column after its secondary"
        if 0 < td < 10_000 and self.chain.system == "loran-c":
            return "fits no secondary: its leading digits seem to be dropped, so write the TD in full"
        return f"fits no secondary of {self.chain.name}: check the TD and the chain"

    def positions(self, prefix: str = "") -> tuple[Floats, Floats]:
        """NaN in both where either is missing."""
        places = self.layout.places
        if f"{prefix}lat" in places and f"{prefix}lon" in places:
            lat = self._column(places[f"{prefix}lat"], partial(parse_angle, letters="NS"), 90)
            lon = self._column(places[f"{prefix}lon"], partial(parse_angle, letters="EW"), 180)
        else:
            lat = self._column(places["position"], lambda text: parse_position(text)[0], 0)
            notes = dict(self.notes)
            lon = self._column(places["position"], lambda text: parse_position(text)[1], 0)
            self.notes = notes  # once is enough
        return lat + 0 * lon, lon + 0 * lat

    def beyond_range(self, lat: Floats, lon: Floats, label: str = "") -> list[int]:
        """Note the rows that the chain doesn't reach."""
        origin = self.chain.origin
        with np.errstate(all="ignore"):
            away = Points(self.chain.geod, lat, lon).towards(origin.lat, origin.lon)[0]
        rows = []
        for row in np.flatnonzero(away > self.chain.range_m).tolist():
            if text := self.chain.out_of_range((lat[row], lon[row])):
                self.note(row, label + text)
                rows.append(row)
        return rows
