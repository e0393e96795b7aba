"""The corrections file. Format 1 is learnt over an all-sea path, and format 2 over the land model."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta

from fixd.chains.chain import Chain
from fixd.chains.field import MAX_POINTS, Field
from fixd.errors import FixdError
from fixd.formats import tomlfile
from fixd.formats.tomlfile import Table, about, quoted

OVER_LAND = 2

_Size = Annotated[float, Meta(ge=1e-6, le=1e7)]
_Value = Annotated[float, Meta(ge=-1e7, le=1e7)]
_Point = tuple[Annotated[float, Meta(ge=-90, le=90)], Annotated[float, Meta(ge=-180, le=180)], _Value]


class _Scale(Table, frozen=True):
    sigma: _Size
    length_km: _Size


class _Pattern(Table, frozen=True):
    scatter: _Size
    scales: Annotated[list[_Scale], Meta(min_length=1, max_length=4)]
    points: Annotated[list[_Point], Meta(max_length=MAX_POINTS)]
    constant: _Value = 0.0
    widening: Annotated[float, Meta(ge=1, le=100)] = 1.0


class _File(Table, frozen=True):
    format: int
    chain: str
    fingerprint: str
    patterns: dict[str, Any]
    land: str | None = None  # the land model's fingerprint


def apply_corrections(chain: Chain, path: Path) -> Chain:
    file = tomlfile.load(path, _File, OVER_LAND)
    with about(path):
        if file.fingerprint != chain.fingerprint(with_corrections=True):
            raise FixdError(
                f"fingerprint: these corrections were learnt for the chain {file.chain!r}, and the stations, delays or "
                f"constants of {chain.name!r} differ. Use that chain, or run fixd calibrate again."
            )
        land = chain.land if file.format == OVER_LAND else None  # or the land would be counted twice
        if file.format == OVER_LAND and not land:
            raise FixdError(
                "land: these corrections are what is left over the land delay, which is off here. Turn it on (leave "
                "out --sea-only, or set sea_only = false), or run fixd calibrate --sea-only."
            )
        if file.land != (land.fingerprint() if land else None):
            raise FixdError("land: these corrections were learnt over another land model. Run fixd calibrate again.")
        fields = {}
        for name, table in file.patterns.items():
            spec = tomlfile.convert(table, _Pattern, f"patterns.{name}")
            scales = [(scale.sigma, scale.length_km * 1000) for scale in spec.scales]
            fields[chain.pattern(name).name] = Field(spec.constant, spec.scatter, scales, spec.points, spec.widening)
    return replace(chain, fields=fields, land=land)


def corrections_text(chain: Chain) -> str:
    lines = [
        "# Corrections are added to the observed reading. Points are latitude and longitude on the chain's datum,",
        "# then the correction measured there.",
        f"format = {OVER_LAND if chain.land else tomlfile.FORMAT}",
        f"chain = {quoted(chain.name)}",
        f'fingerprint = "{chain.fingerprint(with_corrections=True)}"',
    ]
    if chain.land:
        lines.append(f'land = "{chain.land.fingerprint()}"  # they are what is left over the land delay')
    for name, field in chain.fields.items():
        scales = (f"{{ sigma = {sigma:.6g}, length_km = {length / 1000:.6g} }}" for sigma, length in field.scales)
        lines += [
            "",
            f"[patterns.{quoted(name)}]  # {chain.patterns[name].unit}",
            f"constant = {field.constant:.6f}",
            f"scatter = {field.scatter:.6g}",
            f"widening = {field.widening:.3f}",
            f"scales = [{', '.join(scales)}]",
            "points = [",
            *(f"    [{lat:.6f}, {lon:.6f}, {value:.6f}]," for lat, lon, value in field.points),
            "]",
        ]
    return "\n".join(lines) + "\n"
