"""Both norms as proved intervals, with witnesses that NumPy can check."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.ball.options import Options
from gaugeopt.ball.oracles import exact_oracle
from gaugeopt.ball.result import Status
from gaugeopt.bcg.problem import LeastSquares
from gaugeopt.errors import InputError
from gaugeopt.limits import MAX_DENSE_CELLS
from gaugeopt.norms.bracket import Bracket
from gaugeopt.norms.dual import DualNorm
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.parallel import single_threaded_blas
from gaugeopt.separation.exact.prover import Prover
from gaugeopt.separation.search.local import LocalSearch
from gaugeopt.tensors.atoms import AtomFamily, split_factors
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.walsh import padded_shape, walsh_expansion

MAX_WITNESS_ENTRIES = 400_000_000
"""A decomposition may need an atom for every cell, at one byte an entry."""

# A remainder this small, beside a largest value near 1, counts in the bound but gets no atoms.
_NEGLIGIBLE = 1e-9
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class NormBounds:
    """``lower`` ≤ the norm asked for ≤ ``upper``, both proved.

    ``decomposition`` is (weights, factors), a sum of ±1 atoms in CP form. ``separator`` is an array
    whose product with any atom is at most 1.

    From ``norm``: the decomposition is the tensor and its weights sum to ``upper``, while the
    separator's product with the tensor is ``lower``. From ``dual_norm``: the decomposition is one
    atom whose product with the tensor is ``lower``, while the separator is the tensor / ``upper``.
    """

    lower: float
    upper: float
    status: Status
    backend: str | None
    decomposition: tuple[Floats, list[Atoms]] = field(repr=False)
    separator: Floats = field(repr=False)


def check_size(cells: Cells, *, dual: bool) -> None:
    """Raise InputError if the witnesses would not fit in memory."""
    entries = 0 if dual else math.prod(padded_shape(cells.shape)) * cells.atom_length
    if math.prod(cells.shape) > MAX_DENSE_CELLS or entries > MAX_WITNESS_ENTRIES:
        raise InputError(f"shape {cells.shape} is too large for the witnesses of a norm to be held")


def bound_norm(
    cells: Cells, values: Floats, options: Options, warn: Callable[[str], None], *, dual: bool
) -> NormBounds:
    """The gauge norm of the tensor with these ``values`` in ``cells``, or else its dual norm."""
    family = AtomFamily()
    if dual and values.any():  # without its zeros, a tensor may fall apart into small ones
        cells, values = Cells(cells.indices[values != 0], cells.shape), values[values != 0]
    oracle = exact_oracle(cells, family, options)
    oracle.check()
    prover = Prover(oracle, warn)
    budget = Budget(options.time_limit)
    with budget.catching_signals(), budget.excusing_compilation(), single_threaded_blas():
        search = LocalSearch(cells, family, options.threads)
        dual_norm = DualNorm(search, prover, np.random.default_rng(options.seed))
        weights: Floats
        if dual:
            best = dual_norm.narrow(values, options.tol, budget)
            lower, upper, weights, atoms = best.value, best.bound, np.ones(1), best.atom[None]
            separator = values / (upper or 1.0)
        else:
            unit = math.ldexp(1.0, math.frexp(np.abs(values).max())[1])  # a power of two is exact
            problem = LeastSquares(cells, family, values / unit, np.ones(len(cells)))
            bracket = Bracket(problem, dual_norm)
            bracket.narrow(options.tol, budget)
            weights, atoms, upper = _decomposition(bracket, cells)
            lower, upper = bracket.lower * (1 - _ROUNDING) * unit, upper * (1 + _ROUNDING) * unit
            weights, separator = weights * unit, bracket.separator
    status = Status.UNPROVED
    if upper <= lower * (1 + options.tol):
        status = Status.OPTIMAL
    elif budget.exhausted:
        status = Status.INTERRUPTED if budget.interrupted else Status.TIME_LIMIT
    factors = [factor.T for factor in split_factors(atoms, cells.shape)]
    backend = prover.exact.name if prover.used else None
    return NormBounds(lower, upper, status, backend, (weights, factors), _dense(cells, separator))


def _decomposition(bracket: Bracket, cells: Cells) -> tuple[Floats, Atoms, float]:
    """Weights and atoms that take in the remainder too, and the upper end that they give."""
    if np.linalg.norm(bracket.remainder) <= _NEGLIGIBLE:
        return bracket.weights, bracket.atoms, bracket.upper
    weights, atoms = walsh_expansion(_dense(cells, bracket.remainder))
    weights = np.append(bracket.weights, weights)
    return weights, np.vstack([bracket.atoms, atoms]), float(weights.sum())


def _dense(cells: Cells, values: Floats) -> Floats:
    array = np.zeros(cells.shape)
    array[tuple(cells.indices.T)] = values
    return array
