"""Racal Hyper-Fix: 84 characters a line, with no checksum. Second hand, from a simulator that cites manual STM 1215.

24 208799 186568 34 172700 154312 54 246501 220255 0000 0000 0000 0000 0000 0000 OOO

3 × (pattern, F1, F2)   slave and master digits, then hundredths of a lane; an unused group is all zeros
6 × 4 characters        meaning unknown
3 lock flags            O both frequencies, E only F1, J only F2, @ neither; 111 on every eighth line
"""

import re
from collections.abc import Mapping, Sequence

from fixd.chains.chain import Chain
from fixd.driver import Driver
from fixd.errors import BadLine, FixdError, WrongChain
from fixd.formats import tomlfile
from fixd.records import Reading

_LINE = re.compile(r"([0-9]{2}) ([0-9]{6}) ([0-9]{6}) " * 3 + r"(?:[!-~]{4} ){6}([OEJ@]{3}|111)")


class HyperFixDriver(Driver):
    serial = (4800, 7, "E")
    wrap = 10_000.0

    def __init__(self, chain: Chain, patterns: Sequence[str] | None, options: Mapping[str, object]) -> None:
        super().__init__(chain, patterns, options)
        tomlfile.convert(options, tomlfile.Table, "options")
        self.names = [chain.pattern(name).name for name in patterns or chain.patterns]
        if not chain.counted or not all(re.fullmatch("[0-9]{2}", name) for name in self.names):
            raise FixdError("driver: hyperfix needs a Hyper-Fix chain with patterns named as on the wire, such as 24.")
        self._flags: dict[str, str] = {}
        self._sent = 0

    def decode(self, line: str) -> Reading | None:
        found = _LINE.fullmatch(line)
        if not found:
            raise BadLine("not an 84-column Hyper-Fix line")
        *fields, flags = found.groups()
        names = [name for name in fields[::3] if name != "00"]
        if len(set(names)) < len(names):
            raise BadLine("a pattern appears twice")
        if names and not any(name in self.chain.patterns for name in names):
            raise WrongChain(f"patterns {', '.join(names)} are not in {self.chain.name}")
        values, second, unlocked = {}, {}, []
        for name, f1, f2, flag in zip(fields[::3], fields[1::3], fields[2::3], flags, strict=True):
            if name not in self.names:
                continue
            # 111 says nothing of the lock, so the last real flag stands.
            flag = self._flags[name] = self._flags.get(name, "O") if flag == "1" else flag
            if flag in "J@":
                unlocked.append(name)
                continue
            values[name] = int(f1) / 100
            if flag == "O" and int(f2):
                second[name] = int(f2) / 100
        return Reading(values, second, tuple(unlocked))

    def encode(self, reading: Reading) -> str:
        groups, flags = [], ""
        for name in [*self.names, "00", "00"][:3]:
            counts = (round(lanes.get(name, 0) * 100) % 1_000_000 for lanes in (reading.values, reading.second))
            groups.append(" ".join([name, *(f"{count:06d}" for count in counts)]))
            flags += "@" if name not in reading.values else "O" if name in reading.second else "E"
        self._sent += 1
        if self._sent % 8 == 0 and not reading.unlocked:
            flags = "111"
        return " ".join([*groups, *["0000"] * 6, flags])
