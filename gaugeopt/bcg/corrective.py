"""The default active set: the best weights for the atoms at hand, after every oracle call.

This is Wolfe's method. With G the atoms' Gram matrix and b their products with the targets, the
best weights of any sign solve (G + c·11ᵀ) w = b + μ·1, where μ either makes them sum to the radius
or cancels the added term. That matrix is positive definite just when the atoms are affinely
independent, and its Cholesky factor is updated as they come and go.
"""

import math

import numpy as np

from gaugeopt.arrays import Atoms, Floats, Ints, Words
from gaugeopt.bcg import cholesky_kernels as cholesky
from gaugeopt.bcg.active_set import ActiveSet
from gaugeopt.bcg.problem import LeastSquares
from gaugeopt.runtime.budget import Budget

# An atom this near (in squared, relative distance) to the span of the others adds only rounding.
_DEPENDENT = 1e-11
# Slopes below this, relative to the size of the targets, are rounding.
_FLAT = 1e-13
# Atoms join this many at a time: one pass over the factor serves them all.
_BATCH = 64
# Rounding could send the point on and off the ball's boundary for ever.
_MAX_RELEASES = 16


class CorrectiveSet(ActiveSet):
    def __init__(self, problem: LeastSquares, radius: float) -> None:
        super().__init__(problem, radius)
        self._shift = float(problem.weights.sum())  # c, of the size of G's diagonal
        self._flat = _FLAT * math.sqrt(self._shift * (problem.weighted_targets @ problem.targets))
        self._upper = np.empty((0, 0))
        self._solved = np.empty((2, 0))  # R⁻ᵀb and R⁻ᵀ1
        self._on_boundary = False
        self._settled = True

    def resize(self, radius: float) -> None:
        self._on_boundary = bool(len(self) and self.weights.sum() >= radius * (1 - _DEPENDENT))
        self._settled = False
        super().resize(radius)

    def reset(self, atoms: Atoms, weights: Floats) -> None:
        packing = self.problem.packing
        columns = packing.pack(atoms)
        linear = packing.correlate(columns, self.problem.weighted_targets)
        self._on_boundary = bool(weights.sum() >= self.radius * (1 - _DEPENDENT))
        members = np.arange(0)
        for first in range(0, len(atoms), _BATCH):
            batch = np.arange(first, min(first + _BATCH, len(atoms)))
            cross = packing.gram(columns[batch], columns[members])
            members = np.append(members, batch[self._extend(columns[batch], cross, linear[batch])])
        self.atoms, self.columns, self.weights = atoms[members], columns[members], weights[members]
        self.resize(self.radius)

    def descend(self, gap_estimate: float, budget: Budget) -> None:
        if not self._settled:
            self.add(self.atoms[:0], budget)

    def add(self, atoms: Atoms, budget: Budget) -> bool:
        packing, known = self.problem.packing, len(self)
        pool = np.vstack([self.atoms, atoms])
        columns = np.vstack([self.columns, packing.pack(atoms)])
        members: Ints = np.arange(known)
        if not self._settled:
            members = self._correct(members, budget)
        linear = np.full(len(pool), np.nan)
        # Each round lowers the loss, so none repeats; the limit only guards against rounding.
        for _ in range(8 + len(atoms) // 8):
            waiting = np.setdiff1d(np.arange(len(pool)), members, assume_unique=True)
            if not len(waiting) or budget.exhausted:
                break
            fresh = waiting[np.isnan(linear[waiting])]
            if len(fresh):
                linear[fresh] = packing.correlate(columns[fresh], self.problem.weighted_targets)
            outside = columns[waiting]
            joined = self._admit(
                outside, packing.gram(outside, columns)[:, members], linear[waiting]
            )
            if not len(joined):
                break
            members = self._correct(np.concatenate([members, waiting[joined]]), budget)
        self.atoms, self.columns = pool[members], columns[members]
        return len(members) != known or bool((members >= known).any())

    def _admit(self, waiting: Words, cross: Floats, linear: Floats) -> Ints:
        """Take in the waiting columns that lower the loss, and say which they are."""
        price = self._price() if self._on_boundary else 0.0
        slopes = linear - cross @ self.weights - price
        best = np.argsort(-slopes, kind="stable")[:_BATCH]
        best = best[slopes[best] > self._flat]
        if len(best):
            best = best[self._extend(waiting[best], cross[best], linear[best])]
            self.weights = np.concatenate([self.weights, np.zeros(len(best))])
        return best

    def _extend(self, new: Words, cross: Floats, linear: Floats) -> Ints:
        """Append the independent ones of ``new``, whose products with the set are ``cross``."""
        count, size = cross.shape
        self._reserve(size + count)
        rows = np.zeros((count, size + count))
        rows[:, :size] = cross + self._shift
        cholesky.forward(self._upper, size, rows)
        schur = self.problem.packing.gram(new, new) + self._shift - rows @ rows.T
        sides = np.array([linear, np.ones(count)])
        sides -= self._solved[:, :size] @ rows[:, :size].T
        room = math.inf if self._on_boundary else self._origin_pivot(size)
        return cholesky.extend(
            self._upper, self._solved, size, rows, schur, sides,
            _DEPENDENT * self._shift, (room - _DEPENDENT) / self._shift,
        )  # fmt: skip

    def _correct(self, members: Ints, budget: Budget) -> Ints:
        """Walk towards the best weights of any sign, dropping each atom that reaches zero."""
        self._settled, releases = False, 0
        while not self._settled and not budget.exhausted:
            direction = self._affine_optimum() - self.weights
            falling = np.flatnonzero(direction < 0)
            room = self.weights[falling] / -direction[falling]
            to_face = room.min(initial=math.inf)
            growth, to_boundary = float(direction.sum()), math.inf
            if not self._on_boundary and growth > 0:
                to_boundary = max(0.0, self.radius - float(self.weights.sum())) / growth
            step = min(1.0, to_face, to_boundary)
            self.weights = np.maximum(self.weights + step * direction, 0.0)
            if step == to_face:
                # Among ties the last is the cheapest to delete.
                members = self._drop(members, falling[len(room) - 1 - room[::-1].argmin()])
            elif step < 1:
                self._on_boundary = True
            elif self._on_boundary and releases < _MAX_RELEASES and self._pulls_inward():
                self._on_boundary, releases = False, releases + 1
            else:
                self._settled = True
        for unused in np.flatnonzero(self.weights == 0)[::-1]:
            members = self._drop(members, unused)
        super().resize(self.radius)  # rounding must not lead out of the ball
        return members

    def _drop(self, members: Ints, gone: int) -> Ints:
        cholesky.delete(self._upper, self._solved, len(members), int(gone))
        self.weights = np.concatenate([self.weights[:gone], self.weights[gone + 1 :]])
        self._on_boundary &= len(self) > 0
        return np.concatenate([members[:gone], members[gone + 1 :]])

    def _affine_optimum(self) -> Floats:
        targets, ones = self._solved[:, : len(self)]
        if self._on_boundary:
            multiplier = (self.radius - targets @ ones) / (ones @ ones)
        else:
            multiplier = self._shift * (targets @ ones) / self._origin_pivot(len(self))
        optimum: Floats = targets + multiplier * ones
        cholesky.backward(self._upper, optimum)
        return optimum

    def _price(self) -> float:
        """On the boundary, the slope that all active atoms share: the radius's multiplier."""
        targets, ones = self._solved[:, : len(self)]
        return float(self._shift * self.radius - (self.radius - targets @ ones) / (ones @ ones))

    def _origin_pivot(self, size: int) -> float:
        """Zero if the origin lies in the affine hull of the atoms, and at most one."""
        ones = self._solved[1, :size]
        return float(1 - self._shift * (ones @ ones))

    def _pulls_inward(self) -> bool:
        return self._price() < -self._flat and self._origin_pivot(len(self)) > _DEPENDENT

    def _reserve(self, size: int) -> None:
        spare = size + size // 3 + 32 - len(self._upper)
        if size > len(self._upper):
            self._upper = np.pad(self._upper, (0, spare))
            self._solved = np.pad(self._solved, ((0, 0), (0, spare)))
