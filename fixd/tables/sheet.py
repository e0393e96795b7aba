"""Tables as people save them: text in any common encoding with any common separator, and xlsx."""

import codecs
import csv
import io
import re
import shutil
import sys
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import IO, NamedTuple

from fixd.errors import FixdError, choices
from fixd.formats import files

CHUNK_ROWS = 32768
CHUNK_CHARS = 4_000_000
HEADER_WITHIN = 50  # rows
MAX_LINE_CHARS = 1_000_000
MAX_XLSX_BYTES = 1024**3  # unpacked
_CELL_LINES = 50  # that one quoted cell may run over
_SEPARATORS = (",", ";", "\t", "|", None)

Row = tuple[int, list[str]]  # with its line number
Score = Callable[[list[str]], int]  # how much a row looks like the header


class Chunk(NamedTuple):
    line_numbers: list[int]
    rows: list[list[str]]  # each as wide as the header
    problems: dict[int, str]  # by index


@dataclass
class Sheet:
    header: list[str]
    header_line: int
    decimal_comma: bool  # the separator is one that goes with it
    notes: list[str]
    done: Callable[[], float]  # the share read so far
    _rows: Iterator[Row]

    def chunks(self) -> Iterator[Chunk]:
        width = len(self.header)
        chunk, size = Chunk([], [], {}), 0
        for line, cells in self._rows:
            if not (cells and cells[0].strip()) and not any(map(str.strip, cells)):
                continue
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            elif len(cells) > width:
                if any(map(str.strip, cells[width:])):
                    count = f"{len(cells)} cells under {width} headings"
                    chunk.problems[len(chunk.rows)] = f"{count}: is there a decimal comma, or a comma in a name?"
                    cells[width - 1] = ",".join(cells[width - 1 :])  # nothing is lost
                del cells[width:]
            chunk.line_numbers.append(line)
            chunk.rows.append(cells)
            size += len(cells[-1]) + len(cells[0]) + 16 * width
            if len(chunk.rows) == CHUNK_ROWS or size > CHUNK_CHARS:
                yield chunk
                chunk, size = Chunk([], [], {}), 0
        if chunk.rows:
            yield chunk


@contextmanager
def open_sheet(path: Path, score: Score, encoding: str | None = None, name: str | None = None) -> Iterator[Sheet]:
    """``-`` is standard input. ``name`` chooses a workbook's sheet."""
    with ExitStack() as stack:
        try:
            stream: IO[bytes] = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
            if str(path) == "-" or not stream.seekable():
                piped, stream = stream, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(piped, stream)
            size = stream.seek(0, io.SEEK_END) or 1
            stream.seek(0)
            head = stream.read(400)
            stream.seek(0)
        except OSError as error:
            raise files.unreadable(path, error) from None
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            raise FixdError(f"{path}: an old .xls workbook, or one with a password. Save it as .xlsx or CSV.")
        if head.startswith(b"PK\x03\x04"):
            sheet = _workbook(path, stream, score, name)
        else:
            sheet = _text(path, stream, score, encoding or files.marked_encoding(head))
        sheet.done = lambda: stream.tell() / size
        yield sheet


def _sheet(path: Path, rows: Iterator[Row], score: Score, decimal_comma: bool, notes: list[str]) -> Sheet:
    top = list(islice(rows, HEADER_WITHIN))
    filled = [i for i, (_, cells) in enumerate(top) if any(map(str.strip, cells))]
    if not filled:
        raise FixdError(f"{path}: it is empty. It needs a row of headings, then a row for each fix.")
    at = max(filled, key=lambda i: (min(score(top[i][1]), 2), -i))
    if at != filled[0]:
        notes.append(f"took line {top[at][0]} as the headings, and passed over what stands above it")
    header = [cell.strip() for cell in top[at][1]]
    while header and not header[-1] and not any(len(c) >= len(header) and c[len(header) - 1] for _, c in top[at:]):
        header.pop()
    return Sheet(header, top[at][0], decimal_comma, notes, float, chain(top[at + 1 :], rows))


def _is_utf8(stream: IO[bytes]) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while block := stream.read(1 << 20):
            decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    finally:
        stream.seek(0)
    return True


