"""Which field of an unknown line is which pattern."""

from collections.abc import Sequence
from itertools import pairwise, product
from statistics import median
from typing import NamedTuple

from fixd.chains.chain import Chain
from fixd.chains.patterns import Pattern
from fixd.errors import FixdError
from fixd.geodesy.ellipsoid import distance_m
from fixd.geodesy.positions import LatLon
from fixd.probe.fields import Field, Token, numbers
from fixd.solver.solve import solve

MOST_M_S = 60.0  # of a pattern's metres: twice a fast launch's speed
TRIED = 1500  # sets of fields, for each number of implied decimals
OUT_OF_ORDER = 1.5  # most digitisers keep the chain's order, so another must fit this much nearer
CLEARLY = 2.0  # the runner-up puts the vessel this many times further from `near`


class Choice(NamedTuple):
    pattern: Pattern
    field: Field
    values: list[float]
    labelled: bool


class Match(NamedTuple):
    choices: list[Choice]  # in the order of the line
    decimals: int | None  # implied
    away_m: float


def values_of(token: Token, pattern: Pattern, decimals: int | None) -> list[float] | None:
    pointed = not all(text.lstrip("+-").isdigit() for text in token.texts)
    if (token.kind == "decometer") != bool(pattern.period) or pointed != (decimals is None):
        return None
    try:
        return [pattern.parse(text) / 10 ** (decimals or 0) for text in token.texts]
    except FixdError:
        return None


def _label(tokens: Sequence[Token], field: Field) -> str:
    return next((t.usual.upper() for t in tokens[max(field.token - 2, 0) : field.token] if t.kind == "word"), "")


def _turn(pattern: Pattern, chain: Chain) -> float | None:
    return pattern.period or (1000.0 if chain.system == "hifix" else None)


def _choices(
    chain: Chain, pattern: Pattern, tokens: Sequence[Token], decimals: int | None, near: LatLon | None, step_s: float
) -> list[Choice]:
    """The likeliest first."""
    expected, turn, ranked = chain.predict(*near)[pattern.name] if near else None, _turn(pattern, chain), []
    for field in numbers(tokens):
        values = values_of(field.of(tokens), pattern, decimals)
        if not values or not (
            pattern.holds(values[-1]) or (turn and values[-1] < turn and pattern.turns(values[-1], turn))
        ):
            continue
        label = _label(tokens, field)
        if label != pattern.name.upper() and label in map(str.upper, chain.patterns):
            continue
        steps = [after - before for before, after in pairwise(values)]
        counts = decimals is not None and {round(step * 10**decimals, 6) for step in steps} == {1}  # a serial number
        if counts or median(map(abs, steps)) > MOST_M_S * step_s / abs(pattern.scale_m) + 10 * pattern.noise:
            continue
        miss = 0.0 if expected is None else values[-1] - expected
        miss = (miss + turn / 2) % turn - turn / 2 if turn else miss
        size = len(field.of(tokens).usual)
        ranked.append(
            (
                round(abs(miss * pattern.scale_m), -2),
                -size,
                Choice(pattern, field, values, label == pattern.name.upper()),
            )
        )
    return [
        choice
        for *_, choice in sorted(ranked, key=lambda entry: entry[:2])[
            : round(TRIED ** (1 / min(len(chain.patterns), 5)))
        ]
    ]


def _apart(choices: Sequence[Choice]) -> bool:
    """Parts of one run of digits are alike in width, and stand at most a flag apart."""
    for one, two in pairwise(choice.field for choice in choices):
        if one.token == two.token:
            if one.end is None or two.end is None or two.end - two.start != one.end - one.start:
                return False
            if not 0 <= two.start - one.end <= 1:
                return False
    return True


def _digits(match: Match, tokens: Sequence[Token]) -> int:
    return sum(len(choice.field.of(tokens).usual) for choice in match.choices)


def matches(chain: Chain, tokens: Sequence[Token], near: LatLon | None, step_s: float) -> list[Match]:
    """The best, and after it any other that is nearly as good."""
    patterns, found = list(chain.patterns.values())[:5], list[Match]()
    wraps = {p.name: turn for p in patterns if (turn := _turn(p, chain))}
    for decimals in (None, *sorted(range(5), key=lambda count: abs(count - patterns[0].decimals))):
        for some in product(*([*_choices(chain, p, tokens, decimals, near, step_s), None] for p in patterns)):
            choices = sorted(filter(None, some), key=lambda choice: choice.field[:2])
            if len(choices) < 2 or not _apart(choices):
                continue
            solution = solve(chain, {c.pattern.name: c.values[-1] for c in choices}, near, wraps, diagnose=False)
            if solution.candidates:
                away_m = min(distance_m(chain.geod, near, c.place) for c in solution.candidates) if near else 0.0
                found.append(Match(choices, decimals, away_m))
    if not found:
        return []
    # `near` can't choose between fits that lie within its own error, so then the fuller and more orderly one wins.
    within_m = CLEARLY * min(match.away_m for match in found) + chain.range_m / 200
    order = list(chain.patterns)

    def merit(match: Match) -> tuple[float, ...]:
        ranks = [order.index(choice.pattern.name) for choice in match.choices]
        labelled = sum(choice.labelled for choice in match.choices)
        unusual = match.decimals is not None, match.decimals not in (None, patterns[0].decimals)
        away_m = (match.away_m + 1) * (1 if ranks == sorted(ranks) else OUT_OF_ORDER)
        return -labelled, -len(ranks), sum(unusual), -_digits(match, tokens), away_m, sum(ranks)

    best, *others = sorted(
        (match for match in found if match.away_m <= within_m or all(c.labelled for c in match.choices)), key=merit
    )
    return [best, *(other for other in others if merit(other)[:4] == merit(best)[:4])][:2]


def second_frequencies(match: Match, tokens: Sequence[Token]) -> dict[Field, str]:
    """Fields that are left over, and read what a pattern would on its second frequency."""
    taken, found = {choice.field.token for choice in match.choices}, dict[Field, str]()
    for choice in match.choices:
        for field in numbers(tokens) if (ratio := choice.pattern.second_ratio) else ():
            values = values_of(field.of(tokens), choice.pattern, match.decimals)
            if ratio and values and field.token not in taken and abs(values[-1] - ratio * choice.values[-1]) < 1.5:
                taken.add(field.token)
                found[field] = f"{choice.pattern.name}:f2"
                break
    return found
