"""Finding a port's speed, bits and parity, and gathering its lines. Nothing is ever sent."""

import asyncio
import time
from collections.abc import Callable
from math import inf

from fixd.errors import FixdError
from fixd.links.address import Address
from fixd.links.framing import FRAMING, TEXT, TORN, Framer
from fixd.links.health import Health
from fixd.links.kinds import LINKS

BAUDS = (9600, 4800, 19200, 38400, 2400, 1200, 115200, 57600, 600, 300, 14400, 110)  # the likeliest first
TRY_S, SLOW_S = 2.3, 16.0  # for a receiver that sends a line a second, and for the slowest Loran sets
GATHER_S, LINES, LEAST_LINES = 6.0, 10, 3
SHOWN = 12
_TEXT = TEXT + b"\r\n" + FRAMING.encode()
Say = Callable[[str], None]


class _Quiet(Health):
    def _become(self, up: bool, detail: str) -> None:
        self.report.up, self.report.detail = up, detail


class Heard(Framer):
    """All that came at one setting."""

    def __init__(self, address: Address) -> None:
        self.address, self.health, self.raw = address, _Quiet("probe", "receiver", address), bytearray()
        self.lines: list[str] = []
        self.times: list[float] = []
        self.began, self.first_byte = time.monotonic(), inf
        super().__init__(self._take, self.health, address._replace(bits=7))

    def _take(self, lines: list[bytes]) -> None:
        for line in lines if len(self.lines) < 2000 else ():
            if not line.endswith(TORN) and (text := line.decode("latin-1").strip(FRAMING)).strip():
                self.lines.append(text)
                self.times.append(time.monotonic())

    def _note(self, data: bytes) -> None:
        self.raw += data[: 100_000 - len(self.raw)]
        self.first_byte = min(self.first_byte, time.monotonic())

    def received(self, data: bytes) -> None:
        self._note(data)
        super().received(data)

    def datagram(self, data: bytes, sender: object) -> None:
        self._note(data)
        super().datagram(data, sender)

    def _body(self) -> bytes:
        """Without its padding, or a device server's greeting."""
        lines = bytes(self.raw).splitlines()
        return b"\n".join(line.lstrip(b"\0\x7f") for line in lines[len(lines) > 2 and self.address.kind != "udp" :])

    @property
    def form(self) -> tuple[int, str] | None:
        """The bits and parity under which this is text. Read as eight bits, seven have their parity on top."""
        body = self._body()
        low = bytes(byte & 127 for byte in body)
        if not body or len(low.translate(None, _TEXT)) > 0.06 * len(body):
            return None
        if sum(byte > 127 for byte in body) <= 0.03 * len(body):
            return self.address.bits, self.address.parity
        data = [byte for byte in body if byte != 10]
        odd, high = (
            sum(counts) / len(data) for counts in zip(*((b.bit_count() % 2, b >> 7) for b in data), strict=True)
        )
        return (7, "N") if high > 0.97 else (7, "E") if odd < 0.03 else (7, "O") if odd > 0.97 else None

    @property
    def framing_errors(self) -> bool:
        """Text with holes in it, as when a ninth bit stands where the stop bit should."""
        rest = bytes(self.raw).replace(b"\0", b"")
        return len(rest) > len(self.raw) / 5 and len(rest.translate(None, _TEXT)) <= 0.06 * len(rest)

    def enough(self, wait_s: float) -> bool:
        now = time.monotonic()
        if not self.raw:
            return now - self.began > wait_s
        heard_s = now - self.first_byte
        if self.address.kind == "serial" and not self.form and (len(self.raw) > 60 or heard_s > 1.3):
            return True
        if len(self.lines) < LEAST_LINES:
            return heard_s > (LEAST_LINES * SLOW_S if self.form and (self.lines or len(self.raw) < 100) else 2 * TRY_S)
        return heard_s > (GATHER_S if len(self.lines) >= LINES else 2 * GATHER_S)


async def _listen(address: Address, wait_s: float, say: Say) -> Heard:
    heard, shown = Heard(address), 0
    task = asyncio.create_task(LINKS[address.kind](address, heard.health, heard, inf).run())
    try:
        while not heard.enough(wait_s):
            await asyncio.sleep(0.05)
            report = heard.health.report
            if not report.up and report.detail != "starting":
                if len(heard.lines) >= LEAST_LINES:
                    break
                raise FixdError(f"{address}: {report.detail}")
            for line in heard.lines[shown:SHOWN] if heard.form else ():
                say(f"{address.setting}: {line[:120]!a}")
                shown += 1
    finally:
        task.cancel()
        await asyncio.wait([task])
    if not (heard.form and heard.lines):
        what = "text with no line ends" if heard.form else "rubbish"
        say(f"{address.setting}: {f'{what}, {bytes(heard.raw[:16])!r}' if heard.raw else 'silence'}")
    return heard


async def _at_speed(address: Address, wait_s: float, say: Say) -> Heard:
    heard = await _listen(address, wait_s, say)
    for bits, parity in ((8, "E"), (8, "O"), (7, "N")) if not heard.form and heard.framing_errors else ():
        other = await _listen(address._replace(bits=bits, parity=parity), wait_s, say)
        if other.form and other.lines:
            return other
    return heard


async def find(address: Address, bauds: tuple[int, ...], say: Say) -> Heard | str:
    """What was heard, with the settings that work as its address; or else what to tell the user."""
    tries = [(address._replace(baud=baud), TRY_S) for baud in bauds] if address.kind == "serial" else []
    tries += [(address._replace(baud=bauds[0]) if tries else address, SLOW_S)]
    silences, noises = 0, 0
    for index, (setting, wait_s) in enumerate(tries):
        heard = await (_at_speed if address.kind == "serial" else _listen)(setting, wait_s, say)
        if (form := heard.form) and len(heard.lines) >= LEAST_LINES:
            heard.address = heard.address._replace(bits=form[0], parity=form[1])
            return heard
        silences, noises = silences + (not heard.raw), noises + bool(heard.raw)
        if address.kind == "serial" and index == len(bauds) and heard.raw and silences:  # it talks, but seldom
            tries += [(address._replace(baud=baud), SLOW_S) for baud in bauds[1:]]
    if not noises:
        return "Nothing was heard. Check the receiver's power and its cable, and that it sends without being asked."
    if address.kind != "serial":
        return (
            "Bytes arrive, but not lines of text. Check the speed that the device server's own serial port is set to."
        )
    return "Bytes arrive, but at no speed are they lines of text. The wires may be crossed, or the format binary."
