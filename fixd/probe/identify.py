"""From the lines that were heard to a driver, a chain and their settings."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from math import inf

from fixd.chains.chain import Chain
from fixd.chains.file import catalogue_chain, catalogue_names
from fixd.driver import Driver, find_driver
from fixd.errors import BadLine, FixdError, WrongChain
from fixd.formats import nmea
from fixd.geodesy.ellipsoid import distance_m
from fixd.geodesy.positions import LatLon
from fixd.navigation.sensors.instruments import Sensors
from fixd.probe.fields import tokenise
from fixd.probe.layout import layout_of
from fixd.probe.matching import Match, matches
from fixd.records import Reading
from fixd.solver.catalogue import covering
from fixd.solver.frame import frame_of
from fixd.solver.solve import Solution, solve

UNKNOWN_CHAIN = "CHAIN"


@dataclass
class Finding:
    name: str  # the chain's, as the site file has it
    chain: Chain
    driver: str
    patterns: list[str] | None = None
    options: dict[str, object] = field(default_factory=dict)
    guesses: list[str] = field(default_factory=list)

    def made(self) -> Driver:
        return find_driver(self.driver)(self.chain, self.patterns, self.options)

    def readings(self, lines: Sequence[str]) -> tuple[list[Reading], list[BadLine]]:
        driver, readings, refusals = self.made(), [], []
        for line in lines:
            try:
                readings.append(driver.decode(line))
            except BadLine as error:
                refusals += [] if nmea.is_boat_traffic(line) else [error]
        return list(filter(None, readings)), refusals

    def solution(self, lines: Sequence[str], near: LatLon | None) -> tuple[Reading, Solution]:
        """Of the latest full reading. ``near`` is on WGS 84."""
        reading, wrap = max(reversed(self.readings(lines)[0]), key=lambda r: len(r.values)), self.made().wrap
        wraps = {name: turn for name, pattern in self.chain.patterns.items() if (turn := pattern.period or wrap)}
        return reading, solve(self.chain, reading.values, self.here(near), wraps)

    def here(self, near: LatLon | None) -> LatLon | None:
        return frame_of(self.chain, None, None).inward(*near) if near else None

    def away_m(self, lines: Sequence[str], near: LatLon | None) -> float:
        here, candidates = self.here(near), self.solution(lines, near)[1].candidates
        return min((distance_m(self.chain.geod, here, c.place) if here else 0.0 for c in candidates), default=inf)


def lacks_checksums(lines: Sequence[str]) -> bool:
    sentences = [line for line in lines if nmea.address(line)]
    return 2 * sum("*" not in line[-3:] for line in sentences) > len(sentences)


def sensed(lines: Sequence[str]) -> list[str]:
    """The instruments' sentences among these, by talker and type."""
    sensors, found = Sensors(), Counter[str]()
    for second, line in enumerate(lines):
        try:
            found[nmea.address(line)] += sensors.read(float(second), line, False)
        except BadLine:
            continue
    return sorted(+found)


def _by_driver(lines: Sequence[str], chains: dict[str, Chain]) -> tuple[list[Finding], str]:
    """Those that read the lines; and what one said that knew the format, but not the chain."""
    found, complaint = [], ""
    for driver in sorted(entry_points(group="fixd.drivers").names - {"text"}):
        for name, chain in chains.items():
            options: dict[str, object] = {"checksum": False} if driver == "nmea" and lacks_checksums(lines) else {}
            finding = Finding(name, chain, driver, None, options)
            try:
                readings, refusals = finding.readings(lines)
            except Exception:  # it is not for this chain, or is a broken one from another package
                continue
            if len(readings) > max(len(refusals), 1):
                found.append(finding)
            elif wrong := [error for error in refusals if isinstance(error, WrongChain)]:
                complaint = f"the driver {driver} knows these lines, but {wrong[0]}"
    return found, complaint


def _described(match: Match) -> str:
    return ", ".join(f"{c.pattern.name}={c.pattern.format(c.values[-1])}" for c in match.choices)


def _as_text(lines: Sequence[str], name: str, chain: Chain, near: LatLon | None, step_s: float) -> Finding | None:
    finding, (alike, tokens) = Finding(name, chain, "text"), tokenise(lines, chain.system)
    fits = matches(chain, tokens, finding.here(near), step_s) if len(alike) > 1 else []
    if not fits or not (layout := layout_of(chain, alike, tokens, fits[0])):
        return None
    finding.patterns, finding.options, finding.guesses = layout
    if not all(choice.labelled or choice.pattern.period for choice in fits[0].choices):
        how = "by the position that they give" if near else "by their size and order alone: give --near to check"
        finding.guesses.insert(0, f"the fields are {_described(fits[0])}, {how}")
    finding.guesses += [
        f"they are not {_described(other)}, which fits about as well: CHECK THE POSITION" for other in fits[1:]
    ]
    return finding


def identify(
    lines: Sequence[str], given: tuple[str, Chain] | None, near: LatLon | None, step_s: float
) -> Finding | None:
    """None if they are no receiver's lines."""
    local = {cover.name: cover.chain for cover in covering(near)} if near and not given else {}
    chains = dict([given]) if given else local or {name: catalogue_chain(name) for name in catalogue_names()}
    found, complaint = _by_driver(lines, chains)
    if complaint and not found:
        raise FixdError(f"{complaint}. Give --chain, with the chain that the receiver is on.")
    plain = [line for line in lines if not nmea.is_boat_traffic(line) and not sensed([line])]
    if not found and (given or local):
        found = list(filter(None, (_as_text(plain, name, chain, near, step_s) for name, chain in chains.items())))
    elif not found:  # the layout can be told on a chain of the same look
        decca = all(re.search(r"\b[A-J] ?[0-9]{1,2}\.", line) for line in plain)
        for name in ("sw-british",) if decca else ("tokyo-bay", "thames", "9960", "7980"):
            if finding := _as_text(plain, UNKNOWN_CHAIN, catalogue_chain(name), None, step_s):
                return finding
    best = min(found, key=lambda finding: finding.away_m(lines, near), default=None)
    if best and not given:
        rivals = [finding.name for finding in found if finding is not best and finding.away_m(lines, near) < inf]
        best.guesses.insert(0, f"the chain is {best.name}" + (f", and not {' or '.join(rivals[:5])}" if rivals else ""))
    return best
