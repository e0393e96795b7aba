"""Options and small jobs that several commands share."""

import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from math import isfinite
from pathlib import Path
from typing import IO, Any

import click
import msgspec

from fixd.chains.file import chain_path, load_chain
from fixd.errors import FixdError
from fixd.formats import files
from fixd.solver.frame import Frame

PATH = click.Path(path_type=Path, readable=False)

chain = click.option("--chain", required=True, help="A catalogue name (see fixd chains) or a chain file.")
corrections = click.option("--corrections", type=PATH, help="A file from fixd calibrate.")
datum = click.option("--datum", help="Of positions in and out: chain, or a code such as EPSG:4322. Default: WGS 84.")
near = click.option("--near", metavar="POS", help="A rough position, to choose between solutions.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
output = click.option("-o", "--output", type=PATH, help="The file to write. Its ending gives the format.")
paper = click.option("--paper", type=click.Choice(["A4", "A3", "A2", "A1", "A0"], case_sensitive=False), default="A3")
PICTURES = ("pdf", "svg", "png")


class Number(click.FloatRange):
    """click's own range lets nan through."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number: float = super().convert(value, param, ctx)
        if not isfinite(number):
            self.fail(f"{value!r} is not an ordinary number.", param, ctx)
        return number


POSITIVE = Number(0, 1e12, min_open=True)


def frame_from(name: str, corrections: Path | None, datum: str | None = None, grid: str | None = None) -> Frame:
    return Frame(load_chain(name, corrections), datum, grid)


def warn_of_datum(frame: Frame, kind: str) -> None:
    if not frame.datum.crs.equals("EPSG:4326", ignore_axis_order=True):
        tell(
            f"warning: this {kind} is on {frame.datum.name}, as --datum asks, but other programs will take it as WGS 84"
        )


def need_pictures() -> None:
    if not find_spec("matplotlib"):
        raise FixdError("pictures need matplotlib. Install the extra: pip install '.[charts]' in fixd's folder.")


def inputs_of(name: str, *others: Path | None) -> list[Path | None]:
    return [chain_path(name), *others]


def tell(*texts: str | None) -> None:
    """To standard error, where all but results go."""
    for text in filter(None, texts):
        click.echo(text, err=True)


def print_json(value: object) -> None:
    click.echo(msgspec.json.encode(value).decode())


def format_of(path: Path | None, given: str | None, known: Collection[str]) -> str:
    """The format asked for, or else the one that the file's ending names, or else the first."""
    ending = path.suffix.lower()[1:] if path else ""
    ending = {"json": "geojson", "jsonl": "json", "txt": ""}.get(ending, ending) if ending not in known else ending
    if given or not ending:
        return given or next(iter(known))
    if ending not in known:
        raise FixdError(f"{path}: its ending names no format. End it in .{', .'.join(known)}, or give --format.")
    return ending


@contextmanager
def writing(path: Path | None, inputs: Iterable[Path | None] = ()) -> Iterator[IO[bytes]]:
    """Standard output, or a file that appears only when it is whole."""
    if path is None or str(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    files.refuse_overwrite(path, inputs)
    with files.replacing(path) as scratch, scratch.open("wb") as stream:
        yield stream
