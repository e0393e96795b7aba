"""A table's rows to positions, or back to readings, a chunk at a time."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fixd.geodesy.bulk import Floats
from fixd.geodesy.positions import LatLon
from fixd.solver import solve_arrays
from fixd.solver.frame import Frame
from fixd.tables.cells import Cells
from fixd.tables.layout import Layout
from fixd.tables.sheet import Chunk, Sheet


class Converted(NamedTuple):
    chunk: Chunk
    lat: Floats
    lon: Floats
    added: list[list[str]]  # by column; the last two are the status and the note


def _texts(values: Floats, decimals: int) -> list[str]:
    texts = list(map(f"%.{decimals}f".__mod__, values.tolist()))
    for row in np.flatnonzero(~np.isfinite(values)).tolist():
        texts[row] = ""
    return texts


class Conversion:
    def __init__(self, frame: Frame, sheet: Sheet, layout: Layout, near: LatLon | None, backwards: bool) -> None:
        self.frame, self.sheet, self.layout, self.near, self.backwards = frame, sheet, layout, near, backwards
        self.counts: Counter[str] = Counter()
        if backwards:
            names = [f"predicted_{name}" if layout.reading_columns else name for name in frame.chain.patterns]
        else:
            names = ["fix_lat", "fix_lon", *["fix_easting", "fix_northing"] * bool(frame.grid), "fix_error95_m"]
        self.added = [*names, "fix_status", "fix_note"]
        self.kept = list(sheet.header)
        for column, heading in enumerate(self.kept):
            if heading in self.added:  # a table that was converted before
                while self.kept[column] in (*self.added, *self.kept[:column], *self.kept[column + 1 :]):
                    self.kept[column] = f"old_{self.kept[column]}"
                sheet.notes.append(f"its own column {heading} is kept as {self.kept[column]}")

    def __iter__(self) -> Iterator[Converted]:
        for chunk in self.sheet.chunks():
            cells = Cells(self.frame.chain, self.sheet, self.layout, chunk)
            converted = self._readings(cells) if self.backwards else self._positions(cells)
            self.counts.update(converted.added[-2])
            yield converted

    def _near(self, cells: Cells) -> LatLon | tuple[Floats, Floats] | None:
        if "near_lat" not in self.layout.places:
            return self.near
        lat, lon = cells.positions("near_")
        cells.beyond_range(lat, lon, "near: ")
        if self.near:
            lat[np.isnan(lat)], lon[np.isnan(lon)] = self.near
        return lat, lon

    def _positions(self, cells: Cells) -> Converted:
        frame, readings = self.frame, cells.readings()
        unread = set(cells.notes)
        fixes = solve_arrays.fix_array(frame, readings, self._near(cells))
        status, notes = fixes.status.tolist(), fixes.reason.tolist()
        for row, note in cells.notes.items():
            lacks = row in unread and notes[row].startswith("a fix needs two")
            notes[row] = note if lacks or not notes[row] else f"{note}; {notes[row]}"
        columns = [_texts(fixes.lat, 9), _texts(fixes.lon, 9)]
        if frame.grid:
            columns += [_texts(axis, 3) for axis in frame.grid.project(*frame.inward(fixes.lat, fixes.lon))]
        return Converted(cells.chunk, fixes.lat, fixes.lon, [*columns, _texts(fixes.error95_m, 2), status, notes])

    def _readings(self, cells: Cells) -> Converted:
        chain, (lat, lon) = self.frame.chain, cells.positions()
        lat[cells.beyond_range(lat, lon)] = np.nan
        columns = []
        for name, values in solve_arrays.predict_array(self.frame, lat, lon).items():
            pattern = chain.patterns[name]
            texts = _texts(values, pattern.decimals + 3)
            if pattern.period:
                texts = [text and pattern.format(float(text), pattern.decimals + 3) for text in texts]
            columns.append(texts)
        status = ["ok" if text else "none" for text in columns[0]]
        warning = "; ".join(chain.warnings())
        notes = [cells.notes.get(row, warning if text else "no position") for row, text in enumerate(columns[0])]
        return Converted(cells.chunk, lat, lon, [*columns, status, notes])
