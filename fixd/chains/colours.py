"""The colour of each pattern, on charts and on the page."""

from fixd.chains.chain import Chain
from fixd.chains.patterns import Pattern

_DECCA = {"red": "#c8102e", "green": "#00843d", "purple": "#7b2d8e"}
_COLOURS = ("#c8102e", "#0057b8", "#00843d", "#b26a00", "#7b2d8e", "#007f86", "#6b4f2a", "#c2187a")


def colour(chain: Chain, pattern: Pattern) -> str:
    return (
        _DECCA[pattern.name] if pattern.period else _COLOURS[list(chain.patterns).index(pattern.name) % len(_COLOURS)]
    )
