"""Reads recordings back in the order things happened, whatever the clock did meanwhile."""

import heapq
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from fixd.errors import FixdError
from fixd.formats import files
from fixd.links.framing import TORN
from fixd.links.health import Sparing
from fixd.storage.format import EVENT_MARK, FORMAT, Event, parse_record

MAX_RECORD_BYTES = 16 * 1024 * 1024


class Entry(NamedTuple):
    t_us: int  # steady time
    skew_us: int
    source: str
    what: bytes | Event


@dataclass
class _Stretch:
    """Part of a file with one run and one setting of the clock."""

    path: Path
    first: int  # line numbers
    last: int
    source: str | None
    run: int = 0  # another logger's files have none
    skew_us: int = 0


def _lines(path: Path) -> Iterator[tuple[int, bytes]]:
    try:
        with path.open("rb") as file:
            encoding = files.marked_encoding(file.read(400))
        with path.open(encoding=encoding or "latin-1", errors="replace") as text:
            number = 0
            while line := text.readline(MAX_RECORD_BYTES):
                number += 1
                data = line.encode("utf-8" if encoding else "latin-1")
                # With no line end it may have been cut anywhere.
                yield number, data[:-1] if data.endswith(b"\n") else data + TORN
    except OSError as error:
        raise files.unreadable(path, error) from None


class Playback:
    """``names`` are the site's receivers and then its sensors. ``default`` owns the lines that name no source."""

    def __init__(self, paths: Sequence[Path], names: Sequence[str], default: str | None) -> None:
        self.names, self.default, self.skipped = names, default, 0
        self._complaints = Sparing(3600, burst=10)
        unique = dict.fromkeys(path.resolve() for path in paths)
        self._stretches = [stretch for path in unique for stretch in self._survey(path)]

    def _survey(self, path: Path) -> list[_Stretch]:
        if path.exists() and not path.is_file():
            raise FixdError(f"{path}: not an ordinary file. Name the recordings themselves.")
        named = [name for name in self.names if name in path.name]
        stretches, sound = [_Stretch(path, 1, 0, max(named, key=len) if named else None)], False
        for number, line in _lines(path):
            if not sound or EVENT_MARK + b'{"event":"file"' in line:
                try:
                    event, sound = parse_record(line)[2], True
                except ValueError:
                    event = b""
                if isinstance(event, Event) and event.event == "file":
                    if event.format > FORMAT:
                        raise FixdError(f"{path}: line {number}: format {event.format} is a later fixd's. Upgrade.")
                    stretches.append(_Stretch(path, number + 1, number, event.source, event.run, event.skew_us))
                    continue
            stretches[-1].last = number
        if not sound:
            raise FixdError(f"{path}: no records. Each line should be like 2026-12-20T06:09:00.123456Z 052.31,088.07")
        return [stretch for stretch in stretches if stretch.last >= stretch.first]

    def _source(self, stretch: _Stretch, logged: str, number: int) -> str | None:
        for name in (logged, stretch.source):
            if name in self.names:
                return name
        if self.default is None and not logged:
            raise FixdError(
                f"{stretch.path}: line {number}: whose line is this? Put one of {', '.join(self.names)} in the "
                "file's name, or give --receiver."
            )
        return self.default

    def _read(self, stretch: _Stretch) -> Iterator[Entry]:
        for number, line in _lines(stretch.path):
            if number > stretch.last:
                return
            if number < stretch.first or not line.strip():
                continue
            try:
                utc_us, logged, what = parse_record(line)
                source = "" if isinstance(what, Event) else self._source(stretch, logged, number)
                if source is None:
                    raise ValueError(f"the site has no receiver or sensor {logged!r}")
            except ValueError as error:
                self.skipped += 1
                self._complaints.log(logging.WARNING, f"{stretch.path}: line {number}: skipped: {error}")
            else:
                yield Entry(utc_us - stretch.skew_us, stretch.skew_us, source, what)

    def runs(self) -> Iterator[Iterator[Entry]]:
        """Each run of the daemon, with its files merged and each event given once."""
        for _, stretches in groupby(sorted(self._stretches, key=lambda s: s.run), key=lambda s: s.run):
            yield self._once(heapq.merge(*map(self._read, stretches), key=lambda entry: entry.t_us))

    def _once(self, entries: Iterator[Entry]) -> Iterator[Entry]:
        latest = 0
        for entry in entries:
            if isinstance(entry.what, Event):
                if 0 < entry.what.number <= latest:
                    continue
                if entry.what.event == "state" and 0 < latest < entry.what.number - 1:
                    entry.what.event = "resume"  # a day between was left out
                latest = max(latest, entry.what.number)
            yield entry
