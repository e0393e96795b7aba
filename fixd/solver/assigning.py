"""Columns of readings to a chain's patterns, where the values may have to tell which."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fixd.chains.chain import Chain
from fixd.chains.secondaries import secondary_of
from fixd.errors import FixdError
from fixd.geodesy.bulk import Floats
from fixd.solver.solve_arrays import Rows

Texts = NDArray[np.object_]


class Column(NamedTuple):
    """NaN is a missing reading. ``pattern`` is for all rows or for each, and empty where the value must tell."""

    label: str
    values: Floats
    pattern: str | Texts = ""

    def rows(self, rows: Rows) -> "Column":
        pattern = self.pattern if isinstance(self.pattern, str) else self.pattern[rows]
        return Column(self.label, self.values[rows], pattern)


class Assigned(NamedTuple):
    readings: dict[str, Floats]
    notes: dict[int, list[str]]  # of readings that were left out


def assign(chain: Chain, columns: Sequence[Column], explain: bool = True) -> Assigned:
    """Each reading to its pattern. Without ``explain``, one that its pattern can't read is left out too."""
    result = Assigned({}, {})
    for label, values, given in columns:
        left, loose = np.isfinite(values), np.asarray(given == "")
        if explain and isinstance(given, str) and given in chain.patterns and given not in result.readings:
            result.readings[given] = values.copy()
            continue
        holds = {name: pattern.holds(values) for name, pattern in chain.patterns.items()}
        alone = sum(holds.values()) == 1
        for name in chain.patterns:
            mine = left & (loose & holds[name] & alone | (given == name) & (holds[name] | explain))
            own = result.readings.setdefault(name, np.full(len(values), np.nan))
            twice = mine & np.isfinite(own) & (own != values)
            own[mine], own[twice], left = values[mine], np.nan, left & ~mine
            for row in np.flatnonzero(twice).tolist():
                result.notes.setdefault(row, []).append(f"two of the readings are for {name}")
        for row in np.flatnonzero(left & explain).tolist():
            try:
                name = given if isinstance(given, str) else given[row]
                chain.pattern(name) if name else secondary_of(chain, values[row])
            except FixdError as error:
                result.notes.setdefault(row, []).append(f"{label}: {error}" if name else f"{label}={error}")
    return result
