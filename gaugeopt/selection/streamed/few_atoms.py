"""Data that is a few atoms: pursuit finds them in a sample, and the other cells judge them."""

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.ball.from_sample import atoms_in_sample
from gaugeopt.ball.result import Result
from gaugeopt.ball.run import Run
from gaugeopt.pursuit import sample_size
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.passes.rows import Draw
from gaugeopt.tensors.passes.shards import Shards
from gaugeopt.tensors.passes.summaries import Extent

# Pursuit runs in one process, and takes about a gigabyte for this many cells.
_MOST_SAMPLED = 3_000_000
# A sample is this many times what shows atoms without noise. Under noise it has at least so many
# cells, since their weights are only as good as it is.
_MARGIN, _LEAST_UNDER_NOISE = 2, 300_000
_TIME_SHARE = 0.4
# A long search needs a sign that there are atoms, and as few levels as ratings have are none.
_FEW_LEVELS, _BRIEF = 16, 0.01
# Entries are signs, or 0 and 1, if their sizes are this near to the nearest such (in mean square).
_NEAR = 0.1


def takes_few_values(cells: Observations, nonnegative: bool) -> bool:
    """Whether the values could be sums of a few atoms: they recur, and with either sign."""
    levels = _levels(cells)
    mirrored = nonnegative or np.isin(-levels, levels).mean() > 0.5
    return bool(mirrored and 1 < len(levels) <= len(cells.values) / 2 and not cells.scatter.any())


def has_atoms_for_components(tensor: CPTensor, nonnegative: bool) -> bool:
    """Whether the components whose entries have one size weigh most, effects of slices aside."""
    alike, varying, energies = np.ones(tensor.rank, bool), np.zeros(tensor.rank), tensor.weights**2
    for factor in tensor.factors:
        entries = factor[:: 1 + len(factor) // 10_000]
        sizes = np.abs(entries)
        squares = (sizes**2).sum(axis=0).clip(1e-30)
        ones = sizes > squares / sizes.sum(axis=0).clip(1e-30) / 2 if nonnegative else sizes >= 0
        alike &= (sizes * ones).sum(axis=0) ** 2 > (1 - _NEAR) * ones.sum(axis=0) * squares
        varying, energies = varying + (np.ptp(entries, axis=0) > 0), energies * squares / len(sizes)
    return bool(energies @ (alike & (varying > 1)) > energies @ (varying > 1) / 2)


def pursued(
    shards: Shards,
    shape: tuple[int, ...],
    extent: Extent,
    draw: Draw,
    run: Run,
    *,
    noisy: bool = False,
    radius: float = np.inf,
) -> Result | None:
    """The atoms in a sample of the ``draw``'s lot 0, unless that would have to be too large.

    ``noisy`` says that atoms are expected, though not to fit exactly.
    """
    size = max(_MARGIN * sample_size(shape), _LEAST_UNDER_NOISE * noisy)
    if min(size, extent.rows) > _MOST_SAMPLED or run.budget.exhausted:
        return None
    family, budget = AtomFamily(run.options.nonnegative), run.budget.part(_TIME_SHARE)

    def patience(sample: Observations) -> float:
        many = takes_few_values(sample, family.nonnegative) and len(_levels(sample)) > _FEW_LEVELS
        return 1.0 if noisy or many else _BRIEF

    return atoms_in_sample(shards, extent, draw, size, family, run, budget, patience, radius)


def _levels(cells: Observations) -> Floats:
    return np.unique(np.round(cells.values / (np.abs(cells.values).max() or 1.0), 9))
