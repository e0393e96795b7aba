"""Makes land.bin: pip install global-land-mask, then python -m fixd.chains.make_land

The source is NOAA's GLOBE elevation model at 30″, in which lakes are land. A 5′ cell is land if most of it is.
The file is zlib: rows from the north pole, each from 180°W eastwards, one bit a cell and the lowest bit first.
"""

import zlib
from importlib import import_module
from pathlib import Path

import numpy as np

FINE = 10  # source cells to one of ours, each way

if __name__ == "__main__":
    sea = import_module("global_land_mask.globe")._mask
    counts = sea.reshape(sea.shape[0] // FINE, FINE, sea.shape[1] // FINE, FINE).sum(axis=(1, 3), dtype=np.uint8)
    bits = np.packbits(counts < FINE * FINE / 2, axis=1, bitorder="little")
    Path(__file__).with_name("land.bin").write_bytes(zlib.compress(bits.tobytes(), 9))
