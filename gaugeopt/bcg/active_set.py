"""The atoms that make up BCG's current point."""

from abc import ABC, abstractmethod

import numpy as np

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.bcg.problem import LeastSquares
from gaugeopt.runtime.budget import Budget


class ActiveSet(ABC):
    """``atoms`` (k, Σr) with positive ``weights`` (k,) that sum to ``radius`` at most.

    The origin is in every ball, and takes whatever weight is left. Subclasses differ in how far
    they optimise the weights.
    """

    def __init__(self, problem: LeastSquares, radius: float) -> None:
        self.problem, self.radius = problem, radius
        self.atoms: Atoms = np.empty((0, problem.cells.atom_length), np.int8)
        self.columns = np.empty((0, problem.packing.words), np.uint64)
        self.weights: Floats = np.empty(0)

    def __len__(self) -> int:
        return len(self.weights)

    def point(self) -> Floats:
        """The model's value in each cell, shape (m,)."""
        return self.problem.packing.combine(self.columns, self.weights)

    def resize(self, radius: float) -> None:
        """Move to another ball, shrinking the point if it would lie outside."""
        self.radius = radius
        total = self.weights.sum()
        if total > radius:
            self.weights = self.weights * (radius / total)

    @abstractmethod
    def reset(self, atoms: Atoms, weights: Floats) -> None:
        """Start from an earlier model, shrunk into the ball if need be."""

    @abstractmethod
    def add(self, atoms: Atoms, budget: Budget) -> bool:
        """The Frank-Wolfe step: move towards new atoms. False if that changed nothing."""

    @abstractmethod
    def descend(self, gap_estimate: float, budget: Budget) -> None:
        """Simplex-descent and drop steps, until the gap inside the set is below the estimate."""
