"""Numba kernels and vectors of 64 lanes, for a backend with inner loops of its own."""

from gaugeopt.runtime.parallel import inlined, kernel
from gaugeopt.tensors.lanes import LANES, load, popcount, splat, store, where

__all__ = ["LANES", "inlined", "kernel", "load", "popcount", "splat", "store", "where"]
