"""fixd fix, predict and chains."""

import re
from pathlib import Path

import click

from fixd import api
from fixd.chains.file import catalogue_names, chain_path, load_chain
from fixd.cli import options
from fixd.errors import FixdError
from fixd.formats import files, tomlfile
from fixd.geodesy.positions import format_position
from fixd.records import Fix


def _place(lat: float, lon: float) -> str:
    return f"{lat:.8f}, {lon:.8f}   {format_position(lat, lon)}"


def _described(found: Fix, datum: str, unit: str) -> list[str]:
    if found.lat is None or found.lon is None:
        return [f"candidate  {_place(place.lat, place.lon)}" for place in found.candidates]
    assert found.ellipse
    shape, lines = found.ellipse, [f"{_place(found.lat, found.lon)}   {datum}"]
    if found.status != "ok":
        lines[0] += f"   {found.status.upper()}"
    if found.easting is not None:
        lines.append(f"grid       {found.easting:.3f} E  {found.northing:.3f} N")
    lines.append(
        f"error      {found.error95_m:.1f} m (95%); one-sigma ellipse {shape.major_m:.1f} × {shape.minor_m:.1f} m "
        f"along {shape.bearing_deg:03.0f}°; the lines cut at {found.cut_deg:.0f}°"
    )
    if found.datum_accuracy_m != 0:
        accuracy = "unknown" if found.datum_accuracy_m is None else f"a further {found.datum_accuracy_m:g} m"
        lines.append(f"datum      the shift's accuracy is {accuracy}")
    if len(found.residuals) > 2:
        lines.append(f"residuals  {'  '.join(f'{k} {v:+.3f}' for k, v in found.residuals.items())} {unit}")
    return lines


@click.command()
@options.chain
@options.corrections
@options.near
@options.datum
@click.option("--grid", help="Add easting and northing in this grid, such as EPSG:32654.")
@options.as_json
@click.argument("readings", nargs=-1, required=True)
def fix(
    chain: str,
    corrections: Path | None,
    near: str | None,
    datum: str | None,
    grid: str | None,
    as_json: bool,
    readings: tuple[str, ...],
) -> None:
    """Readings to a position.

    \b
      fixd fix --chain tokyo-bay I=52.31 II=88.07 --near 35.13,139.76
      fixd fix --chain sw-british red=F16.30 green=D35.80 --near 49.9,-4.4
    """
    frame = options.frame_from(chain, corrections, datum, grid)
    given: dict[str, str] = {}
    for text in re.split(r" (?=[^ =]*=)", " ".join(readings)):  # red=I 16.30 is one reading
        name, equals, value = text.partition("=")
        if not (name and equals) or name in given:
            example = " ".join(f"{name}=…" for name in frame.chain.patterns)
            raise FixdError(f"{text!r}: give each reading once, as PATTERN=VALUE: {example}")
        given[name] = value
    if near:
        options.tell(frame.chain.out_of_range(frame.parse(near)))
    found = api.fix(frame.chain, given, near=near, datum=datum, grid=grid)
    if as_json:
        options.print_json(found)
    else:
        for line in _described(found, frame.datum.name, next(iter(frame.chain.patterns.values())).unit):
            click.echo(line)
    if found.reason:
        options.tell(
            f"{'note' if found.status == 'ok' else found.status}: {found.reason.replace('(near)', '(--near)')}"
        )
    if found.status == "ok" and "weak-geometry" in found.alarms:
        options.tell("note: the geometry is weak here")
    if found.status != "ok":
        raise click.exceptions.Exit(1)


@click.command()
@options.chain
@options.corrections
@click.option("--at", required=True, metavar="POS", help="The position.")
@options.datum
@options.as_json
def predict(chain: str, corrections: Path | None, at: str, datum: str | None, as_json: bool) -> None:
    """A position to readings."""
    frame = options.frame_from(chain, corrections, datum)
    patterns, place = frame.chain.patterns, frame.parse(at)
    readings = frame.chain.predict(*place)
    if as_json:
        options.print_json({"readings": readings, "text": {k: patterns[k].format(v) for k, v in readings.items()}})
    else:
        click.echo(" ".join(f"{k}={patterns[k].format(v, patterns[k].decimals + 2)}" for k, v in readings.items()))
    options.tell(*(f"note: {text}" for text in frame.chain.warnings()), frame.chain.out_of_range(place))


@click.command()
@click.argument("name", required=False)
@options.as_json
def chains(name: str | None, as_json: bool) -> None:
    """List the catalogue, or print one entry as a chain file."""
    if name:
        path = chain_path(name)
        options.tell(*(f"note: {text}" for text in load_chain(path).warnings()))
        click.echo(files.decode(files.read_bytes(path, tomlfile.MAX_BYTES), path), nl=False)
        return
    entries = {key: load_chain(key) for key in catalogue_names()}
    if as_json:
        rows = {
            k: {"name": c.name, "system": c.system, "patterns": [*c.patterns], "warnings": c.warnings()}
            for k, c in entries.items()
        }
        options.print_json(rows)
        return
    for key, entry in entries.items():
        doubt = f"  [warning: {'; '.join(entry.warnings())}]" if entry.warnings() else ""
        click.echo(f"{key:11} {entry.system:17} {' '.join(entry.patterns):17} {entry.name}{doubt}")
