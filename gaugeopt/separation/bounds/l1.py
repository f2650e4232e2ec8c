"""The ℓ1 bound: the value if each cell could choose for itself."""

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells

_ROUNDING = 1 + 1e-13  # NumPy sums in pairs, so its error grows with the logarithm of the length


def seconds(cells: Cells, family: AtomFamily) -> float:
    return 0.0  # so that there is a bound even when the time is up


def prove(cells: Cells, family: AtomFamily, objective: Floats, budget: Budget) -> float:
    return l1_bound(family, objective)


def l1_bound(family: AtomFamily, objective: Floats) -> float:
    gains = np.maximum(objective, family.low * objective)
    return float(gains.sum()) * _ROUNDING
