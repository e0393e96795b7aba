"""Which columns make up a position: whole angles or their parts, one cell, or a grid's two."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from fixd.errors import FixdError
from fixd.tables.headings import GIVEN, SIDES, Heading
from fixd.tables.sheet import Sheet

_ORDER = ("deg", "min", "sec")
_LETTERS = {"lat": "NS", "lon": "EW"}
_NUMBER = re.compile(r"[+-]?[0-9]+([.,][0-9]*)?")


@dataclass
class Axis:
    columns: list[int]  # the whole angle; or degrees, minutes and perhaps seconds
    side: int | None = None  # the column of its hemisphere
    letter: str = ""  # or the one that its heading gives
    packed: bool = False

    @property
    def used(self) -> list[int]:
        return self.columns if self.side is None else [*self.columns, self.side]


@dataclass
class Place:
    kind: str  # angles, grid, position or lon-lat
    axes: list[Axis] = field(default_factory=list)
    datum: str = ""
    unit_m: float | None = None

    @property
    def used(self) -> list[int]:
        return sorted(column for axis in self.axes for column in axis.used)


class PlaceFinder:
    """``headings`` are changed: a column that goes with its neighbour takes that one's role."""

    def __init__(self, sheet: Sheet, headings: list[Heading], given: Mapping[str, int]) -> None:
        self.sheet, self.headings, self.given = sheet, headings, given
        for key, column in given.items():
            heading = headings[column]
            role, near = key.removeprefix("near_"), key.startswith("near_")
            known = heading if heading.role in (role, "part") else Heading()
            letters = known.letters if role in _LETTERS or role == "position" else ""
            headings[column] = Heading(
                role, letters=letters, near=near, packed=known.packed, datum=known.datum, rank=GIVEN
            )
        for column in range(len(headings)):
            self._attach(column)

    def _sides(self, column: int) -> str:
        """The axis whose hemispheres a column holds, if that is all that it holds."""
        letters = {SIDES.get(text.casefold().rstrip("."), "?") for text in self.sheet.sample(column)}
        return next((axis for axis, own in _LETTERS.items() if letters and letters <= {*own}), "")

    def _attach(self, column: int) -> None:
        headings, own = self.headings, self.headings[column]
        around = [headings[i] for i in (column - 1, column + 1) if 0 <= i < len(headings)]
        axis, before = self._sides(column), headings[column - 1] if column else Heading()
        if axis and (own.role in ("part", axis) or any(other.role == axis for other in around)):
            owner = own if own.role == axis else next((other for other in around if other.role == axis), own)
            headings[column] = Heading(axis, part="side", near=owner.near, rank=owner.rank)
        elif own.role in (*_LETTERS, "part") and own.letters == "S" and before.part == "min":
            own.role, own.part, own.letters = before.role, "sec", ""
            own.near, own.rank = before.near, before.rank
        elif own.role == "part" and before.role in _LETTERS and self._is_part(column):
            own.role, own.near, own.rank = before.role, before.near, before.rank
        elif not self.sheet.header[column] and self._goes_on(column):  # under a heading merged over several cells
            part = "sec" if before.part == "min" else "min"
            headings[column] = Heading(before.role, part=part, near=before.near, rank=before.rank)
        if own.part == "side" and not axis and any(re.search("[0-9]", text) for text in self.sheet.sample(column)):
            own.part = ""  # "Lon (E/W)", over whole angles

    def _is_part(self, column: int) -> bool:
        """Of the angle before it, and not a depth in m, or a direction."""
        own, wholes = self.headings[column], self.sheet.sample(column - 1)
        if own.part == "side":
            return not own.unknown and not any(re.search("[0-9]", text) for text in self.sheet.sample(column))
        whole = any(re.fullmatch(r"[-−+]?[0-9]+([.,]0*)?\D*", text) for text in wholes)
        return not own.unknown and own.part in ("min", "sec") and whole

    def _goes_on(self, column: int) -> bool:
        """Whether it looks like the minutes or seconds of the whole numbers to its left."""
        if not 0 < column < len(self.headings):
            return False
        before, wholes, parts = self.headings[column - 1], self.sheet.sample(column - 1), self.sheet.sample(column)
        return (
            before.role in _LETTERS
            and before.part in ("", "deg", "min")
            and bool(wholes and parts)
            and all(re.fullmatch(r"[+-]?[0-9]{1,3}[°']?", text) for text in wholes)
            and all(_NUMBER.fullmatch(text) and 0 <= float(text.replace(",", ".")) < 60 for text in parts)
        )

    def _axis(self, role: str, near: bool) -> Axis | None:
        header, key = self.sheet.header, "near_" * near + role
        own = {i: h for i, h in enumerate(self.headings) if h.role == role and h.near == near}
        known = {i: h for i, h in own.items() if not h.unknown}
        wholes = sorted((h.rank, i) for i, h in known.items() if h.part in ("", "deg"))
        if not wholes:
            for column, heading in own.items():
                what = f"what does {heading.unknown[0]!r} mean in" if heading.unknown else "where are the degrees of"
                raise FixdError(f"{what} {header[column]!r}? Rename it, or give --column '{key}={header[column]}'.")
            return None
        (rank, first), *others = wholes
        if others and others[0][0] == rank:
            both = f"{header[first]!r} and {header[others[0][1]]!r}"
            raise FixdError(f"the columns {both} could both be {key}. Rename one, or give --column {key}=HEADING.")
        # With a second position in the table, a part belongs to the whole that stands before it.
        end = min((i for _, i in others if i > first), default=len(header))
        start = first - 1 if others else 0
        mine = {i: h for i, h in own.items() if start <= i < end and i != first}
        parts = {
            part: [i for i, h in mine.items() if h.part == part and not h.unknown] for part in (*_ORDER[1:], "side")
        }
        for column, heading in mine.items():
            if heading.part in parts and (heading.unknown or len(parts[heading.part]) > 1):
                raise FixdError(f"is {header[column]!r} a part of {header[first]!r}? Rename it.")
        if parts["sec"] and not parts["min"]:
            raise FixdError(f"{header[parts['sec'][0]]!r} has no column of minutes. Name that '{role} min'.")
        letters = "".join(own[i].letters for i in (first, *parts["min"], *parts["sec"]))
        if role in _LETTERS and set(letters) - {*_LETTERS[role]}:
            raise FixdError(f"{header[first]!r} names a hemisphere of the other coordinate. Rename it.")
        columns = [first, *parts["min"], *parts["sec"]]
        return Axis(columns, next(iter(parts["side"]), None), "".join(sorted({*letters})), own[first].packed)

    def find(self, near: bool) -> Place | None:
        trouble = None
        for kind, roles in (
            ("angles", _LETTERS),
            ("position",) * 2,
            ("lon-lat",) * 2,
            ("grid", ("easting", "northing")),
        ):
            try:
                if place := self._place(kind, [roles] if isinstance(roles, str) else list(roles), near):
                    return place
            except FixdError as error:
                trouble = trouble or error
        if trouble:
            raise trouble
        return None

    def _place(self, kind: str, roles: list[str], near: bool) -> Place | None:
        axes = [axis for role in roles if (axis := self._axis(role, near))]
        if len(axes) < len(roles):
            if axes and near:
                raise FixdError("near_lat and near_lon go together. Add the one that is missing.")
            return None
        place, header = Place(kind, axes), self.sheet.header
        after = [axis.columns[-1] + 1 for axis in axes]
        if kind == "angles" and all(self._goes_on(i) and i not in place.used for i in after):
            raise FixdError(
                f"is {header[after[0]]!r} a part of {header[after[0] - 1]!r}? Name it 'lat min' or 'lat sec'."
            )
        datums = {self.headings[column].datum for column in place.used} - {""}
        if len(datums) > 1:
            raise FixdError(f"the position's headings name two datums, {' and '.join(sorted(datums))}. Use one.")
        place.datum, place.unit_m = datums.pop() if datums else "", self.headings[axes[0].columns[0]].unit_m
        return place
