import re

_NUMBERS = (
    b"0",
    b"-1",
    b"1e308",
    b"-1e308",
    b"1e-320",
    b"nan",
    b"inf",
    b"90",
    b"180",
    b"1e6",
    b"9" * 30,
    b"null",
    b'""',
)
_SIGNS = (b"\0", b"\xff", b"\n", b"\r", b'"', b",", b"[", b"{", b"\\", b"-", b"\xef\xbb\xbf", "٣".encode(), b"\\ud800")


def mutated(rng, data):
    """A few slips of the kinds that wires, editors and people make."""
    for _ in range(rng.choice((1, 1, 2, 4))):
        start = rng.randint(0, len(data))
        end, new = start + rng.choice((0, 1, 1, 3, 20, 10_000)), rng.choice((b"", rng.randbytes(1), *_SIGNS))
        kind, numbers = rng.random(), list(re.finditer(rb"[0-9][0-9.]*", data))
        if kind < 0.4 and numbers:
            (start, end), new = rng.choice(numbers).span(), rng.choice(_NUMBERS)
        elif kind < 0.6:
            new = data[rng.randint(0, len(data)) :][: rng.randint(1, 40)]
        data = data[:start] + new + data[end:]
    return data
