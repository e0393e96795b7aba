"""fixd convert and calibrate."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import click
import numpy as np

from fixd.calibration.learn import Calibration, Observations, Trial, learn, leave_one_out, trial
from fixd.chains.corrections import corrections_text
from fixd.cli import options
from fixd.errors import FixdError
from fixd.formats.tomlfile import about
from fixd.geodesy.positions import parse_position
from fixd.solver.frame import Frame
from fixd.tables.cells import Cells
from fixd.tables.convert import Conversion, Converted
from fixd.tables.layout import Layout, lacking, layout_of, score
from fixd.tables.sheet import Sheet, open_sheet
from fixd.tables.writers import WRITERS

MAX_CALIBRATION_ROWS = 1_000_000
LISTED = 50


def _table_options(command: Callable[..., None]) -> Callable[..., None]:
    for decorator in (
        click.option("--sheet", help="Which sheet of a workbook."),
        click.option("--encoding", help="Of a text table that is not Unicode, such as cp1251. Default: cp1252."),
        click.option("--column", multiple=True, metavar="PATTERN=HEADING", help="Name a column; also lat= and lon=."),
        options.datum,
        options.chain,
        click.argument("table", type=options.PATH),
    ):
        command = decorator(command)
    return command


@contextmanager
def _opened(frame: Frame, table: Path, how: dict[str, Any]) -> Iterator[tuple[Sheet, Layout]]:
    if not all("=" in text for text in how["column"]):
        raise FixdError("--column: write PATTERN=HEADING, such as --column 'X=first TD'.")
    given = dict(text.split("=", 1) for text in how["column"])
    with open_sheet(table, partial(score, frame.chain, given), how["encoding"], how["sheet"]) as sheet:
        with about(f"{table}: line {sheet.header_line}"):
            layout = layout_of(frame.chain, sheet.header, given)
        yield sheet, layout


def _with_progress(conversion: Conversion) -> Iterator[Converted]:
    if not sys.stderr.isatty():
        yield from conversion
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("Converting", total=1)
        for part in conversion:
            progress.update(task, completed=conversion.sheet.done())
            yield part


@click.command()
@_table_options
@options.corrections
@options.near
@options.output
@click.option("--format", "kind", type=click.Choice(list(WRITERS)), help="Default: by the output's ending, or csv.")
@click.option("--grid", help="Add easting and northing in this grid, such as EPSG:32654.")
@click.option("--reverse", is_flag=True, help="Positions (lat, lon) to readings. Assumed if there are no readings.")
def convert(
    table: Path,
    chain: str,
    datum: str | None,
    corrections: Path | None,
    near: str | None,
    output: Path | None,
    kind: str | None,
    grid: str | None,
    reverse: bool,
    **how: Any,
) -> None:
    """A table of readings to positions, or back.

    TABLE is CSV, tab-separated or xlsx, or - for standard input. Every row and column is kept.
    """
    frame = options.frame_from(chain, corrections, datum, grid)
    kind = options.format_of(output, kind, WRITERS)
    if kind != "csv":
        options.warn_of_datum(frame, kind)
    if near:
        options.tell(frame.chain.out_of_range(frame.parse(near)))
    gc.disable()  # a chunk is a great many lists, and none of them is in a cycle
    try:
        with _opened(frame, table, how) as (sheet, layout):
            reverse = reverse or (layout.reading_columns == 0 and layout.has_positions)
            with about(f"{table}: line {sheet.header_line}"):
                if not (layout.has_positions if reverse else layout.reading_columns >= 2):
                    raise lacking(frame.chain, sheet.header, "positions" if reverse else "two readings")
            conversion = Conversion(frame, sheet, layout, parse_position(near) if near else None, reverse)
            options.tell(*(f"{table}: {note}" for note in sheet.notes))
            options.tell(f"{table}: turning its positions into readings" if reverse else None)
            with options.writing(output, options.inputs_of(chain, table, corrections)) as stream:
                WRITERS[kind](stream, conversion, _with_progress(conversion))
    finally:
        gc.enable()
    counts = conversion.counts
    options.tell(f"{counts.total()} rows: {', '.join(f'{n} {status}' for status, n in counts.most_common()) or 'none'}")
    if counts and not counts["ok"]:
        raise click.exceptions.Exit(1)


def _observations(frame: Frame, table: Path, sheet: Sheet, layout: Layout) -> tuple[Observations, list[int]]:
    parts, lines, notes = [], list[int](), list[str]()
    for chunk in sheet.chunks():
        cells = Cells(frame.chain, sheet, layout, chunk)
        readings, (lat, lon) = cells.readings(), cells.positions()
        lat[cells.beyond_range(lat, lon)] = np.nan
        kept = np.isfinite(lat) & np.isfinite(list(readings.values())).any(axis=0)
        for row in sorted({*cells.notes, *np.flatnonzero(~kept).tolist()}):
            why = cells.notes.get(row, "it needs a position and a reading")
            notes.append(f"line {chunk.line_numbers[row]}: {'' if kept[row] else 'left out: '}{why}")
        parts.append(np.array([*frame.inward(lat, lon), *readings.values()])[:, kept])
        lines += np.array(chunk.line_numbers)[kept].tolist()
        if len(lines) > MAX_CALIBRATION_ROWS:
            raise FixdError(f"{table}: over the limit of {MAX_CALIBRATION_ROWS} rows. Thin it out.")
    options.tell(*(f"{table}: {note}" for note in (*sheet.notes, *notes[:LISTED])))
    options.tell(f"{table}: and {len(notes) - LISTED} more such rows" if len(notes) > LISTED else None)
    if not lines:
        raise FixdError(f"{table}: no row has both a usable position and a reading. Correct the rows above.")
    lat, lon, *columns = np.concatenate(parts, axis=1)
    return Observations(lat, lon, dict(zip(readings, columns, strict=True))), lines


def _summary(trials: list[Trial]) -> dict[str, float | None]:
    """A row that gives no valid fix counts as missing by more than any other."""
    middle = median(tried.miss_m for tried in trials)
    return {
        "rows": len(trials),
        "median_m": middle if np.isfinite(middle) else None,
        "inside_error95": sum(tried.inside for tried in trials) / len(trials),
        "no_fix": sum(tried.miss_m == np.inf for tried in trials),
    }


def _report(calibration: Calibration, rejected: list[dict[str, Any]], trials: dict[str, Any]) -> Iterator[str]:
    patterns = calibration.chain.patterns
    for name, field in calibration.chain.fields.items():
        values, unit = [value for _, _, value in field.points], patterns[name].unit
        if len(values) == 1:
            yield f"{name}: a constant of {field.constant:+.4f} {unit}"
        else:
            yield f"{name}: a field through {len(values)} points, {min(values):+.2f} to {max(values):+.2f} {unit}"
    for entry in rejected:
        pattern = patterns[entry["pattern"]]
        lanes = entry["miss"] / pattern.lane if pattern.lane else 0.0
        slip = " (a slip?)" if abs(round(lanes)) in (1, 2) and abs(lanes - round(lanes)) < 0.15 else ""
        yield f"rejected line {entry['line']}: {pattern.name} is {entry['miss']:+.2f} {pattern.unit} off{slip}"
    for when, summary in trials.items():
        miss = "no fix" if summary["median_m"] is None else f"{summary['median_m']:.1f} m"
        yield (
            f"leave-one-out, {when}: median miss {miss}; {summary['inside_error95']:.0%} of {summary['rows']} rows "
            f"inside their own error95_m; {summary['no_fix']} with no valid fix"
        )
    if not trials:
        yield "no leave-one-out check: that needs two places, each with two readings"


@click.command()
@_table_options
@click.option("-o", "--output", type=options.PATH, required=True, help="The corrections file to write.")
@options.as_json
def calibrate(table: Path, chain: str, datum: str | None, output: Path, as_json: bool, **how: Any) -> None:
    """Learn corrections from readings at known positions.

    TABLE has the columns lat and lon, and one for each pattern.
    """
    frame = options.frame_from(chain, None, datum)
    with _opened(frame, table, how) as (sheet, layout):
        if not (layout.has_positions and layout.reading_columns):
            with about(f"{table}: line {sheet.header_line}"):
                raise lacking(frame.chain, sheet.header, "readings" if layout.has_positions else "positions")
        seen, lines = _observations(frame, table, sheet, layout)
    calibration = learn(frame.chain, seen)
    fields, trials = calibration.chain.fields, {}
    rejected = [{"line": lines[r.row], "pattern": r.pattern, "miss": float(r.miss)} for r in calibration.rejected]
    if not fields:
        options.tell(*_report(calibration, rejected[:LISTED], {}))
        raise FixdError(f"{table}: every reading is too far off to be a correction. Check the chain and the datum.")
    if calibration.places.max() > 0:
        after = leave_one_out(calibration, seen)
        before = [trial(frame.chain, seen, tried.row) for tried in after]
        trials = {"before": _summary(before), "after": _summary(after)} if before else {}
    with options.writing(output, options.inputs_of(chain, table)) as stream:
        stream.write(corrections_text(calibration.chain).encode())
    if as_json:
        points = {name: len(field.points) for name, field in fields.items()}
        options.print_json({"points": points, "rejected": rejected, "leave_one_out": trials or None})
    else:
        click.echo("\n".join(_report(calibration, rejected, trials)))
    for name, field in fields.items():
        if (lane := frame.chain.patterns[name].lane) and abs(field.constant) > lane / 2:
            options.tell(f"warning: {name}'s correction holds whole lanes. Was the counter set right?")
