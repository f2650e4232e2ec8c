"""The inner loop of both CP models: the normal equations of a slice, summed over its cells."""

from typing import Any

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.runtime.parallel import inlined
from gaugeopt.tensors.lanes import multiply_add, store


@inlined
def add_squares(
    designs: Floats, count: int, lines: int, width: int, system: Floats, vector: tuple[Any, ...]
) -> None:
    """Add the outer products of ``count`` designs to the upper triangle of ``system``.

    Both are flattened from rows of ``width`` numbers, and only the first ``lines`` rows are summed.
    Tiles of 8 vectors stay in registers. ``vector`` is their length, their load and their splat.
    """
    lanes, load, splat = vector
    for top in range(0, lines, 8):
        for left in range(top - top % lanes, width, lanes):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(np.float32(0))
            for slot in range(count):
                part, at = load(designs, slot * width + left), np.uint64(slot * width + top)
                s0 = multiply_add(splat(designs[at]), part, s0)
                s1 = multiply_add(splat(designs[at + np.uint64(1)]), part, s1)
                s2 = multiply_add(splat(designs[at + np.uint64(2)]), part, s2)
                s3 = multiply_add(splat(designs[at + np.uint64(3)]), part, s3)
                s4 = multiply_add(splat(designs[at + np.uint64(4)]), part, s4)
                s5 = multiply_add(splat(designs[at + np.uint64(5)]), part, s5)
                s6 = multiply_add(splat(designs[at + np.uint64(6)]), part, s6)
                s7 = multiply_add(splat(designs[at + np.uint64(7)]), part, s7)
            for line, sums in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
                place = (top + line) * width + left
                store(system, place, load(system, place) + sums)
