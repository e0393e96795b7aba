"""Unknown lines, cut into fields."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_CLOCK = (
    r"(?P<clock>[0-9]{1,2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]+)?|[0-9]{2,4}(?P<s>[-/.])[0-9]{2}(?P=s)[0-9]{2,4}(?![0-9.]))"
)
_DECOMETER = r"(?P<decometer>(?<![A-Za-z])[A-Ja-j] ?[0-9]{1,2}\.[0-9]+)"
_COMMAS = re.compile(r"[0-9],[0-9]{1,3}[^0-9,]+[0-9]+,[0-9]{1,3}(?![0-9,])")  # as decimal signs
PACKED_DIGITS = 8  # a longer run may be several numbers with nothing between
WIDTHS = range(4, 9)


class Token(NamedTuple):
    """The same piece of each line."""

    kind: str  # number, decometer, word, clock or gap
    texts: list[str]
    starts: list[int]

    @property
    def usual(self) -> str:
        return Counter(self.texts).most_common(1)[0][0]

    @property
    def width(self) -> int | None:
        """None if it varies."""
        widths = set(map(len, self.texts))
        return widths.pop() if len(widths) == 1 else None

    def cut(self, start: int, end: int) -> "Token":
        return Token(self.kind, [text[start:end] for text in self.texts], [at + start for at in self.starts])


class Field(NamedTuple):
    """A token, or a part of one that is all digits."""

    token: int
    start: int = 0
    end: int | None = None

    def of(self, tokens: Sequence[Token]) -> Token:
        return tokens[self.token] if self.end is None else tokens[self.token].cut(self.start, self.end)


def _pieces(line: str, form: re.Pattern[str]) -> Iterator[tuple[str, str, int]]:
    for found in form.finditer(line):
        kind, text = found.lastgroup or "gap", found[0]
        count = text.count(".") if kind == "number" else 1
        size = len(text) // count if count > 1 and len(text) % count == 0 else len(text)  # as in 052.31088.07
        yield from ((kind, text[at : at + size], found.start() + at) for at in range(0, len(text), size))


def tokenise(lines: Sequence[str], system: str) -> tuple[list[str], list[Token]]:
    """The lines of the commonest shape that holds numbers, and their tokens."""
    commas = len(lines) < 2 * sum("." not in line and bool(_COMMAS.search(line)) for line in lines)
    sign = r"(?:(?<![0-9A-Za-z])[-+])?" if system == "range-difference" else ""
    number = rf"(?P<number>{sign}[0-9]+(?:{',' if commas else '[.]'}[0-9]+)*)"
    parts = [_CLOCK, *[_DECOMETER] * (system == "decca"), number, "(?P<word>[A-Za-z]+)"]
    form = re.compile("|".join([*parts, rf"(?:(?!{sign}[0-9])[^A-Za-z0-9])+|."]))
    shapes: dict[tuple[str, ...], list[tuple[str, list[tuple[str, str, int]]]]] = {}
    for line in lines:
        pieces = [(kind, text, at) for kind, text, at in _pieces(line.rstrip(), form) if at or text.strip()]
        if not line.startswith("$") or len(lines) < 2 * sum(other[:6] == line[:6] for other in lines):
            shape = tuple(text.strip() if kind == "gap" else kind for kind, text, _ in pieces)
            shapes.setdefault(shape, []).append((line, pieces))
    alike = max(shapes.items(), key=lambda s: len(s[1]) * bool({"number", "decometer"} & {*s[0]}), default=((), []))[1]
    columns = zip(*(pieces for _, pieces in alike), strict=True)
    tokens = [Token(same[0][0], [text for _, text, _ in same], [at for _, _, at in same]) for same in columns]
    return [line for line, _ in alike], tokens


def numbers(tokens: Sequence[Token]) -> Iterator[Field]:
    """Each stretch that could be a reading."""
    for index, token in enumerate(tokens):
        width = token.width
        if token.kind == "decometer" or (token.kind == "number" and max(map(len, token.texts)) > 2):
            yield Field(index)
        if width and width >= PACKED_DIGITS and token.usual.isdigit():
            yield from (
                Field(index, at, at + size) for size in WIDTHS for at in range(width - size + 1) if size < width
            )
