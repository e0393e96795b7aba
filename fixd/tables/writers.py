"""A converted table as CSV, GeoJSON or GPX."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

from fixd.formats import export
from fixd.tables.convert import Conversion, Converted

_RISKY = re.compile(r"\0 *(?:[=+@\t\r]|-(?![0-9]+\.?[0-9]*\0))")


def _csv_bytes(rows: Iterable[Sequence[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="replace")


def write_csv(stream: IO[bytes], conversion: Conversion, parts: Iterable[Converted]) -> None:
    stream.write(_csv_bytes([[*map(export.spreadsheet_text, conversion.kept), *conversion.added]]))
    for part in parts:
        columns: list[Sequence[str]] = [*zip(*part.chunk.rows, strict=True), *part.added]
        quoting = False
        for index in (*range(len(conversion.kept)), -1):
            whole = "\0" + "\0".join(columns[index]) + "\0"
            quoting = quoting or any(sign in whole for sign in ',"\n\r')
            if _RISKY.search(whole):
                columns[index] = list(map(export.spreadsheet_text, columns[index]))
        rows = zip(*columns, strict=True)
        stream.write(_csv_bytes(rows) if quoting else ("\n".join(map(",".join, rows)) + "\n").encode(errors="replace"))


def _keys(headings: list[str]) -> list[str]:
    """No column may hide another of the same name."""
    keys: dict[str, None] = {}
    for number, heading in enumerate(headings, 1):
        key = heading or f"column_{number}"
        while key in keys:
            key += f"_{number}"
        keys[key] = None
    return list(keys)


def _rows(parts: Iterable[Converted]) -> Iterator[tuple[int, list[str], float, float, tuple[str, ...]]]:
    for part in parts:
        added = zip(*part.added, strict=True)
        yield from zip(
            part.chunk.line_numbers, part.chunk.rows, part.lat.tolist(), part.lon.tolist(), added, strict=True
        )


def write_geojson(stream: IO[bytes], conversion: Conversion, parts: Iterable[Converted]) -> None:
    keys = _keys([*conversion.kept, *conversion.added])
    numbers = [] if conversion.backwards and conversion.frame.chain.system == "decca" else conversion.added[:-2]

    def features() -> Iterator[bytes]:
        for _, cells, lat, lon, added in _rows(parts):
            properties: dict[str, object] = dict(zip(keys, (*cells, *added), strict=True))
            for key, text in zip(numbers, added, strict=False):
                properties[key] = float(text) if text else None
            yield export.feature("Point", (round(lon, 9), round(lat, 9)) if lat == lat else None, properties)

    export.write_features(stream, features())


def write_gpx(stream: IO[bytes], conversion: Conversion, parts: Iterable[Converted]) -> None:
    keys, lowered = [*conversion.kept, *conversion.added], [heading.lower() for heading in conversion.kept]
    label = next((lowered.index(word) for word in ("name", "id") if word in lowered), None)
    stream.write(export.GPX_HEAD)
    for line, cells, lat, lon, added in _rows(parts):
        text = "; ".join(f"{key}: {cell}" for key, cell in zip(keys, (*cells, *added), strict=True) if cell)
        if lat != lat:  # GPX has no waypoint without a position
            stream.write(f"<!-- line {line}: {re.sub('-(?=-)', '- ', export.xml_text(text))} -->\n".encode())
            continue
        name = ("" if label is None else cells[label]) or f"line {line}"
        name += "" if added[-2] == "ok" else f" ({added[-2]})"
        stream.write(export.gpx_point("wpt", lat, lon, name=name, desc=text).encode())
    stream.write(export.GPX_TAIL)


WRITERS = {"csv": write_csv, "geojson": write_geojson, "gpx": write_gpx}
