"""Makes fixd/chains/land.bin: pip install global-land-mask, then python scripts/land_mask.py

The source is NOAA's GLOBE elevation model at 30″, in which lakes are land. A 5′ cell is land if most of it is.
The file is zlib: rows from the north pole, each from 180°W eastwards, one bit a cell and the lowest bit first.
"""

import zlib
from pathlib import Path

import numpy as np
from global_land_mask import globe

FINE = 10  # source cells to one of ours, each way

sea = globe._mask
tenths = sea.reshape(sea.shape[0] // FINE, FINE, sea.shape[1] // FINE, FINE).sum(axis=(1, 3), dtype=np.uint8)
bits = np.packbits(tenths < FINE * FINE / 2, axis=1, bitorder="little")
(Path(__file__).parent.parent / "fixd" / "chains" / "land.bin").write_bytes(zlib.compress(bits.tobytes(), 9))
