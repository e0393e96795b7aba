"""Which line a sounding is on, and how much of each has been sounded. It goes by place, not by what was steered."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import ceil, cos, radians, sin

import numpy as np

from fixd.formats.plan import PlanLine
from fixd.geodesy.bulk import Floats
from fixd.geodesy.ellipsoid import WGS84
from fixd.soundings.placing import Place

STEP_M = 10.0  # a line is counted off in pieces this long
JOINED_M = 50.0  # two soundings this close on one line cover what lies between them
ALONG_DEG = 30.0  # a launch that crosses a line is not running it
LONGEST_LEG_M = 2000.0  # a longer one is cut up, so that it can be taken as straight
DEGREE_M = 111_195.0


@dataclass
class Line:
    plan: PlanLine
    length_m: float
    sounded: set[int] = field(default_factory=set)

    @property
    def pieces(self) -> int:
        return max(ceil(self.length_m / STEP_M), 1)

    @property
    def share(self) -> float:
        return len(self.sounded) / self.pieces

    def holes(self) -> Iterator[tuple[float, float]]:
        """From and to, in metres along it. A single piece is not worth running again."""
        last = -1
        for piece in [*sorted(self.sounded), self.pieces]:
            if piece - last > 2:
                yield (last + 1) * STEP_M, min(piece * STEP_M, self.length_m)
            last = piece


class Coverage:
    def __init__(self, width_m: float) -> None:
        self.width_m = width_m
        self.lines: dict[tuple[str, tuple[tuple[float, float], ...]], Line] = {}
        self._current: list[Line] = []
        self._legs: Floats = np.empty((7, 0))  # lat, lon, east, north, length, metres before it, and its line
        self._last: tuple[Line, float] | None = None

    def follow(self, plan: list[PlanLine]) -> None:
        """The lines of an earlier plan stay in the account."""
        legs, self._current = [], []
        for index, planned in enumerate(plan):
            before = 0.0
            for start, end in zip(planned.points, planned.points[1:], strict=False):
                azimuth, _, length = WGS84.inv(start[1], start[0], end[1], end[0])
                parts = max(ceil(length / LONGEST_LEG_M), 1)
                for part in range(parts):
                    lon, lat, back = WGS84.fwd(start[1], start[0], azimuth, length * part / parts)
                    legs.append((lat, lon, -sin(radians(back)), -cos(radians(back)), length / parts, before, index))
                    before += length / parts
            self._current.append(self.lines.setdefault((planned.name, tuple(planned.points)), Line(planned, before)))
        self._legs = np.array(legs).reshape(-1, 7).T

    def note(self, place: Place, good: bool) -> str:
        """The name of the line that a sounding is on, if any."""
        last, self._last = self._last, None
        if place.lat is None or place.lon is None or not self._current:
            return ""
        lat, lon, east, north, length, before, index = self._legs
        x = ((place.lon - lon + 180) % 360 - 180) * (DEGREE_M * cos(radians(place.lat)))
        y = (place.lat - lat) * DEGREE_M
        along = x * east + y * north
        off = np.hypot(x * north - y * east, 2 * (along - np.minimum(np.maximum(along, 0), length)))
        if place.course_deg is not None:
            ahead = east * sin(radians(place.course_deg)) + north * cos(radians(place.course_deg))
            off[np.abs(ahead) < cos(radians(ALONG_DEG))] = np.inf
        leg = int(off.argmin())
        if off[leg] > self.width_m:
            return ""
        line, metres = self._current[int(index[leg])], float(before[leg] + along[leg])
        if good:
            start = last[1] if last and last[0] is line and abs(last[1] - metres) < JOINED_M else metres
            low, high = (min(max(int(end // STEP_M), 0), line.pieces - 1) for end in sorted((start, metres)))
            line.sounded.update(range(low, high + 1))
            self._last = line, metres
        return line.plan.name
