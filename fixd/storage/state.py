"""The saved lane state."""

import logging
import os
from contextlib import suppress
from pathlib import Path

import msgspec

from fixd.errors import FixdError
from fixd.formats import files
from fixd.navigation.saved import Saved

log = logging.getLogger("fixd")

NAME = "lanes.json"
MAX_BYTES = 16 * 1024 * 1024


class _Head(msgspec.Struct):
    format: int
    receivers: msgspec.Raw


def parse_state(data: bytes) -> Saved:
    try:
        if (found := msgspec.json.decode(data, type=_Head).format) != 1:
            raise FixdError(f"it has format {found}, from a later fixd")
        return msgspec.json.decode(data, type=Saved)
    except (ValueError, RecursionError) as error:
        raise FixdError(f"it is damaged ({str(error)[:100]})") from None


def load_state(folder: Path) -> Saved:
    path = folder / NAME
    if not os.path.lexists(path):
        return Saved()
    try:
        return parse_state(files.read_bytes(path, MAX_BYTES))
    except FixdError as error:
        kept = path.with_suffix(".unread")
        log.error("%s: the lane state cannot be used: %s. A copy is kept as %s", path, error, kept.name)
        with suppress(OSError, FixdError):  # a copy: were the file gone, the next start would trust the counters
            kept.write_bytes(files.read_bytes(path, MAX_BYTES))
        return Saved(lost=True)


def write_state(folder: Path, data: bytes) -> None:
    """Whole or not at all, even through a power cut."""
    scratch = folder / f".{NAME}.part"
    with scratch.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    scratch.replace(folder / NAME)
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
