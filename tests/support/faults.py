"""What a faulty receiver does to true readings. It shares no code with the simulator."""

from dataclasses import dataclass, field

SHAPES = {
    "even": lambda part: part,
    "smooth": lambda part: part * part * (3 - 2 * part),
    "in jerks": lambda part: int(3 * part) / 3,
}


@dataclass
class Spell:
    kind: str  # slip, freeze, hang or burst
    start: float
    seconds: float
    pattern: int = 0
    lanes: float = 1  # of a slip, or one sigma of a burst
    shape: str = "even"


@dataclass
class FaultyCounters:
    rng: object
    lane: float = 1.0
    spells: list = field(default_factory=list)
    lost: dict = field(default_factory=dict)  # by pattern, from the spells that are over
    last: list = field(default_factory=list)

    def read(self, t, true):
        values = [value + self.lost.get(i, 0) for i, value in enumerate(true)]
        for spell in [spell for spell in self.spells if spell.start <= t]:
            over, i = t >= spell.start + spell.seconds, spell.pattern
            if spell.kind == "slip":
                values[i] += (
                    spell.lanes * self.lane * SHAPES[spell.shape](1 if over else (t - spell.start) / spell.seconds)
                )
                self.lost[i] = self.lost.get(i, 0) + (spell.lanes * self.lane if over else 0)
            elif spell.kind == "burst":
                values = values if over else [value + self.rng.gauss(0, spell.lanes * self.lane) for value in values]
            else:
                for each in range(len(values)) if spell.kind == "hang" else [i]:
                    if over:  # it takes the right fraction by the shortest way
                        missed = round((values[each] - self.last[each]) / self.lane) * self.lane
                        values[each] -= missed
                        self.lost[each] = self.lost.get(each, 0) - missed
                    else:
                        values[each] = self.last[each]
            if over:
                self.spells.remove(spell)
        self.last = values
        return values
