"""The list of bounds, and the least of those that there is time for."""

import math
from collections.abc import Sequence

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.bounds import cauchy_schwarz, l1, semidefinite, spectral
from gaugeopt.separation.bounds.contract import Bound
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells

BOUNDS: tuple[Bound, ...] = (l1, spectral, cauchy_schwarz, semidefinite)
"""In the order in which they get their share of the time."""

QUICK_BOUNDS: tuple[Bound, ...] = (l1, spectral)
"""For a point that is not meant to be the optimum, where more effort would buy little."""


def least_bound(
    cells: Cells,
    family: AtomFamily,
    objective: Floats,
    budget: Budget,
    bounds: Sequence[Bound] = BOUNDS,
) -> float:
    """A proved limit on ⟨objective, atom⟩, for an objective of any scale."""
    if not objective.any():
        return 0.0
    exponent = math.frexp(float(np.abs(objective).max()))[1]
    scaled, least = np.ldexp(objective, -exponent), math.inf  # a power of two scales exactly
    for bound in bounds:
        seconds = bound.seconds(cells, family)
        if least > 0 and math.isfinite(seconds) and seconds <= budget.remaining:
            least = min(least, bound.prove(cells, family, scaled, budget))
    return math.ldexp(least, exponent)


def affordable_seconds(cells: Cells, family: AtomFamily, seconds: float) -> float:
    """About how long ``least_bound`` takes, if it is given ``seconds``."""
    total = 0.0
    for bound in BOUNDS:
        if (more := total + bound.seconds(cells, family)) <= seconds and math.isfinite(more):
            total = more
    return total
