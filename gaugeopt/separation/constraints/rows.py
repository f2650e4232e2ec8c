"""A user's linear rows on the entries of an atom, as whole numbers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gaugeopt.arrays import Atoms, Bools, Floats, Ints
from gaugeopt.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_INFEASIBLE = 2  # SciPy's status
_FEASIBILITY_SECONDS = 60.0  # usual rows take milliseconds


@dataclass(frozen=True, eq=False)
class AtomRows:
    """``lower <= matrix @ x <= upper``, where each row has a term and a finite side.

    x begins with σ, which is 1 where the entry of an atom of ``shape`` is 1 and otherwise 0. The
    user's own whole variables follow, each within its row of ``own_bounds``. An atom meets the
    rows if they hold for some values of those.
    """

    shape: tuple[int, ...]
    matrix: csr_array
    lower: Floats
    upper: Floats
    own_bounds: Ints  # (own_count, 2)

    @property
    def own_count(self) -> int:
        return len(self.own_bounds)

    @property
    def side_count(self) -> int:
        """How many rows a solver gets, where a range counts twice."""
        widths = self.upper - self.lower
        return len(widths) + int(((widths > 0) & np.isfinite(widths)).sum())

    def listed(self) -> Iterator[tuple[float | None, list[tuple[int, int]], float | None]]:
        """Each row's lower side, its (column, coefficient) terms, and its upper side."""
        starts, columns = self.matrix.indptr.tolist(), self.matrix.indices.tolist()
        terms = list(zip(columns, self.matrix.data.tolist(), strict=True))
        for row, sides in enumerate(zip(self.lower.tolist(), self.upper.tolist(), strict=True)):
            lower, upper = (side if math.isfinite(side) else None for side in sides)
            yield lower, terms[starts[row] : starts[row + 1]], upper

    def mentions(self, mode: int) -> Bools:
        """For each slice of ``mode``, whether its entry is in some row."""
        return np.isin(self._columns(mode), self.matrix.indices)

    def can_negate(self, mode: int) -> bool:
        """Whether the rows stay the same rows when this mode's σ becomes 1 - σ."""
        flipped = np.isin(np.arange(self.matrix.shape[1]), self._columns(mode)).astype(np.int64)
        shift, matrix = self.matrix @ flipped, self.matrix.copy()
        matrix.data *= 1 - 2 * flipped[matrix.indices]
        negated = replace(self, matrix=matrix, lower=self.lower - shift, upper=self.upper - shift)
        return negated._inequalities() == self._inequalities()

    def on_slices(self, kept: Sequence[Ints]) -> AtomRows:
        """For a tensor of these slices. The entries of the others become own variables."""
        inside = np.concatenate([self._columns(mode)[slices] for mode, slices in enumerate(kept)])
        outside = np.setdiff1d(self.matrix.indices, inside)
        own = outside[outside >= sum(self.shape)] - sum(self.shape)
        bounds = np.vstack([np.tile([0, 1], (len(outside) - len(own), 1)), self.own_bounds[own]])
        matrix = self.matrix[:, np.concatenate([inside, outside])]
        return AtomRows(tuple(map(len, kept)), matrix, self.lower, self.upper, bounds)

    def hold_at(self, points: Ints) -> Bools:
        """For each of the points x, shape (k, columns), whether it meets every row."""
        sums = (self.matrix @ points.T).T
        return np.asarray(((self.lower <= sums) & (sums <= self.upper)).all(axis=1))

    @cached_property
    def example(self) -> Ints:
        """Some point x that meets the rows. Raises InputError if there is none."""
        free = np.zeros(sum(self.shape), np.int64)
        if (point := self._solved(free, free + 1)) is None:
            raise InputError("the constraints are infeasible: no atom meets all their rows")
        return point

    def atoms_of(self, points: Ints, low: int) -> Atoms:
        return np.where(points[..., : sum(self.shape)] == 1, 1, low).astype(np.int8)

    def own_values(self, atom: Atoms) -> Ints | None:
        """Values of the own variables with which ``atom`` meets the rows. None if it cannot."""
        sigma = (atom == 1).astype(np.int64)
        if not self.own_count:
            return sigma[:0] if self.hold_at(sigma[None])[0] else None
        point = self._solved(sigma, sigma)
        return None if point is None else point[len(atom) :]

    def admits(self, atom: Atoms) -> bool:
        return self.own_values(atom) is not None

    def _solved(self, least: Ints, most: Ints) -> Ints | None:
        """A point x that meets the rows with σ between these bounds. None if there is none.

        SciPy decides this, since a backend is promised a model that is feasible.
        """
        from scipy.optimize import milp

        bounds = np.append(least, self.own_bounds[:, 0]), np.append(most, self.own_bounds[:, 1])
        ones, rows = np.ones(len(bounds[0])), (self.matrix, self.lower, self.upper)
        options = {"time_limit": _FEASIBILITY_SECONDS}
        found = milp(0 * ones, integrality=ones, bounds=bounds, constraints=rows, options=options)
        if found.status == _INFEASIBLE:
            return None
        if found.x is None or not self.hold_at(np.rint(found.x[None]))[0]:
            raise InputError(f"no atom that meets the constraints was found: {found.message}")
        return np.rint(found.x).astype(np.int64)

    def _columns(self, mode: int) -> Ints:
        return sum(self.shape[:mode]) + np.arange(self.shape[mode])

    def _inequalities(self) -> set[tuple[frozenset[tuple[int, int]], float]]:
        """Each side as terms ≤ limit."""
        return {
            (frozenset((column, sign * weight) for column, weight in terms), sign * limit)
            for lower, terms, upper in self.listed()
            for sign, limit in ((-1, lower), (1, upper))
            if limit is not None
        }
