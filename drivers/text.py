"""Counters sent as text by a digitiser. No maker's format is known, so the layout is a setting.

    052.31,088.07

By default a line is one value for each name in ``patterns``, with commas or blanks between. ``I:f2`` names pattern I on
the second frequency, ``lock`` a flag for all patterns, ``I:lock`` a flag for one, and ``-`` a field to pass over.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated

from msgspec import Meta

from fixd.chains.chain import Chain
from fixd.chains.patterns import Pattern
from fixd.driver import Driver
from fixd.errors import BadLine, FixdError
from fixd.formats import tomlfile
from fixd.records import Reading

_PLAIN = re.compile(r"[+-]?([0-9]{1,12})(?:\.([0-9]{1,20}))?")
_SEPARATOR = re.compile(r"\s*,\s*|\s+")
_ZONE_GAP = re.compile(r"\b([A-Ja-j]) +(?=[0-9])")
_ZEROED = bytes.maketrans(b"123456789", b"000000000")
_SETTLED = 5  # lines of one shape after which another shape is a fault


class Options(tomlfile.Table, frozen=True):
    delimiter: Annotated[str, Meta(min_length=1)] | None = None
    columns: list[tuple[Annotated[int, Meta(ge=1)], Annotated[int, Meta(le=1000)]]] | None = None
    regex: str | None = None
    template: str | None = None
    decimals: Annotated[int, Meta(ge=0, le=9)] | None = None
    locked: Annotated[tuple[str, ...], Meta(min_length=1)] = ("1", "A", "L")
    wrap: Annotated[float, Meta(ge=0, le=1e9)] | None = None


class TextDriver(Driver):
    def __init__(self, chain: Chain, patterns: Sequence[str] | None, options: Mapping[str, object]) -> None:
        super().__init__(chain, patterns, options)
        self.options = given = tomlfile.convert(options, Options, "options")
        if sum(layout is not None for layout in (given.delimiter, given.columns, given.regex)) > 1:
            raise FixdError("options: delimiter, columns and regex each describe the whole line. Keep one.")
        try:
            self.regex = re.compile(given.regex) if given.regex else None
        except (re.error, OverflowError, RecursionError) as error:
            raise FixdError(f"options.regex: {error}. Write it in single quotes, in Python's syntax.") from None
        self.names = list(self.regex.groupindex if self.regex else patterns or chain.patterns)
        with tomlfile.about("options.regex" if self.regex else "patterns"):
            self.slots = [self._slot(name) for name in self.names]
            named = [slot for slot in self.slots if slot[1] != "-"]
            if len(set(named)) < len(named) or sum(role == "value" for _, role in named) < 2:
                raise FixdError("name at least two of the chain's patterns, once each.")
        if given.columns and (len(given.columns) != len(self.names) or any(a > b for a, b in given.columns)):
            raise FixdError("options.columns: give one [first, last] for each name in patterns, counting from 1.")
        self.wrap = (1000.0 if chain.system == "hifix" else None) if given.wrap is None else given.wrap or None
        if self.wrap and self.wrap < 10:
            raise FixdError("options.wrap: give the count at which the counter returns to zero, or 0 for none.")
        self._shape: list[int] = []
        self._run = self._strays = 0
        self._padded = False
        self._mask: bytes | None = None  # the last line with its digits zeroed, if the next may be read by position
        self._spans: list[tuple[str, str, slice]] = []  # each number's pattern, role and place in that line

    def _slot(self, name: str) -> tuple[Pattern | None, str]:
        if name in ("-", "lock"):
            return None, name
        # A group's name can have neither a colon nor a leading digit.
        found = re.fullmatch(r"_?(.+?)(?:[:_](f2|lock))?", name, re.S)
        base, role = (found[1], found[2] or "value") if found and name not in self.chain.patterns else (name, "value")
        pattern = self.chain.pattern(base)
        if role == "f2" and not pattern.second_ratio:
            raise FixdError(f"{name} needs frequency2_khz in the chain file. Add it.")
        return pattern, role

    def _split(self, line: str) -> list[str]:
        options = self.options
        if self.regex:
            found = self.regex.fullmatch(line.strip()) or self.regex.fullmatch(line)
            if not found:
                raise BadLine("it doesn't match options.regex")
            return [(found[name] or "").strip() for name in self.names]
        if options.columns:
            if len(line) < max(last for _, last in options.columns):
                raise BadLine("it is too short for options.columns")
            return [line[first - 1 : last].strip() for first, last in options.columns]
        if options.delimiter:
            fields = [field.strip() for field in line.split(options.delimiter)]
        else:
            fields = _SEPARATOR.split((_ZONE_GAP.sub(r"\1", line) if self.chain.system == "decca" else line).strip())
        if len(fields) != len(self.names):
            raise BadLine(f"{len(fields)} values where patterns lists {len(self.names)}")
        return fields

    def decode(self, line: str) -> Reading | None:
        """A line that differs from the last in its digits alone would pass the same checks, so it is just read."""
        mask = line.encode("utf-8", "surrogatepass").translate(_ZEROED)
        if mask != self._mask:
            return self._examine(line, mask)
        values: dict[str, float] = {}
        second: dict[str, float] = {}
        for name, role, span in self._spans:
            (values if role == "value" else second)[name] = float(line[span])
        self._run += 1
        return Reading(values, second)

    def _examine(self, line: str, mask: bytes) -> Reading:
        self._mask = None
        values: dict[str, float] = {}
        second: dict[str, float] = {}
        unlocked: list[str] = []
        widths, shape, padded = [], [], False
        fields = self._split(line)
        for (pattern, role), text in zip(self.slots, fields, strict=True):
            if role == "lock":
                if text not in self.options.locked:
                    unlocked += [p.name for p, r in self.slots if p and r == "value" and pattern in (p, None)]
            elif pattern and text:
                if pattern.period:
                    value, digits = self._decometer(pattern, text), _PLAIN.fullmatch(text[1:].strip())
                else:
                    digits = _PLAIN.fullmatch(text.replace(",", "."))
                    value = self._number(text, digits)
                (values if role == "value" else second)[pattern.name] = value
                if digits:
                    whole, fraction = digits[1], digits[2] or ""
                    widths.append(len(whole))
                    shape.append(len(fraction) if self.options.decimals is None else len(whole))
                    zero_led = len(whole) > 1 and whole[0] == "0"
                    padded |= zero_led or (self.options.decimals is None and len(fraction) > 1 and fraction[-1] == "0")
        if not values and not unlocked:
            raise BadLine("it has no values")
        self._keep_shape(shape, padded)
        for name in unlocked:
            values.pop(name, None)
        # Joining a line midway takes digits off its first value, and losing its end takes decimals off the last.
        torn = bool(widths) and ((padded and widths[0] < max(widths)) or shape[-1] < shape[0])
        # Only then can other digits change neither `torn` nor what is known of the sender's padding.
        if self._padded and widths and widths[0] == max(widths) and not torn:
            self._remember(line, mask, fields)
        return Reading(values, second, tuple(unlocked), suspect=torn)

    def _remember(self, line: str, mask: bytes, fields: list[str]) -> None:
        """Note where the numbers are, if the line is plain numbers between separators."""
        options = self.options
        if self.regex or options.columns or options.decimals is not None or any(r == "lock" for _, r in self.slots):
            return
        numbers = list(_PLAIN.finditer(line))
        if [found[0] for found in numbers] == fields:
            places = zip(self.slots, numbers, strict=True)
            self._spans = [(pattern.name, role, slice(*found.span())) for (pattern, role), found in places if pattern]
            self._mask = mask

    def _number(self, text: str, digits: re.Match[str] | None) -> float:
        if digits is None:
            raise BadLine(f"{text[:20]!r} is not a number")
        if self.options.decimals is None:
            return float(digits[0])
        if digits[2]:
            raise BadLine(f"{text!r} has a decimal point, though options.decimals implies one")
        return float(f"{text}e-{self.options.decimals}")

    def _decometer(self, pattern: Pattern, text: str) -> float:
        if not text[0].isalpha():
            raise BadLine(f"{text[:20]!r} has no zone letter")
        try:
            return pattern.parse(text)
        except FixdError as error:
            raise BadLine(str(error)) from None

    def _keep_shape(self, shape: list[int], padded: bool) -> None:
        """A sender that pads with zeros never varies its decimals, so a line that does has lost or gained a byte."""
        if shape == self._shape:
            self._run, self._strays, self._padded = self._run + 1, 0, self._padded or padded
            return
        if self._padded and self._run >= _SETTLED and len(shape) == len(self._shape) and self._strays < _SETTLED:
            self._strays += 1
            raise BadLine("its digits differ in number from the lines before it")
        self._shape, self._run, self._strays, self._padded = shape, 1, 0, padded

    def encode(self, reading: Reading) -> str:
        options = self.options
        fields = [self._field(pattern, role, reading) for pattern, role in self.slots]
        if self.regex:
            if options.template is None:
                raise FixdError("options.template: to simulate a regex layout, add one, such as 'A={I} B={II}'.")
            named = dict(zip(self.names, fields, strict=True))
            return re.sub(r"\{(\w+)\}", lambda found: named.get(found[1], found[0]), options.template)
        if options.columns:
            line = [" "] * max(last for _, last in options.columns)
            for (first, last), text in zip(options.columns, fields, strict=True):
                line[first - 1 : last] = text.rjust(last - first + 1)[first - last - 1 :]
            return "".join(line)
        return (options.delimiter or ",").join(fields)

    def _field(self, pattern: Pattern | None, role: str, reading: Reading) -> str:
        if role == "lock":
            return (
                "?" if (pattern.name in reading.unlocked if pattern else reading.unlocked) else self.options.locked[0]
            )
        if pattern is None:
            return "0"
        value = (reading.values if role == "value" else reading.second).get(pattern.name)
        if value is None:
            return ""
        if pattern.period:
            return pattern.format(value)
        implied = self.options.decimals
        decimals = pattern.decimals if implied is None else implied
        count = round(value * 10**decimals)
        if self.wrap:
            count %= round(self.wrap * 10**decimals)
        return f"{count / 10**decimals:0{decimals + 4}.{decimals}f}" if implied is None else f"{count:0{decimals + 3}d}"
