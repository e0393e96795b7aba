"""Lines to steer along, on WGS 84."""

from typing import Annotated

from msgspec import Meta, Struct

MAX_POINTS = 50_000

Point = tuple[Annotated[float, Meta(ge=-90, le=90)], Annotated[float, Meta(ge=-180, le=180)]]


class PlanLine(Struct, frozen=True):
    """A route or a survey line: geodesic legs from each point to the next."""

    name: str
    points: Annotated[list[Point], Meta(min_length=2, max_length=MAX_POINTS)]
    names: list[str] = []  # of the points, where they have them


Plan = Annotated[list[PlanLine], Meta(min_length=1, max_length=MAX_POINTS // 2)]
