"""Positions as people write them."""

import re
from collections.abc import Sequence

from fixd.errors import FixdError
from fixd.records import Area, Position

LatLon = tuple[float, float]
PositionLike = str | Sequence[float] | Position

_CURE = "Write LAT,LON, such as 35.13,139.76 or 35 08 17.0 N, 139 40 50.0 E."
_SIGNS = str.maketrans({"−": "-", "–": "-", "·": "."} | dict.fromkeys("°º˚′″'\"’”‘“´:\u00a0\u202f\t", " "))
_NUMBERS = re.compile(r"([+-]?) ?((?:[0-9]+ +){0,2}(?:[0-9]+\.?[0-9]*|\.[0-9]+))")
_MAX_CHARS = 100


def wrap_lon(lon: float) -> float:
    return lon if -180 <= lon <= 180 else (lon + 180) % 360 - 180


def turn_deg(angle: float) -> float:
    """An angle as the shorter turn, in [-180, 180)."""
    return (angle + 180) % 360 - 180


def _tidy(text: str) -> str:
    if len(text) > _MAX_CHARS:
        raise FixdError("it is too long")
    text = re.sub(r"(\d)d\s*([\d.]+)m(?:\s*([\d.]+)s)?", lambda m: f"{m[1]} {m[2]} {m[3] or ''}", text)
    text = re.sub(r"(\d)[°′'″\"](\.\d+)", r"\1\2 ", text)  # 08'.283, as on charts
    return re.sub(r"(?<=\d)-(?=\d)", " ", text.translate(_SIGNS)).upper().strip(" ()[]\r\n")


def _unpacked(number: str, letters: str, packed: bool, lettered: bool) -> str:
    """NMEA's ddmm.mm, or ddmmss. Unless it is known to be packed, only four digits and a hemisphere show that."""
    whole, point, fraction = number.partition(".")
    if " " in whole or not (packed or (lettered and len(whole) >= 4)):
        return number
    pairs = 2 if len(whole) > (4 if letters == "NS" else 5) else 1
    whole = whole.zfill(2 * pairs + 1)
    return " ".join([whole[: -2 * pairs], *re.findall("..", whole[-2 * pairs :])]) + point + fraction


def _angle(text: str, letters: str, packed: bool = False) -> float:
    text = text.strip()
    letter = ""
    if text and text[0] in "NSEW":
        letter, text = text[0], text[1:]
    elif text and text[-1] in "NSEW":
        letter, text = text[-1], text[:-1]
    found = _NUMBERS.fullmatch(text.strip().replace(",", "."))
    if not found:
        raise FixdError("it is not made of degrees, minutes and seconds")
    if letter and (letter not in letters or found[1] == "-"):
        raise FixdError(f"{letter} doesn't go with {'a minus sign' if letter in letters else 'this coordinate'}")
    parts = [float(part) for part in _unpacked(found[2], letters, packed, bool(letter)).split()]
    if any(part >= 60 for part in parts[1:]):
        raise FixdError("minutes and seconds must be under 60")
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    if degrees > (90 if letters == "NS" else 180):
        raise FixdError("latitude comes first and is at most 90°" if letters == "NS" else "longitude is at most 180°")
    return -degrees if found[1] == "-" or letter in ("S", "W") else degrees


def parse_angle(text: str, letters: str, packed: bool = False) -> float:
    """One latitude (``letters`` is "NS") or longitude ("EW")."""
    try:
        return _angle(_tidy(text), letters, packed)
    except FixdError as error:
        raise FixdError(f"{text[:40]!r} is not a {'latitude' if letters == 'NS' else 'longitude'}: {error}") from None


def _halves(text: str) -> Sequence[str]:
    if found := re.fullmatch(r"([^NSEW]+[NSEW])[ ,;/]*([^NSEW]+[NSEW])|([NSEW][^NSEW]+)([NSEW][^NSEW]+)", text):
        halves = [half.strip(" ,;/") for half in found.groups() if half]
        return halves[::-1] if re.search("[EW]", halves[0]) else halves
    for separator in (";", "/", ", ", ",", None):
        halves = text.split(separator)
        if len(halves) == 2:
            if separator == "," and re.fullmatch(r"-?\d+,\d{4,}", text):
                break  # one number with a decimal comma
            return halves
    raise FixdError("it needs a latitude and a longitude with a comma between")


def halves_of(text: str) -> Sequence[str]:
    """A position's two angles, as text."""
    return _halves(_tidy(text))


def parse_position(value: PositionLike) -> LatLon:
    """Latitude and longitude in degrees, from text or from a pair of numbers."""
    if isinstance(value, Position):
        value = (value.lat, value.lon)
    if not isinstance(value, str):
        try:
            north, east = value
            if abs(north) <= 90 and abs(east) <= 360:
                return float(north), wrap_lon(float(east))
        except (TypeError, ValueError):
            pass
        raise FixdError(f"{value!r} is not a position. Give (latitude, longitude) in degrees.")
    try:
        lat, lon = _halves(_tidy(value))
        return _angle(lat, "NS"), _angle(lon, "EW")
    except FixdError as error:
        raise FixdError(f"{value[:_MAX_CHARS]!r} is not a position: {error}. {_CURE}") from None


def parse_area(text: str) -> Area:
    """``S,W,N,E``. A west edge that lies east of the east edge means a box across 180°."""
    parts = text.split(",")
    if len(parts) != 4:
        raise FixdError(f"{text!r} is not an area. Write S,W,N,E, such as 35.0,139.6,35.3,139.9.")
    south, west, north, east = map(parse_angle, parts, ("NS", "EW", "NS", "EW"))
    if south >= north or west == east:
        raise FixdError(f"{text!r} is an empty area. Write S,W,N,E with south below north.")
    if max(-south, north) > 89:
        raise FixdError(f"{text!r} reaches a pole. Keep the area within 89° of the equator.")
    if east < west:
        east += 360
    if not 0 < east - west <= 180:
        raise FixdError(f"{text!r} is over 180° wide. Write the west edge before the east edge.")
    return Area(south, west, north, east)


def split_minutes(angle: float, decimals: int) -> tuple[int, int, int]:
    """Degrees, minutes and decimals of a minute. Rounded once, in integers, so that 60.000 cannot appear."""
    unit: int = 10**decimals
    minutes, fraction = divmod(round(abs(angle) * 60 * unit), unit)
    return minutes // 60, minutes % 60, fraction


def format_angle(angle: float, letters: str, decimals: int = 4) -> str:
    degrees, minutes, fraction = split_minutes(angle, decimals)
    tail = f".{fraction:0{decimals}d}" if decimals else ""
    return f"{degrees}°{minutes:02d}{tail}'{letters[int(angle < 0)]}"


def format_position(lat: float, lon: float, decimals: int = 4) -> str:
    return f"{format_angle(lat, 'NS', decimals)} {format_angle(wrap_lon(lon), 'EW', decimals)}"
