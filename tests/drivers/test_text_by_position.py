"""The text driver reads a line by position when it is like the last. That must change nothing."""

import random

import pytest

import fixd
from fixd.driver import find_driver

LAYOUTS = [
    ("{:06.2f},{:06.2f}", None, {}),
    (" {:.2f}  {:.2f}", None, {}),
    ("{:+07.2f};{:+07.2f}", None, {"delimiter": ";"}),
    ("{:06.2f}-{:06.2f}", None, {"delimiter": "-"}),
    ("{:06.2f}°{:06.2f}", None, {"delimiter": "°"}),
    ("17,{:06.2f},{:06.2f}", ["-", "II", "I"], {}),
    ("{:06.2f},{:06.2f},1", ["I", "II", "lock"], {}),
    ("{:05.0f},{:05.0f}", None, {"decimals": 2}),
    ("{0:06.2f} {0:06.2f}", None, {"columns": [(8, 13), (1, 6)]}),
]


def outcome(driver, line):
    try:
        return driver.decode(line)
    except fixd.BadLine as error:
        return str(error)


@pytest.mark.parametrize(("layout", "patterns", "options"), LAYOUTS)
def test_it_gives_what_examining_every_line_gives(layout, patterns, options):
    rng, chain = random.Random(layout), fixd.load_chain("tokyo-bay")
    quick, thorough = (find_driver("text")(chain, patterns, options) for _ in range(2))
    thorough._remember = lambda *_: None
    for number in range(3000):
        line = layout.format(*(rng.uniform(0, 1.2 * 10 ** (1 + (number // size) % 2)) for size in (40, 70)))
        if rng.random() < 0.1 or number % 200 < 8:
            at = rng.randrange(len(line))
            line = line[:at] + rng.choice(["", *"0123456789.,- ?٣"]) + line[at + rng.randrange(2) :]
        assert outcome(quick, line) == outcome(thorough, line), line