def _lines(path: Path, stream: IO[bytes], encoding: str, errors: str) -> Iterator[str]:
    number = 0
    try:
        text = io.TextIOWrapper(stream, encoding, errors)
    except LookupError:
        raise FixdError(f"no encoding {encoding!r}. Give one such as cp1252, cp1251 or shift_jis.") from None
    try:
        while line := text.readline(MAX_LINE_CHARS):
            number += 1
            if len(line) == MAX_LINE_CHARS:
                raise FixdError(f"{path}: line {number} is over {MAX_LINE_CHARS} characters. Is it the right file?")
            yield line.rstrip("\n\x1a").lstrip("\ufeff")
    except UnicodeError:
        raise FixdError(f"{path}: after line {number} it is not {encoding} text. Give --encoding.") from None
    finally:
        if not stream.closed:
            text.detach()


def _split(lines: Iterator[str], separator: str | None) -> Iterator[Row]:
    number, back = 0, list[str]()
    while (line := back.pop() if back else next(lines, None)) is not None:
        number += 1
        if '"' not in line:
            yield number, line.split(separator)
            continue
        taken = [line]
        while True:
            try:
                text = "\n".join(taken) if separator else "\n".join(taken).strip()
                cells = next(csv.reader([text], delimiter=separator or " ", skipinitialspace=True, strict=True))
                break
            except csv.Error as error:
                more = None
                if "end of data" in str(error) and len(taken) < _CELL_LINES:
                    more = back.pop() if back else next(lines, None)
                if more is None:  # a stray quote must not swallow the rows below it
                    back += taken[:0:-1]
                    cells, taken = line.split(separator), [line]
                    break
                taken.append(more)
        yield number, cells
        number += len(taken) - 1


def _text(path: Path, stream: IO[bytes], score: Score, encoding: str | None) -> Sheet:
    notes, errors = [], "strict"
    if encoding is None:
        encoding = "utf-8"
        if not _is_utf8(stream):
            encoding, errors = "cp1252", "replace"
            notes.append("it is not UTF-8, so its text is read as Windows-1252: give --encoding if names look wrong")
    lines = _lines(path, stream, encoding, errors)
    top = list(islice(lines, HEADER_WITHIN))
    if any("\0" in line for line in top):
        raise FixdError(f"{path}: this is not a table. Give a CSV, tab-separated or xlsx file.")
    if top and re.fullmatch(r'"?sep=."?', top[0]):  # Excel's hint
        top[0] = ""

    def merit(separator: str | None) -> tuple[int, int]:
        rows = [cells for _, cells in _split(iter(top), separator)]
        best = min(max(map(score, rows), default=0), 2)
        split = sum(len(cells) > 1 for cells in rows) if best else len(next(iter(rows), []))
        return best, split if separator else 0

    separator = max(_SEPARATORS, key=merit)
    return _sheet(path, _split(chain(top, lines), separator), score, separator == ";", notes)


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)


def _workbook(path: Path, stream: IO[bytes], score: Score, name: str | None) -> Sheet:
    import openpyxl  # slow to load, and seldom needed

    broken = FixdError(f"{path}: not a sound xlsx workbook. Save it again as .xlsx or CSV.")
    try:
        with zipfile.ZipFile(stream) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked > MAX_XLSX_BYTES:
            raise FixdError(f"{path}: over the limit of 1 GiB when unpacked. Save it as CSV, which has no limit.")
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    except FixdError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise
        raise broken from None

    def rows(title: str) -> Iterator[Row]:
        try:
            book[title].reset_dimensions()  # some programs write them wrongly
            for number, values in enumerate(book[title].iter_rows(values_only=True), 1):
                yield number, [_cell(value) for value in values]
        except Exception:
            raise broken from None

    titles = [sheet.title for sheet in book.worksheets]
    if not titles:
        raise broken
    if name and name not in titles:
        raise FixdError(f"{path}: no sheet {name!r}. {choices(name, titles)}")
    likely = (t for t in titles if any(score(cells) >= 2 for _, cells in islice(rows(t), HEADER_WITHIN)))
    title = name or next(likely, titles[0])
    notes = [f"read the sheet {title!r}, one of {len(titles)}: give --sheet for another"] * (
        len(titles) > 1 and not name
    )
    return _sheet(path, rows(title), score, False, notes)
