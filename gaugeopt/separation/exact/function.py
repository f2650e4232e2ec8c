"""A user's function as the oracle. It speaks of the user's tensor, and not of the compact one."""

import math
import time
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from gaugeopt.arrays import Atoms, Floats, Ints
from gaugeopt.backends import BackendError
from gaugeopt.errors import InputError
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.exact.turn import Maximum, atom_value
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.slices import SliceMap

OracleFunction = Callable[[Ints, Floats], tuple[Sequence[Any], float | None]]
"""Takes the cells' indices (m, p) and the objective (m,). Returns factors, and a bound or None."""

# A bound gives way by this share of ‖objective‖₁, for the tolerances of a solver in the function.
_PADDING = 1e-9


class FunctionOracle:
    """Stands where an ``ExactOracle`` does. ``cells`` are those of the compact tensor.

    The function is called on the caller's thread, so what it raises comes with its traceback.
    """

    name, estimated_seconds, can_try, rows, warnings = "function", 0.0, False, None, ()

    def __init__(
        self, cells: Cells, family: AtomFamily, function: OracleFunction, slices: SliceMap
    ) -> None:
        self.cells, self.family, self._function, self._slices = cells, family, function, slices
        columns = zip(slices.kept, cells.indices.T, strict=True)
        self._indices = np.column_stack([kept[column] for kept, column in columns])

    def maximize(self, objective: Floats, *, budget: Budget, **_stops: object) -> Maximum:
        # A solver inside the function would go wrong on the tiny objectives near the optimum.
        # A power of two scales exactly.
        unit = math.ldexp(1.0, math.frexp(np.abs(objective).max())[1])
        began = time.monotonic()
        answer = self._function(self._indices.copy(), objective / unit)
        seconds = time.monotonic() - began
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise InputError("the oracle function must return a pair: factors, and a bound or None")
        atom, given = self._atom(answer[0]), answer[1]
        if given is not None and (not isinstance(given, Real) or math.isnan(given)):
            raise InputError(f"the oracle function's bound must be a number or None, not {given!r}")
        value, padding = atom_value(self.cells, objective, atom), _PADDING * np.abs(objective).sum()
        bound = math.inf if given is None else float(given) * unit + float(padding)
        if bound < value:
            raise BackendError(
                f"the oracle function gave a false bound: {given:.12g}, "
                f"where its own atom is worth {value / unit:.12g}"
            )
        return Maximum(atom, value, bound, seconds=seconds)

    def _atom(self, factors: Any) -> Atoms:
        shape, low = self._slices.shape, self.family.low
        try:
            vectors = [np.asarray(factor, np.float64) for factor in factors]
        except (TypeError, ValueError):
            vectors = []
        lengths = [vector.shape for vector in vectors]
        # A function that goes by the indices alone cannot know of empty slices at a mode's end.
        if len(vectors) != len(shape) or not all(
            len(length) == 1 and used < length[0] <= most
            for length, used, most in zip(lengths, self._indices.max(axis=0), shape, strict=True)
        ):
            raise InputError(
                f"the oracle function must return one vector a mode, of the lengths {shape}, "
                f"and gave the shapes {lengths}"
            )
        pairs = zip(vectors, self._slices.kept, strict=True)
        atom: Any = np.concatenate([vector.take(kept, mode="clip") for vector, kept in pairs])
        unused = np.bincount(self.cells.positions.ravel(), minlength=len(atom)) == 0
        atom[unused & (atom != low)] = 1
        if not self.family.contains(atom, self.cells.shape):
            order = ", with few changes along an ordered mode" * bool(self.family.max_changes)
            raise InputError(f"the oracle function's factors must hold only {low} and 1{order}")
        return atom.astype(np.int8)
