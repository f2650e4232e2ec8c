"""Numba kernels and vectors of 64 lanes, for a backend with inner loops of its own."""

from gaugeopt.runtime.parallel import inlined, kernel
from gaugeopt.tensors.lanes import (
    LANES,
    at_least,
    converted,
    load,
    popcount,
    splat,
    store,
    total,
    where,
)

__all__ = [
    "LANES",
    "at_least",
    "converted",
    "inlined",
    "kernel",
    "load",
    "popcount",
    "splat",
    "store",
    "total",
    "where",
]
