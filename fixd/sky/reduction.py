"""A table of sights to a fix, with each sight's working."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from math import hypot
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from fixd.errors import FixdError
from fixd.formats.tomlfile import about
from fixd.geodesy.positions import LatLon, PositionLike, parse_position, turn_deg
from fixd.records import Position, SightFix, WorkedSight
from fixd.sky.almanac import RADII_KM, place_of
from fixd.sky.circles import COMMON_MIN, SIGMA_MIN, Circle, intercept
from fixd.sky.corrections import LOWEST_DEG, Corrections, corrections
from fixd.sky.table import EXPECTED, LIMITS, Settings, Sight, read_sights, within_limits
from fixd.sky.verdict import judge
from fixd.solver.ellipse import ellipse
from fixd.tables.sheet import open_sheet, sheet_of
from fixd.tables.times import parse_time

CELSIUS, HPA = 10.0, 1010.0  # the Almanac's standard air
REFRACTION_SHARE = 0.05  # of itself, by which it may be out
UNKNOWN_DIP_MIN = 3.0  # from an eye 3 m up
STILL_H = 0.2  # a longer round of sights with no run is remarked on


def _worked(sight: Sight, at: datetime, settings: Settings, notes: dict[str, None]) -> tuple[WorkedSight, Circle]:
    place, numbers, limb = place_of(sight.body, sight.time, settings.dut1), sight.numbers, sight.limb
    altitude, found = sight.altitude, Corrections()
    if sight.observed and altitude < 2 * LOWEST_DEG:
        raise FixdError(f"an altitude of {altitude:.1f}° is below the horizon. Check its sign and its degrees.")
    if not sight.observed:
        if limb is None and sight.body == "Moon":
            raise FixdError("which limb of the Moon? Add a column limb, with lower or upper.")
        if limb is None and sight.body in RADII_KM:
            limb, notes["no limb is given for the Sun, so it is taken as the lower"] = "lower", None
        index_min, eye_m = numbers["index_error"], numbers.get("eye", 0.0)
        if settings.artificial_horizon:
            altitude, index_min, eye_m = altitude / 2, index_min / 2, 0.0
        air = numbers.get("temperature", CELSIUS), numbers.get("pressure", HPA)
        found = corrections(altitude, limb, place.parallax, place.semi_diameter, index_min, eye_m, *air)
    observed = altitude + sum(found) / 60
    working: dict[str, Any] = found._asdict()
    working |= {"gha_deg": place.gha, "declination_deg": place.declination, "sextant_deg": altitude}
    circle = Circle(
        place.gha,
        place.declination,
        observed,
        (at - sight.time).total_seconds() / 3600,
        numbers.get("course", 0.0),
        numbers.get("speed", 0.0),
        hypot(settings.sigma or SIGMA_MIN, REFRACTION_SHARE * found.refraction_min),
        0.0 if sight.observed else place.parallax,
    )
    return WorkedSight(
        line=sight.line, time=sight.time, body=sight.body, limb=limb, observed_deg=observed, **working
    ), circle


def _seen_from(place: LatLon, sight: WorkedSight, circle: Circle, used: bool) -> WorkedSight:
    miss, azimuth, oblateness = intercept(place, circle)
    parallax, observed = sight.parallax_min + oblateness, sight.observed_deg + oblateness / 60
    return replace(
        sight, azimuth_deg=azimuth, residual_min=miss, parallax_min=parallax, observed_deg=observed, used=used
    )


def reduce(
    sights: Sequence[Sight], settings: Settings, near: LatLon | None, at: datetime | None, said: list[str]
) -> SightFix:
    if not sights:
        raise FixdError("it holds no sights. Add a row for each.")
    at, notes, common_min, worked = at or max(sight.time for sight in sights), dict.fromkeys(said), COMMON_MIN, []
    for sight in sights:
        with about(f"line {sight.line}"):
            worked.append(_worked(sight, at, settings, notes))
    circles = [circle for _, circle in worked]
    if not settings.artificial_horizon and any(not s.observed and "eye" not in s.numbers for s in sights):
        common_min = UNKNOWN_DIP_MIN
        notes["no height of eye is given, so there is no dip, and the error is widened"] = None
    if any("speed" not in s.numbers and abs(c.hours) > STILL_H for s, c in zip(sights, circles, strict=True)):
        notes["no course and speed are given, so the vessel is taken to have lain still"] = None
    verdict = judge(circles, [f"{sight.body} on line {sight.line}" for sight in sights], near, common_min)
    chosen, shown = verdict.chosen, tuple(sight for sight, _ in worked)
    fields: dict[str, Any] = {}
    if chosen:
        shown = tuple(_seen_from(chosen.place, *pair, i not in verdict.left_out) for i, pair in enumerate(worked))
        azimuths = [sight.azimuth_deg or 0.0 for sight in shown if sight.used]
        fields["cut_deg"] = max(abs(turn_deg(2 * (one - two))) / 2 for one in azimuths for two in azimuths)
        fields["ellipse"], fields["error95_m"] = ellipse(chosen.covariance)
        fields |= {"lat": chosen.place[0], "lon": chosen.place[1], "datum_accuracy_m": 0.0}
    candidates = tuple(
        Position(*m.place) for m in sorted(verdict.candidates, key=lambda meeting: meeting is not chosen)
    )
    return SightFix(
        time=at,
        status=verdict.status,
        reason=verdict.reason,
        candidates=candidates,
        sights=shown,
        notes=(*notes,),
        **fields,
    )


def reduce_table(
    table: str | Path | Iterable[Mapping[str, object]],
    settings: Settings,
    near: PositionLike | None,
    at: datetime | str | None,
    encoding: str | None = None,
    name: str | None = None,
) -> SightFix:
    """``name`` chooses a workbook's sheet."""
    for role, value in settings._asdict().items():
        if role in LIMITS and value is not None:
            within_limits(role, value)
    with about("at"):
        when = (
            parse_time(at)
            if isinstance(at, str)
            else at and (at if at.tzinfo else at.replace(tzinfo=UTC)).astimezone(UTC)
        )
    place = None if near is None else parse_position(near)
    if isinstance(table, str | Path):
        with open_sheet(Path(table), EXPECTED, encoding, name) as sheet, about(table):
            return reduce(list(read_sights(sheet, settings)), settings, place, when, sheet.notes)
    rows = table.to_dict("records") if hasattr(table, "to_dict") else list(table)
    if not all(isinstance(row, Mapping) for row in rows):
        raise FixdError("give a table's path, or its rows as dicts with time, body and altitude.")
    header = list(dict.fromkeys(key for row in rows for key in row))
    sheet = sheet_of([*map(str, header)], [[str(row.get(key, "")) for key in header] for row in rows])
    return reduce(list(read_sights(sheet, settings)), settings, place, when, sheet.notes)
