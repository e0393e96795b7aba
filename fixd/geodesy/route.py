"""Geodesics and rhumb lines as routes. Every geodesic figure is found by walking pyproj's own line."""

from collections.abc import Callable
from itertools import pairwise
from math import asin, atan, ceil, cos, degrees, floor, pi, radians, sin, tan

from msgspec import Struct
from pyproj import Geod

from fixd.errors import FixdError
from fixd.geodesy import rhumb
from fixd.geodesy.positions import LatLon, turn_deg, wrap_lon

MAX_WAYPOINTS = 10_000
SAME_DEG = 1e-9


class Waypoint(Struct):
    lat: float
    lon: float
    course_deg: float
    distance_m: float  # from the start; negative behind it
    on_route: bool = True


def _bisect(before: Callable[[float], bool], low: float, high: float) -> float:
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if before(middle) else (low, middle)
    return (low + high) / 2


class Route:
    def __init__(self, geod: Geod, start: LatLon, course_deg: float, distance_m: float, is_rhumb: bool) -> None:
        self.geod, self.start, self.is_rhumb = geod, start, is_rhumb
        self.course_deg, self.distance_m = course_deg % 360 % 360, distance_m
        self.end: LatLon | None = None  # as it was given, if it was
        self.other_course_deg: float | None = None  # of an equally short route
        self.note: str | None = None

    @classmethod
    def between(cls, geod: Geod, start: LatLon, end: LatLon, is_rhumb: bool) -> "Route":
        first, back, distance = geod.inv(start[1], start[0], end[1], end[0])
        course, length = rhumb.inverse(geod, start, end) if is_rhumb else (first, distance)
        route = cls(geod, start, course, length, is_rhumb)
        route.end, course, last = end, route.course_deg, back + 180
        opposite = abs(abs(turn_deg(end[1] - start[1])) - 180) < SAME_DEG and max(abs(start[0]), abs(end[0])) < 90
        mirrored = abs(start[0] + end[0]) < SAME_DEG
        if mirrored and (abs(start[0]) == 90 or (opposite and geod.f == 0 and not is_rhumb)):
            route.note = "these points are antipodal, and every course is equally short"
        elif opposite and (is_rhumb or abs(sin(radians(course))) > SAME_DEG):
            route.other_course_deg = -course % 360
        elif mirrored and not is_rhumb and distance > geod.a and abs(turn_deg(course - last)) > 1e-6:
            route.other_course_deg = last % 360  # the same line, turned about the point between them
        if route.other_course_deg is not None:
            route.note = f"two routes are equally short: the other starts on {route.other_course_deg:07.3f}°"
        return route

    def at(self, run_m: float) -> Waypoint:
        on_route = -1e-3 <= run_m <= self.distance_m + 1e-3
        if self.is_rhumb:
            arrived = self.end and run_m == self.distance_m
            start = (self.start[0], self.end[1]) if self.end and abs(self.start[0]) == 90 and run_m else self.start
            place = self.end if arrived and self.end else rhumb.direct(self.geod, start, self.course_deg, run_m)
            return Waypoint(*place, self.course_deg, run_m, on_route)
        lon, lat, back = self.geod.fwd(self.start[1], self.start[0], self.course_deg, run_m)
        lat, lon = self.start if run_m == 0 else self.end if self.end and run_m == self.distance_m else (lat, lon)
        return Waypoint(lat, lon, (back + 180) % 360, run_m, on_route)

    def landmarks(self) -> tuple[Waypoint | None, Waypoint | None, float, float]:
        """The vertex and the equator crossing nearest the route's middle; the half period, in degrees and metres."""
        geod = self.geod
        reduced = atan((1 - geod.f) * tan(radians(self.start[0])))
        clairaut = abs(sin(radians(self.course_deg)) * cos(reduced))
        if abs(self.start[0]) + abs(cos(radians(self.course_deg))) < 1e-12:
            return None, None, 180 * (1 - geod.f), pi * geod.b  # the equator itself: the limit of its neighbours
        crossing = min(degrees(asin(clairaut)), 90 - 1e-7)
        half_m = _bisect(lambda run: geod.fwd(0, 0, crossing, run)[1] > 0, 0.99 * pi * geod.b, 1.01 * pi * geod.a)
        half_deg = abs(geod.fwd(0, 0, crossing, half_m)[0])
        # Any stretch half a period long crosses the equator once. This one is centred on the route.
        middle = self.distance_m / 2
        rising = cos(radians(self.at(middle).course_deg)) > 0
        node = _bisect(lambda run: (self.at(run).lat < 0) == rising, middle - half_m / 2, middle + half_m / 2)
        vertex = self.at(node + half_m / 2 if node < middle else node - half_m / 2)
        equator = self.at(node)
        equator.lat = 0.0
        return vertex, equator, half_deg, half_m

    def _check(self, count: float) -> None:
        if count > MAX_WAYPOINTS:
            raise FixdError(f"that makes over {MAX_WAYPOINTS} waypoints. Space them further apart.")

    def by_distance(self, step_m: float) -> list[Waypoint]:
        self._check(self.distance_m / step_m)
        runs = [i * step_m for i in range(max(ceil(self.distance_m / step_m - 1e-9), 1))]
        return [self.at(run) for run in [*runs, self.distance_m]]

    def by_longitude(self, step_deg: float) -> list[Waypoint]:
        """The ends, and each whole multiple of the step between them."""
        side = sin(radians(self.course_deg))
        if abs(side) < 1e-12 or abs(self.start[0]) == 90:
            raise FixdError("this route runs along a meridian, so it crosses no others. Space it by distance.")
        way = 1 if side > 0 else -1
        points = [self.at(0)]
        for a, b in pairwise(self.by_distance(self.distance_m / 256 or 1)):

            def gained(lon: float, origin: float = a.lon) -> float:
                return (way * (lon - origin) + 1e-6) % 360 - 1e-6

            self._check(len(points) + gained(b.lon) / step_deg)
            turns = {0, *([-way * 360] if way * a.lon + gained(b.lon) > 180 else [])}
            for turn in sorted(turns, key=abs):  # past 180°, multiples count from the other side
                low = way * (a.lon + turn)
                for k in range(
                    floor(max(low, -180) / step_deg) + 1, floor(min(low + gained(b.lon), 180) / step_deg) + 1
                ):
                    wanted = k * step_deg - low
                    run = _bisect(lambda r, w=wanted: gained(self.at(r).lon) < w, a.distance_m, b.distance_m)  # type: ignore[misc]
                    if points[-1].distance_m + 1e-3 < run < self.distance_m - 1e-3:
                        points.append(self.at(run))
                        points[-1].lon = wrap_lon(round(way * k * step_deg, 10))
        return [*points, self.at(self.distance_m)]
