"""What the operator may tell the navigator, and ask of it."""

from typing import Any

from fixd.errors import FixdError, choices
from fixd.formats.export import printable
from fixd.geodesy.ellipsoid import moved
from fixd.geodesy.positions import LatLon
from fixd.navigation import commands
from fixd.navigation.antennas import arm
from fixd.navigation.lanes.counters import Check
from fixd.navigation.navigator import Navigator
from fixd.navigation.receiver import Receiver
from fixd.navigation.saved import Offsets


class Operator:
    def __init__(self, navigator: Navigator) -> None:
        self.navigator, self.receivers = navigator, navigator.receivers

    def obey(self, t: float, command: commands.Command) -> dict[str, Any]:
        """Carry out a command and report on it. Raises FixdError, with nothing changed, if it can't be done."""
        match command:
            case commands.Status():
                return self.status()
            case commands.SetPosition():
                return self._set_position(t, command)
            case commands.Near(position=position):
                for receiver in self.receivers:
                    receiver.lanes_moved(self._place(receiver, position))
                return {"message": "the solution nearer to that position will be used"}
            case commands.Shift():
                receiver = self._named(command.receiver)[0] if command.receiver else self.navigator.active
                pattern = receiver.chain.pattern(command.pattern)
                if not pattern.lane:
                    raise FixdError(f"{pattern.name} has no whole lanes to shift. Use a correction in the chain file.")
                receiver.counters.shift(pattern.name, command.lanes)
                receiver.counters.checks.append(Check(pattern.name, "shift", command.lanes, "the operator"))
                receiver.lanes_moved()
                offset = receiver.counters.keepers[pattern.name].offset
                return {"message": f"{receiver.name} {pattern.name} now has {offset:+g} {pattern.unit} added"}
            case commands.Accept():
                for receiver in self._named(command.receiver):
                    for name in receiver.chain.patterns:
                        receiver.counters.settle(name, 0)
                        receiver.counters.checks.append(Check(name, "accept", 0, "the operator"))
                    receiver.lanes_moved()
                self._vouched(t, self._named(command.receiver), "the operator's word")
                return {"message": "the whole lanes are accepted as they stand"}
            case commands.Mark(text=text):
                self.navigator.marks = number = self.navigator.marks + 1
                return {"message": f"mark {number}: {printable(text)}" if text else f"mark {number}", "mark": number}
            case _:
                return {"message": self.navigator.steering.obey(command, self.navigator.active)}

    def _vouched(self, t: float, receivers: list[Receiver], basis: str) -> None:
        for receiver in receivers:
            receiver.counters.basis = basis
        self.navigator.gnss.suspect = ""
        if self.navigator.comparison:
            self.navigator.comparison.checked(receivers, t)

    def _named(self, name: str | None) -> list[Receiver]:
        found = [receiver for receiver in self.receivers if name in (None, receiver.name)]
        if not found:
            raise FixdError(f"no receiver {name!r}. {choices(str(name), (r.name for r in self.receivers))}")
        return found

    def _place(self, receiver: Receiver, text: str) -> LatLon:
        marks = self.navigator.site.marks
        try:
            return receiver.frame.parse(marks.get(text, text))
        except FixdError as error:
            raise FixdError(f"{error} The site's marks are: {', '.join(marks)}." if marks else str(error)) from None

    def _set_position(self, t: float, command: commands.SetPosition) -> dict[str, Any]:
        named = self._named(command.receiver)
        heard = [r for r in named if r.heard_lately(t)] or named[:1]
        vessel, heading, checks = self.navigator.site.vessel, self.navigator.sensors.heading(t), []
        for receiver in heard:
            place = self._place(receiver, command.position)
            east, north, _ = arm(vessel.antenna_forward_m, vessel.antenna_starboard_m, heading, None, None)
            place = moved(receiver.chain.geod, place, east, north)
            checks.append((receiver, place, receiver.misclosures(t, place)))
        report, lines = [], []
        for receiver, place, misclosures in checks:
            for name, (lanes, left) in misclosures.items():
                receiver.counters.settle(name, lanes)
                receiver.counters.checks.append(Check(name, "check", lanes, command.position, left))
                unit, whole = receiver.chain.patterns[name].unit, lanes * receiver.counters.keepers[name].lane
                report.append({"receiver": receiver.name, "pattern": name, "shift": whole, "misclosure": left})
                lines.append(f"{receiver.name} {name}: shifted {whole:+g}, misclosure {left:+.3f} {unit}")
            receiver.lanes_moved(place)
        self._vouched(t, heard, f"a check at {command.position}")
        return {"message": "\n".join(lines), "patterns": report}

    def offsets(self) -> Offsets:
        return {r.name: {name: keeper.offset for name, keeper in r.counters.keepers.items()} for r in self.receivers}

    def adopt(self, offsets: Offsets, name: str | None) -> None:
        """Take up the counts that the operator of a recorded run was looking at, for one receiver or all."""
        for receiver in self._named(name):
            for pattern, keeper in receiver.counters.keepers.items():
                lanes = round(offsets.get(receiver.name, {}).get(pattern, keeper.offset) / keeper.lane) - keeper.whole
                if lanes:
                    receiver.counters.shift(pattern, lanes)
                    receiver.lanes_moved()

    def status(self) -> dict[str, Any]:
        navigator = self.navigator
        return {
            "instruments": navigator.sensors.status(navigator.fixed_t),
            "gnss_suspect": navigator.gnss.suspect or None,
            "clock_wrong": navigator.clock_trouble(navigator.fixed_t),
            "receivers": {
                receiver.name: {
                    "chain": receiver.chain.name,
                    "in_use": receiver is self.navigator.active,
                    "lanes_from": receiver.counters.basis,
                    "offsets": {name: keeper.offset for name, keeper in receiver.counters.keepers.items()},
                    "unverified": {n: k.trouble for n, k in receiver.counters.keepers.items() if not k.verified},
                    "corrections": receiver.live,
                }
                for receiver in self.receivers
            },
        }
