"""A matched line as settings for the text driver, in the simplest form that reads it."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from fixd.chains.chain import Chain
from fixd.driver import find_driver
from fixd.errors import BadLine, FixdError
from fixd.probe.fields import Field, Token
from fixd.probe.matching import Match, second_frequencies

_LOCKED = {"1", "A", "L", "Y", "G", "OK", "LOCK", "LOCKED", "LK", "GOOD", "VALID"}
_UNLOCKED = {"0", "V", "U", "N", "E", "X", "BAD", "UNLOCK", "UNLOCKED", "NOLOCK", "LOST", "ERR"}


class Piece(NamedTuple):
    token: Token
    name: str = ""  # as `patterns` has it


class Layout(NamedTuple):
    patterns: list[str] | None
    options: dict[str, object]
    guesses: list[str]


def _pieces(tokens: Sequence[Token], named: dict[Field, str]) -> list[Piece]:
    pieces = []
    for index, token in enumerate(tokens):
        at, parts = 0, sorted((field for field in named if field.token == index), key=lambda field: field.start)
        for field in parts:
            pieces += [Piece(token.cut(at, field.start))] * (field.start > at) + [Piece(field.of(tokens), named[field])]
            at = field.end or 1000
        if not parts or at < (token.width or 0):
            pieces.append(Piece(token.cut(at, 1000)))
    return pieces


def _flags(pieces: list[Piece]) -> list[int]:
    """Short fields that may tell of lock. A word before a reading is its label, unless one ends the line too."""
    solid = [i for i, piece in enumerate(pieces) if piece.token.kind != "gap"]
    leaders = [pieces[a].token.usual for a, b in pairwise(solid) if pieces[b].name and not pieces[a].name]
    labelled = len(set(leaders)) > 1 or (len(leaders) > 1 and pieces[solid[-1]].token.usual != leaders[0])
    flags = []
    for place, index in enumerate(solid):
        token, name = pieces[index]
        after = pieces[solid[place + 1]] if place + 1 < len(solid) else None
        leads = after and ((after.name and labelled) or re.search("[=:]", pieces[index + 1].token.usual))
        glued = token.kind == "number" and index and pieces[index - 1].token.kind == "word" and after
        if not (name or leads or glued) and {text.upper() for text in token.texts} <= _LOCKED | _UNLOCKED:
            flags.append(index)
    return flags


def _with_lock(pieces: list[Piece], options: dict[str, object], guesses: list[str]) -> None:
    flags, values = _flags(pieces), [piece.name for piece in pieces if piece.name and ":" not in piece.name]
    seen = sorted({text for index in flags for text in pieces[index].token.texts})
    if good := [text for text in seen if text.upper() in _LOCKED]:
        flags = [index for index in flags if {*pieces[index].token.texts} & {*good}]
        names = [f"{name}:lock" for name in values] if len(flags) == len(values) else ["lock"]
        for index, name in zip(flags[-len(names) :], names, strict=True):
            pieces[index] = pieces[index]._replace(name=name)
        options["locked"] = good
        guesses.append(f"{' or '.join(map(repr, good))} means locked, and anything else in its place does not")
    elif seen:
        guesses.append(
            f"{seen[0]!r} means nothing. If it is a flag, the receiver is NOT LOCKED: probe again when it is"
        )


def _regex(pieces: Sequence[Piece]) -> str:
    parts = []
    for number, (token, name) in enumerate(pieces):
        beside = [p.token for p in pieces[max(number - 1, 0) : number + 2] if p.token.kind in ("number", "decometer")]
        digits = r"\d" if token.usual.isdigit() else r"[-+\d.,]"
        if name.endswith("lock"):
            form = r"\S" if token.width == 1 and token.usual not in ("OK", "LK") else r"\w+"
        elif token.kind == "number":
            packed = len(beside) > 1 and token.width
            point = re.search("[.,]", token.usual)
            plain = ("[-+]?" if name else "") + (rf"\d+{re.escape(point[0])}\d+" if point else r"\d+")
            form = f"{digits}{{{token.width}}}" if packed else plain
        elif token.kind == "gap":
            form = r"\s*".join(["", *map(re.escape, token.usual.split()), ""]) if token.usual.strip() else r"\s+"
        elif token.kind == "word":
            form = token.usual if len(set(token.texts)) == 1 else "[A-Za-z]+"
        else:
            form = r"[A-Ja-j] ?\d+\.\d+" if token.kind == "decometer" else r"[-\d:/.]+"
        group = re.sub("^(?=[0-9])", "_", name.replace(":", "_"))
        parts.append(f"(?P<{group}>{form})" if name else form)
    return "".join(parts).replace("'", r"\x27")


def _forms(pieces: Sequence[Piece], lines: Sequence[str]) -> Iterator[tuple[list[str] | None, dict[str, object]]]:
    named = [piece for piece in pieces if piece.name]
    for delimiter in (None, ";", "|", "/", "\t", ":", ","):
        cells = list(
            re.finditer(rf"[^{re.escape(delimiter)}]+" if delimiter else r"(?:\b[A-Ja-j] (?=\d+\.))?[^\s,]+", lines[0])
        )
        owners = [[p.name for p in named if cell.start() <= p.token.starts[0] < cell.end()] for cell in cells]
        yield [next(iter(names), "-") for names in owners], {"delimiter": delimiter} if delimiter else {}
    if all(p.token.width and len(set(p.token.starts)) == 1 for p in pieces) and all(
        p.token.kind != "gap" for p in pieces
    ):
        spans = [[p.token.starts[0] + 1, p.token.starts[0] + len(p.token.usual)] for p in named]
        yield [piece.name for piece in named], {"columns": spans}
    yield None, {"regex": _regex(pieces)}


def layout_of(chain: Chain, lines: Sequence[str], tokens: Sequence[Token], match: Match) -> Layout | None:
    """Each form is tried on the real driver."""
    pieces = _pieces(
        tokens, {choice.field: choice.pattern.name for choice in match.choices} | second_frequencies(match, tokens)
    )
    shared: dict[str, object] = {} if match.decimals is None else {"decimals": match.decimals}
    guesses = [f"there are {match.decimals} implied decimals"] * (match.decimals is not None)
    _with_lock(pieces, shared, guesses)
    for patterns, options in _forms(pieces, lines):
        if patterns and {piece.name for piece in pieces if piece.name} - {*patterns}:
            continue
        try:
            readings = [find_driver("text")(chain, patterns, options | shared).decode(line) for line in lines]
        except (BadLine, FixdError):
            continue
        pairs = [
            (r.values.get(c.pattern.name, v), v)
            for c in match.choices
            for r, v in zip(readings, c.values, strict=True)
            if r
        ]
        if all(abs(read - meant) < 1e-6 for read, meant in pairs):
            return Layout(patterns, options | shared, guesses)
    return None
