"""The sums by slice that improve 64 atoms at once."""

import numpy as np

from gaugeopt.arrays import Floats, Ints, Words
from gaugeopt.runtime.parallel import kernel
from gaugeopt.tensors.lanes import LANES, load, splat, store, where


@kernel
def add_fields(
    indices: Ints,
    offsets: Ints,
    mode: int,
    bits: Words,
    nonnegative: bool,
    objective: Floats,
    fields: Floats,
) -> None:
    """Add to ``fields[64 i + j]`` the value of atom j in slice i, without its entry in ``mode``."""
    for cell in range(len(objective)):
        word = ~np.uint64(0) if nonnegative else np.uint64(0)
        for other in range(indices.shape[1]):
            if other != mode:
                entries = bits[np.uint64(offsets[other] + indices[cell, other])]
                word = word & entries if nonnegative else word ^ entries
        value, at = objective[cell], LANES * indices[cell, mode]
        if nonnegative:
            terms = where(word, splat(value), splat(np.float32(0)))
        else:
            terms = where(word, splat(-value), splat(value))
        store(fields, at, load(fields, at) + terms)
