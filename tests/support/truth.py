"""Readings worked out with GeographicLib and the published formulas, sharing no code with fixd."""

import csv
from pathlib import Path

import pytest
from geographiclib.geodesic import Geodesic

WGS84 = Geodesic.WGS84
BESSEL = Geodesic(6377397.155, 1 / 299.1528128)
SHARED = Path(__file__).parents[3] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the published data are not beside the checkout")

# Tokyo Bay's geometry, put on WGS 84 so that no datum shift comes between the truth and the fix.
STATIONS = {"m": (35.138056, 139.680556), "a": (35.250139, 139.750361), "b": (34.988056, 139.828333)}
WAVELENGTH_M = 299707.32 / 1815
HOME = (35.13, 139.76)


def metres(a, b, geodesic=WGS84):
    return geodesic.Inverse(*a, *b, Geodesic.DISTANCE)["s12"]


def go(start, course_deg, distance_m, geodesic=WGS84):
    end = geodesic.Direct(*start, course_deg, distance_m)
    return end["lat2"], end["lon2"]


def miss_m(fix, place):
    return metres((fix["lat"], fix["lon"]) if isinstance(fix, dict) else (fix.lat, fix.lon), place)


_BASELINES = [metres(STATIONS["m"], STATIONS[slave]) for slave in "ab"]


def lanes(place):
    master = metres(STATIONS["m"], place)
    return [(b + master - metres(STATIONS[s], place)) / WAVELENGTH_M for b, s in zip(_BASELINES, "ab", strict=True)]


def hifix_line(values):
    return ",".join(f"{round(value * 100) % 100_000 / 100:06.2f}" for value in values)


def loran_travel_us(distance_m):
    t = distance_m / 299.6911624
    if t > 537:
        return t + 129.04398 / t - 0.40758 + 0.00064576438 * t
    return t + 2.7412979 / t - 0.011402 + 0.00032774624 * t


def loran_td(chain, name, place):
    pattern = chain.patterns[name]
    slave, master = (loran_travel_us(metres((s.lat, s.lon), place)) for s in (pattern.slave, pattern.master))
    return pattern.zero + slave - master


def chain_text(stations=None, patterns=None, system="hifix", top="range_km = 100", each="", datum="EPSG:4326"):
    lines = [f'system = "{system}"', f'datum = "{datum}"', top]
    lines += ["frequency_khz = 1815", "speed_km_s = 299707.32"] * (system == "hifix")
    lines += ["[stations]", *(f'{k} = "{lat:.12f}, {lon:.12f}"' for k, (lat, lon) in (stations or STATIONS).items())]
    for name, (master, slave) in (patterns or {"I": "ma", "II": "mb"}).items():
        lines += [f"[patterns.{name}]", f'master = "{master}"', f'slave = "{slave}"', each]
    return "\n".join(lines) + "\n"


def nmea(body):
    checksum = 0
    for byte in body.encode():
        checksum ^= byte
    return f"${body}*{checksum:02X}"


def dms(degrees, minutes=0.0, seconds=0.0):
    return degrees + minutes / 60 + seconds / 3600


def published(name):
    with (SHARED / "data" / name).open() as file:
        return list(csv.DictReader(file))


def decometer(colour, place, decimals=2):
    """On the South West British chain."""
    master = dms(50, 14), -dms(3, 50)
    slave, lanes, first = {
        "red": ((dms(49, 15), -dms(2, 5)), 24, 0),
        "green": ((dms(49, 56), -dms(6, 18)), 18, 30),
        "purple": ((dms(51, 26), -dms(3, 23)), 30, 50),
    }[colour]
    total = (metres(master, slave) + metres(master, place) - metres(slave, place)) * 84.280 / 6 * lanes / 299550
    zone, lane = divmod(round(total, decimals), lanes)
    return f"{'ABCDEFGHIJ'[int(zone) % 10]}{first + lane:.{decimals}f}"
