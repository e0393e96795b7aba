"""Loran-C and Decca receivers that speak NMEA 0183. The layouts are second hand, from gpsd's "NMEA Revealed".

$LCGLC,9610,0.0,A,,,29658.0232,A,41180.0079,A,58421.9709,A,72894.2738,A*08

GLC   GRI; master TOA, status; five pairs of TD and status (A valid, B blink, C cycle, S signal-to-noise)
GTD   five TDs
RMA   status; four fields of position; TD A, TD B; speed; course; variation, E/W; perhaps a mode
DCN   chain; zone, lane and status for red, green and purple; three flags for use in navigation; and more
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from fixd.chains.chain import Chain
from fixd.chains.patterns import DECCA_COLOURS
from fixd.driver import Driver
from fixd.errors import BadLine, FixdError, WrongChain
from fixd.formats import nmea, tomlfile
from fixd.records import Reading

_LEAST_FIELDS = {"GLC": 13, "GTD": 5, "RMA": 11, "DCN": 13}
_RANK = {"GLC": 2, "RMA": 1, "GTD": 0}
_PATIENCE = 5  # lesser sentences in a row after which the fuller one is taken to have stopped


class Options(tomlfile.Table, frozen=True):
    checksum: bool = True
    sentence: Literal["GLC", "GTD", "RMA", "DCN"] | None = None
    decca_chain: str | None = None


class NmeaDriver(Driver):
    serial = (4800, 8, "N")

    def __init__(self, chain: Chain, patterns: Sequence[str] | None, options: Mapping[str, object]) -> None:
        super().__init__(chain, patterns, options)
        self.options = tomlfile.convert(options, Options, "options")
        self.names = [chain.pattern(name).name for name in patterns or chain.patterns]
        self.kinds: tuple[str, ...] = ("DCN",) if chain.system == "decca" else ("GLC", "GTD", "RMA")
        if chain.system not in ("decca", "loran-c"):
            raise FixdError(f"driver: nmea reads Loran-C and Decca, not {chain.system}. Use the text driver.")
        if only := self.options.sentence:
            if only not in self.kinds:
                raise FixdError(f"options.sentence: a {chain.system} receiver sends {', '.join(self.kinds)}.")
            self.kinds = (only,)
        self._best, self._passed = 0, 0

    def decode(self, line: str) -> Reading | None:
        parsed = nmea.parse(line, self.kinds, self.options.checksum)
        if parsed is None:
            return None
        kind, fields, checked = parsed
        if len(fields) < _LEAST_FIELDS[kind]:
            raise BadLine(f"{kind} with only {len(fields)} fields")
        if kind == "DCN":
            return self._decca(fields, checked)
        # GTD has no flags and RMA no GRI. Beside a fuller sentence they would bring back what that one refused.
        if _RANK[kind] < self._best and self._passed < _PATIENCE:
            self._passed += 1
            return None
        if kind == "GLC" and not any(fields[3:13:2]):
            return None  # a plotter with no Loran sends this
        self._best, self._passed = _RANK[kind], 0
        if kind == "GTD":
            return self._loran(((td, True) for td in fields[:5]), checked)
        if kind == "RMA":
            valid = fields[0] == "A" and (len(fields) < 12 or fields[11] in ("", "A", "D"))
            return self._loran(((td, valid) for td in fields[5:7]), checked)
        if self.chain.gri and fields[0] and nmea.number(fields[0]) not in (self.chain.gri, self.chain.gri * 10):
            raise WrongChain(f"the receiver is on GRI {fields[0]}, but the site's chain is {self.chain.gri}")
        master = fields[2] in ("A", "")
        return self._loran(((fields[i], master and fields[i + 1] == "A") for i in range(3, 13, 2)), checked)

    def _loran(self, tds: Iterable[tuple[str, bool]], checked: bool) -> Reading | None:
        """A TD's slot doesn't reliably name its secondary, but its value does."""
        values, unlocked, strays = {}, [], []
        for text, valid in tds:
            if not text or (td := nmea.number(text)) == 0:
                continue
            fits = [name for name, pattern in self.chain.patterns.items() if pattern.holds(td)]
            if len(fits) != 1:
                strays += [text] if valid else []
            elif fits[0] in values:
                raise BadLine(f"two TDs for secondary {fits[0]}")
            elif fits[0] in self.names and valid:
                values[fits[0]] = td
            elif fits[0] in self.names:
                unlocked.append(fits[0])
        # With fewer than three left, nothing would show that the rest belong to another chain as well.
        if strays and len(values) < 3:
            raise WrongChain(f"TD {strays[0]} fits no secondary of {self.chain.name}")
        return Reading(values, {}, tuple(unlocked), checked) if values or unlocked else None

    def _decca(self, fields: list[str], checked: bool) -> Reading | None:
        wanted = self.options.decca_chain
        if wanted and fields[0].lstrip("0") != wanted.lstrip("0"):
            raise WrongChain(f"the receiver is on Decca chain {fields[0]!r}, not {wanted}")
        values, unlocked = {}, []
        for i, colour in enumerate(DECCA_COLOURS):
            zone, lane, status = fields[1 + 3 * i : 4 + 3 * i]
            if colour not in self.names or not (zone or lane):
                continue
            if status != "A":
                unlocked.append(colour)
            elif fields[10 + i] != "V":
                zone = zone[1:] if len(zone) == 2 and zone[0].isdigit() else zone  # what the digit counts is unknown
                if not zone.isalpha():
                    raise BadLine(f"{zone[:20]!r} is not a zone letter")
                try:
                    values[colour] = self.chain.patterns[colour].parse(zone + lane)
                except FixdError as error:
                    raise BadLine(str(error)) from None
        return Reading(values, {}, tuple(unlocked), checked) if values or unlocked else None

    def encode(self, reading: Reading) -> str:
        kind, patterns = self.kinds[0], self.chain.patterns
        text = {name: patterns[name].format(value) for name, value in reading.values.items() if name in self.names}
        tds = [*text.values(), *[""] * 5][:5]
        if kind == "DCN":
            fields = [self.options.decca_chain or "00"]
            for colour in DECCA_COLOURS:
                fields += [text[colour][0], text[colour][1:], "A"] if colour in text else ["", "", "V"]
            fields += [*("A" if colour in text else "V" for colour in DECCA_COLOURS), "", "N", "1"]
        elif kind == "GLC":
            fields = [str(self.chain.gri or ""), "0.0", "A", *(part for td in tds for part in (td, td and "A"))]
        else:
            fields = tds if kind == "GTD" else ["A", "", "", "", "", *tds[:2], "", "", "", ""]
        return nmea.render("DE" if kind == "DCN" else "LC", kind, fields)
