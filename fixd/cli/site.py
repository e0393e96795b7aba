"""fixd run and check."""

import asyncio
import logging
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click

from fixd.chains.chain import Chain
from fixd.chains.file import load_chain
from fixd.cli import options
from fixd.daemon.daemon import Daemon
from fixd.daemon.service import BackgroundLog
from fixd.formats import files, tomlfile
from fixd.geodesy.positions import format_position
from fixd.outputs.nmea import Talker
from fixd.pipeline.site import Site, load_site


@contextmanager
def service_log(level: int = logging.INFO) -> Iterator[None]:
    handler = BackgroundLog()
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("fixd").setLevel(level)
    try:
        yield
    finally:
        handler.close()


async def _serve(site: Site) -> None:
    await Daemon(site).run()


@click.command()
@click.argument("site", type=options.PATH)
def run(site: Path) -> None:
    """Run the daemon on a site file."""
    loaded = load_site(site)
    with service_log():
        for text in _warnings(loaded):
            logging.getLogger("fixd").warning("%s", text)
        asyncio.run(_serve(loaded))


def _warnings(site: Site) -> Iterator[str]:
    for source in site.sources:
        chain, near = source.frame.chain, site.file.vessel.near
        yield from (f"{source.name}: {text}" for text in chain.warnings())
        if near and (far := chain.out_of_range(source.frame.parse(near))):
            yield f"vessel.near: {far}"
        if grid := source.frame.grid:
            yield from grid.warnings(source.frame.parse(near) if near else None)
        if not near and len(source.spec.patterns or chain.patterns) == 2:
            yield f"{source.name}: with no vessel.near, there is no fix wherever two solutions are in range"
    if not site.storage and any(source.counted for source in site.sources):
        yield "with no [storage], nothing is recorded, lanes are not saved, and fixd ctl cannot settle them"
    if site.file.vessel.variation_deg is None and any(spec.magnetic for spec, _ in site.outputs):
        yield "with no vessel.variation_deg, bearings are magnetic only while a compass or GNSS gives the variation"
    if not (site.outputs or site.broker or site.page):
        yield "there is no [[nmea]], [mqtt] or [web], so fixes go nowhere"


def _chain_lines(chain: Chain) -> Iterator[str]:
    shift = chain.datum.shift
    accuracy = "of unknown accuracy" if shift.accuracy_m is None else f"accuracy {shift.accuracy_m:g} m"
    yield f"  chain    {chain.name} ({chain.system}), range {chain.range_m / 1000:g} km"
    if chain.path_model:
        yield f"  signals  {chain.path_model}"
    yield f"  datum    {chain.datum.name}; shift to WGS 84: {shift.name}, {accuracy}"
    for name, station in chain.stations.items():
        yield f"  station  {name} {format_position(station.lat, station.lon)}"
    for name, pattern in chain.patterns.items():
        kind = f"baseline {pattern.baseline_m / 1000:.3f} km" if pattern.master else "a range"
        learnt = ", calibrated" if name in chain.fields else ""
        yield f"  pattern  {name}: {kind}, {pattern.span[0]:.1f} to {pattern.span[1]:.1f} {pattern.unit}{learnt}"


def _site_lines(site: Site) -> Iterator[str]:
    for source in site.sources:
        address = source.address
        line = f" at {address.setting}" * (address.kind == "serial")
        yield f"receiver {source.name}: driver {source.spec.driver} on {address}{line}"
        yield from _chain_lines(source.frame.chain)
        if source.frame.grid:
            yield f"  grid     {source.frame.grid.name}"
    yield from (f"sensor {name}: {address}" for name, (_, address) in site.sensors.items())
    yield from (f"nmea {address}: {spec.talker} {' '.join(Talker(spec).kinds)}" for spec, address in site.outputs)
    if site.broker:
        yield f"mqtt {site.broker.host}:{site.broker.port}: topics fixd/{site.file.vessel.id}/…"
    if site.page:
        yield f"web {site.page.host}:{site.page.port}: {'with a token' if site.page.token else 'read-only'}"
    if site.storage:
        yield f"storage {site.storage}"


def _is_chain(path: Path) -> bool:
    with suppress(ValueError, RecursionError):
        data = files.read_bytes(path, tomlfile.MAX_BYTES)  # only its keys matter, and its loader warns of a code page
        keys = tomllib.loads(data.decode(files.marked_encoding(data[:400]) or "latin-1"))
        return "stations" in keys and "receiver" not in keys
    return False


@click.command()
@click.argument("site", type=options.PATH)
def check(site: Path) -> None:
    """Check a site file and its chains, opening nothing. It takes a chain file too."""
    if _is_chain(site):
        chain = load_chain(site)
        with tomlfile.about(site):
            lines, warnings = list(_chain_lines(chain)), chain.warnings()
    else:
        loaded = load_site(site)
        lines, warnings = list(_site_lines(loaded)), list(_warnings(loaded))
    click.echo("\n".join([*lines, f"{site}: ok"]))
    options.tell(*(f"warning: {text}" for text in warnings))
