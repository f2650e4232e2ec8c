"""The least-squares weights for a pool of atoms that are known only by their products.

This is Wolfe's method. With G the atoms' Gram matrix and b their products with the targets, the
best weights of any sign solve (G + c·11ᵀ) w = b + μ·1, where μ either makes them sum to the radius
or cancels the added term. That matrix is positive definite just when the atoms are affinely
independent, and its Cholesky factor is updated as they come and go.
"""

import math
from collections.abc import Callable

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.bcg import cholesky_kernels as cholesky
from gaugeopt.bcg.active_set import within
from gaugeopt.runtime.budget import Budget

# An atom this near (in squared, relative distance) to the span of the others adds only rounding.
_DEPENDENT = 1e-11
# Slopes below this, relative to the size of the targets, are rounding.
_FLAT = 1e-13
# Atoms join this many at a time: one pass over the factor serves them all.
_BATCH = 64
# Rounding could send the point on and off the ball's boundary for ever.
_MAX_RELEASES = 16

Gram = Callable[[Ints, int], Floats]
"""Gives these rows of a pool's Gram matrix, in so many of its first columns."""


class Corral:
    """The ``weights`` of some members of a pool, which sum to ``radius`` at most.

    ``total_weight`` is that of the cells, and ``squares`` the weighted sum of the squared targets.
    """

    def __init__(self, radius: float, total_weight: float, squares: float) -> None:
        self.radius, self.settled = radius, True
        self.weights: Floats = np.empty(0)
        self._shift = total_weight  # c, of the size of G's diagonal
        self._flat = _FLAT * math.sqrt(total_weight * squares)
        self._upper = np.empty((0, 0))
        self._solved = np.empty((2, 0))  # R⁻ᵀb and R⁻ᵀ1
        self._on_boundary = False

    def __len__(self) -> int:
        return len(self.weights)

    def resize(self, radius: float) -> None:
        self._on_boundary = bool(len(self) and self.weights.sum() >= radius * (1 - _DEPENDENT))
        self.radius, self.weights, self.settled = radius, within(self.weights, radius), False

    def reset(self, gram: Gram, linear: Floats, weights: Floats) -> Ints:
        """Start from a pool with these weights. Returns its independent members, which stay."""
        self._on_boundary = bool(weights.sum() >= self.radius * (1 - _DEPENDENT))
        members = np.arange(0)
        for first in range(0, len(weights), _BATCH):
            batch = np.arange(first, min(first + _BATCH, len(weights)))
            rows = gram(batch, first + len(batch))
            taken = self._extend(rows[:, members], rows[:, batch], linear[batch])
            members = np.append(members, batch[taken])
        self.weights = weights[members]
        self.resize(self.radius)
        return members

    def improve(self, gram: Gram, linear: Floats, members: Ints, budget: Budget) -> Ints:
        """Go from the present ``members`` of a pool to the best ones, and return those."""
        newcomers = len(linear) - len(members)
        if not self.settled:
            members = self._correct(members, budget)
        # Each round lowers the loss, so none repeats; the limit only guards against rounding.
        for _ in range(8 + newcomers // 8):
            waiting = np.setdiff1d(np.arange(len(linear)), members, assume_unique=True)
            if not len(waiting) or budget.exhausted:
                break
            rows = gram(waiting, len(linear))
            joined = self._admit(rows[:, members], rows[:, waiting], linear[waiting])
            if not len(joined):
                break
            members = self._correct(np.concatenate([members, waiting[joined]]), budget)
        return members

    def _admit(self, cross: Floats, own: Floats, linear: Floats) -> Ints:
        """Take in the waiting atoms that lower the loss, and say which they are."""
        price = self._price() if self._on_boundary else 0.0
        slopes = linear - cross @ self.weights - price
        best = np.argsort(-slopes, kind="stable")[:_BATCH]
        best = best[slopes[best] > self._flat]
        if len(best):
            best = best[self._extend(cross[best], own[np.ix_(best, best)], linear[best])]
            self.weights = np.concatenate([self.weights, np.zeros(len(best))])
        return best

    def _extend(self, cross: Floats, own: Floats, linear: Floats) -> Ints:
        """Append independent atoms, given their products with the members and with each other."""
        count, size = cross.shape
        self._reserve(size + count)
        rows = np.zeros((count, size + count))
        rows[:, :size] = cross + self._shift
        cholesky.forward(self._upper, size, rows)
        schur = np.ascontiguousarray(own + self._shift - rows @ rows.T)
        sides = np.array([linear, np.ones(count)])
        sides -= self._solved[:, :size] @ rows[:, :size].T
        room = math.inf if self._on_boundary else self._origin_pivot(size)
        return cholesky.extend(
            self._upper, self._solved, size, rows, schur, sides,
            _DEPENDENT * self._shift, (room - _DEPENDENT) / self._shift,
        )  # fmt: skip

    def _correct(self, members: Ints, budget: Budget) -> Ints:
        """Walk towards the best weights of any sign, dropping each atom that reaches zero."""
        self.settled, releases = False, 0
        while not self.settled and not budget.exhausted:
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
                self.settled = True
        for unused in np.flatnonzero(self.weights == 0)[::-1]:
            members = self._drop(members, unused)
        self.weights = within(self.weights, self.radius)  # rounding must not lead out of the ball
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


def tabulated(matrix: Floats) -> Gram:
    return lambda rows, count: matrix[rows, :count]
