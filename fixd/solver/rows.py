"""Rows of readings to fixes, each on the given chain, on its own, or on one that is found for it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fixd.chains.file import catalogue_chain
from fixd.geodesy.bulk import Floats
from fixd.solver import solve_arrays
from fixd.solver.assigning import Column, assign
from fixd.solver.finding import Finder, Near
from fixd.solver.frame import Frame
from fixd.solver.solve_arrays import Fixes, Rows


class Found(NamedTuple):
    fixes: Fixes
    groups: list[tuple[str, Frame, Rows, dict[str, Floats]]]  # a chain's name, its rows, and their readings


def fix_rows(
    finder: Finder, given: Frame | None, columns: Sequence[Column], near: Near, own: Mapping[int, str]
) -> Found:
    """``own`` holds the rows that name a chain other than the given one. One that names nonsense gets no fix."""
    size = len(near[0])
    found, chosen = Found(Fixes.blank(size, "none"), []), dict[str, list[int]]()
    asking: dict[str, list[int]] = {}
    for row, key in own.items():
        asking.setdefault(key, []).append(row)
    rest = np.setdiff1d(np.arange(size), list(own)) if own else np.arange(size)
    if given is None:
        asking[""] = rest.tolist()
    for key, listed in asking.items():
        names, rows = finder.named(key) if key else finder.names, np.array(listed, dtype=np.intp)
        some = [column.rows(rows) for column in columns]
        if key and names:
            # Of two chains with one GRI, only one will have these TDs.
            counts = [
                np.sum(
                    [np.isfinite(v) for v in assign(catalogue_chain(name, True), some, False).readings.values()], axis=0
                )
                for name in names
            ]
            for row, index in zip(listed, np.argmax(counts, axis=0).tolist(), strict=True):
                chosen.setdefault(names[index], []).append(row)
        elif key:
            found.fixes.reason[rows] = f"there is no chain {key} in the catalogue" if key[0].isdigit() else ""
        elif listed:
            for row, (name, status, reason) in zip(
                listed, finder.choose(names, some, (near[0][rows], near[1][rows])), strict=True
            ):
                chosen.setdefault(name, []).append(row)
                found.fixes.status[row], found.fixes.reason[row] = status, reason
    groups = [(name, finder.frame(name), np.array(rows)) for name, rows in chosen.items() if name]
    for name, frame, rows in [("", given, rest), *groups] if given and len(rest) else groups:
        _fix_group(finder, found, name, frame, rows, columns, near)
    return found


def _fix_group(
    finder: Finder, found: Found, name: str, frame: Frame, rows: Rows, columns: Sequence[Column], near: Near
) -> None:
    columns, near = [column.rows(rows) for column in columns], (near[0][rows], near[1][rows])
    readings, notes = assign(frame.chain, columns)
    one = (near[0] == near[0][0]).all() and (near[1] == near[1][0]).all()
    fixes = solve_arrays.fix_array(frame, readings, (near[0][:1], near[1][:1]) if one else near)
    for row, texts in notes.items():
        lacks = fixes.reason[row].startswith("a fix needs two")
        fixes.reason[row] = "; ".join(filter(None, [*texts, "" if lacks else fixes.reason[row]]))
    finder.doubt(frame.chain, columns, near, fixes)
    for key, values in vars(fixes).items():
        getattr(found.fixes, key)[rows] = values
    found.groups.append((name, frame, rows, readings))
