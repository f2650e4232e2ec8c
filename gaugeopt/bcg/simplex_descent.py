"""The active set of the published method: gradient steps on the simplex of weights."""

import numpy as np

from gaugeopt.arrays import Atoms, Bools, Floats
from gaugeopt.bcg.active_set import InMemorySet
from gaugeopt.bcg.problem import LeastSquares
from gaugeopt.runtime.budget import Budget

# Hand control back this often, so that progress is shown while the descent crawls.
_STEPS_AT_A_TIME = 1000


class SimplexDescentSet(InMemorySet):
    """Simplex gradient descent (Braun, Pokutta, Tu and Wright 2019), one new atom at a time."""

    def __init__(self, problem: LeastSquares, radius: float) -> None:
        super().__init__(problem, radius)
        self._packing, self._targets = problem.packing, problem.weighted_targets
        self._gram: Floats = np.empty((0, 0))
        self._linear: Floats = np.empty(0)

    def reset(self, atoms: Atoms, weights: Floats) -> None:
        packing = self._packing
        self.atoms, self.columns, self.weights = atoms, packing.pack(atoms), weights
        self._gram = packing.gram(self.columns, self.columns)
        self._linear = packing.correlate(self.columns, self._targets)
        self.resize(self.radius)

    def add(self, atoms: Atoms, budget: Budget) -> bool:
        moved = False
        for atom in atoms:
            position = self._position(atom[None])
            direction = -self.weights
            direction[position] += self.radius
            moved |= self._step(direction)
            self._keep(self.weights > 0)
        return moved

    def descend(self, gap_estimate: float, budget: Budget) -> None:
        for _ in range(_STEPS_AT_A_TIME):
            shares, gradient = self.weights, self._gradient()
            left_over = self.radius - shares.sum()
            if left_over > 1e-12 * self.radius:  # the origin is still one of the vertices
                shares, gradient = np.append(shares, left_over), np.append(gradient, 0.0)
            if budget.exhausted or len(shares) < 2 or self.radius * np.ptp(gradient) < gap_estimate:
                return
            direction = gradient.mean() - gradient
            direction -= direction.mean()  # again, or rounding would lead out of the simplex
            room = np.full(len(shares), np.inf)
            np.divide(shares, -direction, out=room, where=direction < 0)
            blocking = int(room.argmin())
            to_face = room[blocking] * direction[: len(self)]
            if to_face @ (gradient[: len(self)] + self._gram @ to_face) <= 0:  # a drop step
                self.weights = self.weights + to_face
                self._keep((np.arange(len(self)) != blocking) & (self.weights > 0))
            elif not self._step(to_face):
                return

    def _gradient(self) -> Floats:
        return 2 * (self._gram @ self.weights - self._linear)

    def _step(self, direction: Floats) -> bool:
        """Exact line search, up to one whole ``direction``."""
        slope, curvature = self._gradient() @ direction, direction @ self._gram @ direction
        if slope >= 0 or curvature <= 0:
            return False
        self.weights = self.weights + min(1.0, float(-slope / (2 * curvature))) * direction
        return True

    def _position(self, atom: Atoms) -> int:
        """Where ``atom`` (1, Σr) is in the set, which it joins at weight zero if it is new."""
        packing = self._packing
        column = packing.pack(atom)
        known = np.flatnonzero((self.columns == column).all(axis=1))
        if len(known):
            return int(known[0])
        self.atoms, self.columns = np.vstack([self.atoms, atom]), np.vstack([self.columns, column])
        self.weights = np.append(self.weights, 0.0)
        linear = packing.correlate(column, self._targets)
        self._linear = np.append(self._linear, linear)
        self._gram = np.pad(self._gram, (0, 1))
        self._gram[-1] = self._gram[:, -1] = packing.gram(column, self.columns)[0]
        return len(self) - 1

    def _keep(self, rows: Bools) -> None:
        if not rows.all():
            self.atoms, self.columns = self.atoms[rows], self.columns[rows]
            self.weights, self._linear = self.weights[rows], self._linear[rows]
            self._gram = self._gram[np.ix_(rows, rows)]
