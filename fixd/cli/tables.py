"""fixd convert."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import click

from fixd.cli import options
from fixd.errors import FixdError
from fixd.formats.tomlfile import about
from fixd.geodesy.positions import parse_position
from fixd.solver.frame import Frame
from fixd.tables.convert import Conversion, Converted
from fixd.tables.layout import Layout, lacking, layout_of, score
from fixd.tables.sheet import Sheet, open_sheet
from fixd.tables.writers import WRITERS


def table_options(command: Callable[..., None]) -> Callable[..., None]:
    for decorator in (
        click.option("--sheet", help="Which sheet of a workbook."),
        click.option("--encoding", help="Of a text table that is not Unicode, such as cp1251. Default: cp1252."),
        click.option("--column", multiple=True, metavar="PATTERN=HEADING", help="Name a column; also lat= and lon=."),
        options.datum,
    ):
        command = decorator(command)
    return command


@contextmanager
def opened(frame: Frame, table: Path, how: dict[str, Any]) -> Iterator[tuple[Sheet, Layout]]:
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
@click.argument("table", type=options.PATH)
@options.chain
@table_options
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
        with opened(frame, table, how) as (sheet, layout):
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
