"""The public functions. docs/python.md is their manual."""

from collections.abc import Mapping
from math import isfinite
from typing import TYPE_CHECKING

from fixd.chains.chain import Chain
from fixd.errors import FixdError
from fixd.formats.tomlfile import about
from fixd.geodesy.positions import PositionLike
from fixd.records import Fix
from fixd.solver.frame import frame_of
from fixd.solver.solve import solve

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from fixd.solver.solve_arrays import Fixes, Floats


def fix(
    chain: Chain,
    readings: Mapping[str, float | str],
    *,
    near: PositionLike | None = None,
    datum: str | None = None,
    grid: str | None = None,
) -> Fix:
    """Readings to a position. Check ``status``: readings that give no position are an answer, not an error."""
    frame = frame_of(chain, datum, grid)
    values = {}
    for name, value in readings.items():
        pattern = chain.pattern(name)
        if isinstance(value, str):
            with about(name):
                value = pattern.parse(value)
        if not isfinite(value):
            raise FixdError(f"{name}: {value} is not a reading. Leave a missing pattern out.")
        if pattern.name in values:
            raise FixdError(f"{name}: given twice. Give each pattern once.")
        values[pattern.name] = float(value)
    solution = solve(chain, values, None if near is None else frame.parse(near))
    reason = solution.reason or (solution.chosen.net.warning if solution.chosen else None)
    fields = frame.described(solution)
    fields["status"], fields["readings"] = solution.status, values
    fields["reason"], fields["alarms"] = reason, solution.alarms
    return Fix(**fields)


def predict(chain: Chain, at: PositionLike, *, datum: str | None = None) -> dict[str, float]:
    """What a receiver at a position reads, unrounded."""
    return chain.predict(*frame_of(chain, datum, None).parse(at))


def fix_array(
    chain: Chain,
    readings: "Mapping[str, ArrayLike]",
    *,
    near: "PositionLike | tuple[ArrayLike, ArrayLike] | None" = None,
    datum: str | None = None,
) -> "Fixes":
    """``fix`` for arrays of readings, with NaN where one is missing. ``near`` may be a pair of arrays."""
    from fixd.solver import solve_arrays  # numpy loads only for those who use it

    return solve_arrays.fix_array(frame_of(chain, datum, None), readings, near)


def predict_array(chain: Chain, lat: "ArrayLike", lon: "ArrayLike", *, datum: str | None = None) -> "dict[str, Floats]":
    """``predict`` for arrays of positions."""
    from fixd.solver import solve_arrays

    return solve_arrays.predict_array(frame_of(chain, datum, None), lat, lon)
