"""The exceptions that fixd raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class FixdError(Exception):
    """Bad input, with a message that names the cause and the cure."""


class BadLine(FixdError):
    """A line from a receiver that its driver cannot read."""


class WrongChain(BadLine):
    """A sound line from a receiver that is tuned to another chain."""


def choices(word: str, known: Iterable[str]) -> str:
    """The cure for a name that isn't known."""
    names = list(known)
    close = get_close_matches(word, names, n=1)
    listed = f"Use one of: {', '.join(names)}."
    return f"Did you mean {close[0]!r}? {listed}" if close else listed
