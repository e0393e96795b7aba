"""The coordinates that a user speaks: a datum, and perhaps a grid."""

from functools import lru_cache
from math import isfinite
from typing import Any

from fixd.chains.chain import Chain
from fixd.formats.tomlfile import about
from fixd.geodesy.datum import Coordinate, Grid
from fixd.geodesy.positions import LatLon, PositionLike, parse_position
from fixd.records import Position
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

    def parse(self, position: PositionLike) -> LatLon:
        return self.inward(*parse_position(position))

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
