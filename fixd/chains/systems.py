"""What sets one radio system apart from another, as far as a table can say it."""

from typing import Literal, NamedTuple

SystemName = Literal["hifix", "hyperfix", "decca", "loran-c", "loran-a", "range-difference"]


class System(NamedTuple):
    unit: str
    noise: float  # default one-sigma scatter, in the unit
    bias: float  # default one-sigma steady error of an uncalibrated chain; docs/accuracy.md gives the grounds
    lane: float | None  # the step of a slip
    counted: bool  # the receiver measures only the fraction, and counts whole lanes
    decimals: int
    zero_at: Literal["master", "slave"] | None


SYSTEMS: dict[SystemName, System] = {
    "hifix": System("lanes", 0.01, 0.03, 1.0, True, 2, "master"),
    "hyperfix": System("lanes", 0.01, 0.03, 1.0, True, 2, "slave"),
    "decca": System("lanes", 0.02, 0.15, 1.0, False, 2, "master"),
    "loran-c": System("µs", 0.1, 2.0, 10.0, False, 2, None),
    "loran-a": System("µs", 1.0, 2.0, None, False, 1, None),
    "range-difference": System("m", 1.0, 2.0, None, False, 3, None),
}
