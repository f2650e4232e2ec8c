"""The atoms that make up BCG's current point. All that the loop knows of a problem is here."""

from abc import ABC, abstractmethod

import numpy as np

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.bcg.certificate import box_bound, separation_bound
from gaugeopt.bcg.problem import Problem, Standing
from gaugeopt.runtime.budget import Budget


class ActiveSet(ABC):
    """``atoms`` (k, Σr) with positive ``weights`` (k,) that sum to ``radius`` at most.

    The origin is in every ball, and takes whatever weight is left. Subclasses differ in how they
    optimise the weights, and in where the cells are.
    """

    loss_at_origin: float

    def __init__(self, atom_length: int, radius: float) -> None:
        self.radius = radius
        self.atoms: Atoms = np.empty((0, atom_length), np.int8)
        self.weights: Floats = np.empty(0)

    def __len__(self) -> int:
        return len(self.weights)

    def resize(self, radius: float) -> None:
        """Move to another ball, shrinking the point if it would lie outside."""
        self.radius, self.weights = radius, within(self.weights, radius)

    @abstractmethod
    def standing(self) -> Standing:
        """Of the present point."""

    @abstractmethod
    def box_bound(self) -> float:
        """A lower bound on the loss in the ball that needs no oracle."""

    @abstractmethod
    def separation_bound(self, standing: Standing, limit: float) -> float:
        """The lower bound that follows if no atom is worth more than ``limit`` to the objective."""

    @abstractmethod
    def add(self, atoms: Atoms, budget: Budget) -> bool:
        """The Frank-Wolfe step: move towards new atoms. False if that changed nothing."""

    @abstractmethod
    def descend(self, gap_estimate: float, budget: Budget) -> None:
        """Simplex-descent and drop steps, until the gap inside the set is below the estimate."""


class InMemorySet(ActiveSet):
    """For a ``problem`` whose cells are at hand. ``columns`` are its atoms' packed values."""

    def __init__(self, problem: Problem, radius: float) -> None:
        super().__init__(problem.cells.atom_length, radius)
        self.problem, self.loss_at_origin = problem, problem.loss_at(np.zeros(len(problem.cells)))
        self.columns = problem.packing.pack(self.atoms)

    def standing(self) -> Standing:
        return self.problem.standing(self.problem.packing.combine(self.columns, self.weights))

    def box_bound(self) -> float:
        return box_bound(self.problem, self.radius)

    def separation_bound(self, standing: Standing, limit: float) -> float:
        return separation_bound(self.problem, self.radius, standing.residual, limit)

    @abstractmethod
    def reset(self, atoms: Atoms, weights: Floats) -> None:
        """Start from an earlier model, shrunk into the ball if need be."""


def within(weights: Floats, radius: float) -> Floats:
    total = weights.sum()
    return weights * (radius / total) if total > radius else weights
