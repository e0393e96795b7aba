"""Positions from Hi-Fix, Hyper-Fix, Decca and Loran readings. Only the names listed here are public."""

from fixd.api import fix, fix_array, predict, predict_array, sights
from fixd.chains.chain import Chain
from fixd.chains.file import catalogue_names, load_chain
from fixd.driver import Driver
from fixd.errors import BadLine, FixdError
from fixd.records import Fix, Reading

__all__ = [
    "BadLine",
    "Chain",
    "Driver",
    "Fix",
    "FixdError",
    "Reading",
    "catalogue_names",
    "fix",
    "fix_array",
    "load_chain",
    "predict",
    "predict_array",
    "sights",
]
