"""fixd probe."""

import asyncio
import os
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from statistics import median

import click
from serial.tools.list_ports import comports

from fixd.chains.file import CATALOGUE, chain_path, load_chain
from fixd.cli import options
from fixd.formats import site_file
from fixd.formats.tomlfile import quoted
from fixd.geodesy.positions import LatLon, format_position, parse_position
from fixd.links.address import Address, parse_address
from fixd.probe.identify import UNKNOWN_CHAIN, Finding, identify, lacks_checksums, sensed
from fixd.probe.listening import BAUDS, Heard, find
from fixd.solver.frame import frame_of

STABLE = (Path("/dev/serial/by-id"), Path("/dev/serial/by-path"))
_SITE = """
[[nmea]]
port = "tcp-server://127.0.0.1:10110"

[web]

[storage]
dir = "state"
"""


def stable_name(device: str) -> str:
    """One that the adapter keeps when it is plugged in again."""
    links = (link for folder in STABLE if folder.is_dir() for link in sorted(folder.iterdir()))
    named = re.fullmatch(r"/dev/tty\w+", device)
    return next((str(link) for link in links if named and os.path.realpath(link) == device), device)


def _list_ports() -> None:
    ports = sorted(comports(), key=lambda port: port.device)
    for port in ports:
        name, what = stable_name(port.device), "" if port.description == "n/a" else port.description
        click.echo(f"{name}  {f'({port.device})  ' * (name != port.device)}{what}".rstrip())
    options.tell(
        "Now run: fixd probe PORT --near POS" if ports else "No serial port was found. Is the adapter plugged in?"
    )


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str):
        return f"'{value}'" if "\\" in value and "'" not in value and value.isprintable() else quoted(value)
    return str(value).lower()


def _port_keys(address: Address) -> dict[str, object]:
    if address.kind != "serial":
        return {"port": str(address), "bits": 7 if address.bits == 7 else None}
    return {"port": stable_name(address.place), "baud": address.baud, "bits": address.bits, "parity": address.parity}


def _table(name: str, keys: dict[str, object]) -> str:
    return "\n".join(
        [f"[[{name}]]", *(f"{key} = {_toml(value)}" for key, value in keys.items() if value not in (None, {}))]
    )


def _account(finding: Finding, heard: Heard, near: LatLon | None) -> Iterator[str]:
    readings, refusals = finding.readings(heard.lines)
    yield f"The driver {finding.driver} reads {len(readings)} of {len(heard.lines)} lines" + (
        f"; one is refused: {refusals[0]}" if refusals else ""
    )
    yield from (f"Guessed: {guess}" for guess in finding.guesses)
    if finding.name == UNKNOWN_CHAIN:
        yield f"The chain is unknown: put it in place of {UNKNOWN_CHAIN}, with its patterns' names, or give --chain."
        return
    reading, solution = finding.solution(heard.lines, near)
    frame, patterns = frame_of(finding.chain, None, None), finding.chain.patterns
    yield "Readings: " + " ".join(f"{name}={patterns[name].format(value)}" for name, value in reading.values.items())
    places = [frame.outward(*found.place) for found in ([solution.chosen] if solution.chosen else solution.candidates)]
    shown = " or ".join(f"{lat:.6f}, {lon:.6f}  {format_position(lat, lon, 3)}" for lat, lon in places[:4])
    away = f", {finding.away_m(heard.lines, near) / 1000:.1f} km from --near" if near else ""
    yield f"Position: {shown}{away}" if places else f"No position: {solution.reason}"
    if finding.chain.counted:
        yield "Whole lanes are as the counters stand. If that position is wrong, see: fixd ctl --help, set-position"


@click.command()
@click.argument("port", required=False)
@options.any_chain
@click.option("--near", metavar="POS", help="Where the boat is, the closer the better. It tells the fields apart.")
@click.option("--baud", type=click.IntRange(50, 4_000_000), help="Try only this speed.")
@click.option("--site", is_flag=True, help="Print a whole site file, which serves a plotter on this computer.")
def probe(port: str | None, chain: str | None, near: str | None, baud: int | None, site: bool) -> None:
    """Listen to a port, and print the settings that read it.

    PORT is a device, tcp://HOST:PORT, tcp-server://HOST:PORT or udp://HOST:PORT. With none, it lists serial ports.
    """
    if port is None:
        _list_ports()
        return
    place, given = parse_position(near) if near else None, None
    if chain:
        path = chain_path(chain)
        given = chain if path.parent == CATALOGUE else str(path.absolute()), load_chain(path)
    # DTR is held, so that a converter which it powers stays on from one speed to the next.
    address = parse_address(site_file.Port(port, dtr=None if "://" in port else True), Path.cwd())
    heard = asyncio.run(find(address, (baud,) if baud else BAUDS, options.tell))
    if isinstance(heard, str):
        options.tell(heard)
        raise click.exceptions.Exit(1)
    keys, steps = _port_keys(heard.address), [b - a for a, b in pairwise(heard.times) if b - a > 0.02]
    step_s = median(steps or [1.0])
    options.tell(f"Found: {heard.address.setting}, with a line about every {step_s:.2g} s")
    if finding := identify(heard.lines, given, place, max(steps, default=1.0)):
        options.tell(*_account(finding, heard, place))
        own = {"driver": finding.driver, "patterns": finding.patterns, "options": finding.options}
        text = _table("receiver", {"chain": finding.name, **keys, **own})
        slow = f"[navigation]\ntimeout_s = {round(2.5 * step_s)}" if step_s > 2 else ""
        if site:
            text = "\n\n".join(filter(None, [near and f"[vessel]\nnear = {quoted(near)}", text, slow, _SITE.strip()]))
        elif slow:
            options.tell(f"It is slow, so the site file also needs:\n{slow}")
        click.echo(text)
    elif kinds := sensed(heard.lines):
        options.tell(f"These are instruments, not a chain receiver: {', '.join(kinds)}")
        click.echo(_table("sensor", keys | {"checksum": False if lacks_checksums(heard.lines) else None}))
    else:
        cure = "Check --chain and --near" if given else "Give --chain and --near"
        options.tell(f"No two fields of these lines make a position. {cure}, or see docs/receivers.md.")
        raise click.exceptions.Exit(1)
