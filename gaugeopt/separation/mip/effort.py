"""How long a MIP solver is likely to need for a proof, judged from sizes alone."""

import math

from gaugeopt.separation.mip.formulations import factor_bits
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells

# Fitted to HiGHS on Gaussian objectives, from 4³ to 10³, 5⁴, 25² and sparse 200², on one core.
_CALL_SECONDS = 0.02
_CELL_SECONDS = 2e-5
_NODE_DOUBLINGS_PER_BIT = 0.53
# Few cells beyond a tree's worth leave little to branch on, and in a matrix less still.
_SPARE_CELLS_PER_BIT, _IN_A_MATRIX = 5, 11
_PAPER_SLOWDOWN = 20
_SLOW_LP_CELLS = 2000  # past this many, a node costs more than in proportion
_BUILD_SECONDS = 1e-4  # in Pyomo, for each cell and mode


def mip_seconds(cells: Cells, family: AtomFamily, formulation: str) -> float:
    """Right to a factor of ten or so, where it is under an hour."""
    bits = sum(sorted(factor_bits(cells, family))[:-1])
    if not family.max_changes:
        spare = max(0, len(cells) - cells.atom_length + cells.order - 1)
        bits = min(bits, spare / (_IN_A_MATRIX if cells.order == 2 else _SPARE_CELLS_PER_BIT))
    if bits > 100:
        return math.inf
    search = _CELL_SECONDS * len(cells) * 2 ** (_NODE_DOUBLINGS_PER_BIT * bits)
    search *= max(1, len(cells) / _SLOW_LP_CELLS) * (
        _PAPER_SLOWDOWN if formulation == "paper" else 1
    )
    return _CALL_SECONDS + _BUILD_SECONDS * cells.indices.size + search
