"""Calibration on NOAA's wrecks: python -m benchmarks.wrecks TABLE CHAIN

Each wreck is left out of the whole calibration, the choice of the field's shape and widening included.
"""

import csv
import sys
from pathlib import Path
from statistics import median

import numpy as np

from fixd import load_chain
from fixd.calibration.learn import Observations, learn, trial
from fixd.geodesy.ellipsoid import distance_m


def trials(table, name):
    """Each wreck's trial with the bare model, and with corrections learnt from the others."""
    chain = load_chain(name)
    with table.open() as file:
        rows = list(csv.DictReader(file))
    lat, lon, *tds = (np.array([float(row[key] or "nan") for row in rows]) for key in ("lat", "lon", *chain.patterns))
    seen = Observations(lat, lon, dict(zip(chain.patterns, tds, strict=True)))
    bare, calibrated = [], []
    for row in range(len(rows)):
        others = [i for i in range(len(rows)) if distance_m(chain.geod, (lat[i], lon[i]), (lat[row], lon[row])) > 30]
        rest = Observations(lat[others], lon[others], {key: td[others] for key, td in seen.readings.items()})
        bare.append(trial(chain, seen, row))
        calibrated.append(trial(learn(chain, rest).chain, seen, row))
    return bare, calibrated


if __name__ == "__main__":
    for label, found in zip(("bare", "calibrated"), trials(Path(sys.argv[1]), sys.argv[2]), strict=True):
        print(
            f"{label:11} {len(found)} wrecks: median miss {median(t.miss_m for t in found):.0f} m, "
            f"median error95_m {median(t.error95_m for t in found):.0f}, "
            f"{np.mean([t.inside for t in found]):.1%} inside, "
            f"{sum(t.miss_m == np.inf for t in found)} with no valid fix"
        )
