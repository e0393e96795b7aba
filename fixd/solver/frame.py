"""The coordinates that a user speaks: a datum, and perhaps a grid."""

import re
from functools import lru_cache
from math import isfinite
from typing import Any

from fixd.chains.chain import Chain
from fixd.errors import FixdError
from fixd.formats.tomlfile import about
from fixd.geodesy.datum import Coordinate, Grid
from fixd.geodesy.positions import LatLon, PositionLike, parse_area, parse_position, turn_deg, wrap_lon
from fixd.records import Area, Position
from fixd.solver.ellipse import ellipse
from fixd.solver.solve import Solution


class Frame:
    """Takes positions between a chain's datum and the user's, which is WGS 84 unless ``datum`` says otherwise."""

    def __init__(self, chain: Chain, datum: str | None = None, grid: str | None = None) -> None:
        self.chain, self._home = chain, chain.datum
        self.datum = chain.datum if datum == "chain" else chain.datum.related(datum or "EPSG:4326")
        self.accuracy_m: float | None = 0.0
        if self.datum is not chain.datum:
            with about(chain.name):
                own, theirs = chain.datum.shift.accuracy_m, self.datum.shift.accuracy_m
            self.accuracy_m = None if own is None or theirs is None else (own**2 + theirs**2) ** 0.5
        self.grid = Grid(grid, chain.datum) if grid else chain.grid
        if self.grid:
            self.grid.project(chain.origin.lat, chain.origin.lon)  # a grid with no shift fails now, not at sea

    def outward(self, lat: Coordinate, lon: Coordinate) -> tuple[Coordinate, Coordinate]:
        return self._home.to(self.datum, lat, lon)

    def inward(self, lat: Coordinate, lon: Coordinate) -> tuple[Coordinate, Coordinate]:
        return self.datum.to(self._home, lat, lon)

    def from_grid(self, easting: Coordinate, northing: Coordinate) -> tuple[Coordinate, Coordinate]:
        """To the chain's datum."""
        assert self.grid
        return self.grid.datum.to(self._home, *self.grid.unproject(easting, northing))

    def _grid_points(self, text: object, count: int) -> list[LatLon]:
        """Empty unless the text is so many pairs of easting and northing, which no angle could be taken for."""
        parts = text.split(",") if self.grid and isinstance(text, str) else []
        if len(parts) != 2 * count or not all(re.fullmatch(r"\s*-?[0-9]{1,9}(\.[0-9]*)?\s*", part) for part in parts):
            return []
        numbers = [float(part) for part in parts]
        if max(map(abs, numbers)) <= 360:
            return []
        places = [self.from_grid(*numbers[i : i + 2]) for i in range(0, len(numbers), 2)]
        if not all(isfinite(lat + lon) for lat, lon in places):
            raise FixdError(f"{text!r} is off the grid. Write the easting, and then the northing.")
        return places

    def parse(self, position: PositionLike) -> LatLon:
        """To the chain's datum. With a grid, it may be ``EASTING,NORTHING``."""
        if self.grid and (places := self._grid_points(position, 1)):
            return places[0]
        return self.inward(*parse_position(position))

    def parse_area(self, text: str) -> Area:
        """On the user's datum. With a grid, it may be two corners' eastings and northings."""
        if not self._grid_points(text, 2):
            return parse_area(text)
        numbers = [float(part) for part in text.split(",")]
        corners = [self.outward(*self.from_grid(east, north)) for east in numbers[::2] for north in numbers[1::2]]
        lats, lons = [lat for lat, _ in corners], [corners[0][1] + turn_deg(lon - corners[0][1]) for _, lon in corners]
        return parse_area(f"{min(lats):.9f},{wrap_lon(min(lons)):.9f},{max(lats):.9f},{wrap_lon(max(lons)):.9f}")

    def described(self, solution: Solution) -> dict[str, Any]:
        """The fields of a Fix that come from the solver."""
        chosen = solution.chosen
        if chosen is None:
            return {"candidates": self.candidates(solution)}
        lat, lon = self.outward(*chosen.place)
        shape, error95 = ellipse(chosen.covariance)
        fields = {"lat": lat, "lon": lon, "error95_m": error95, "ellipse": shape, "stations": len(chosen.net.stations)}
        return fields | self.details(solution, chosen.place, Position(lat, lon))

    def candidates(self, solution: Solution) -> tuple[Position, ...]:
        """Those other than the chosen one."""
        return tuple([Position(*self.outward(c.lat, c.lon)) for c in solution.candidates if c is not solution.chosen])

    def details(self, solution: Solution, place: LatLon, here: Position) -> dict[str, Any]:
        """The fields of a Fix that go with its position, which is ``place`` on the chain's datum."""
        fields: dict[str, Any] = {"datum_accuracy_m": self.accuracy_m, "candidates": (here,)}
        if self.chain.system == "loran-c":
            fields["land_delay"] = self.chain.land_delay(*place) if self.chain.land else "off"
        if self.grid:
            easting, northing = self.grid.project(*place)
            if isfinite(easting) and isfinite(northing):
                fields["easting"], fields["northing"] = easting, northing
        chosen = solution.chosen
        if chosen is None:
            return fields
        if len(solution.candidates) > 1:
            fields["candidates"] += self.candidates(solution)
        net = chosen.net
        fields["cut_deg"] = chosen.cut_deg
        fields["residuals"] = (
            {net.names[0]: 0.0, net.names[1]: 0.0}
            if len(net.names) == 2
            else {p.name: residual / p.scale_m for p, residual in zip(net.patterns, chosen.residuals_m, strict=True)}
        )
        return fields


frame_of = lru_cache(maxsize=32)(Frame)
