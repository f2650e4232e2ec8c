"""The weak separation oracle, as BCG sees it.

BCG asks about a linear ``objective`` over the cells, half the negative gradient. An atom's *value*
is its inner product with the objective.
"""

import math
from dataclasses import dataclass
from typing import Protocol

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.runtime.budget import Budget


@dataclass(frozen=True, eq=False)
class Query:
    """Find an atom worth ``enough`` (Φ/K), or show that none is worth more than ``ceiling`` (Φ).

    Atoms worth more than ``useful`` lower the loss. ``active`` holds the atoms of the current
    point. ``needs_proof`` is false where a bound already known gives the "no", and ``final``
    marks the question whose "no" ends the solve.
    """

    objective: Floats
    useful: float
    enough: float
    ceiling: float
    active: Atoms
    needs_proof: bool
    final: bool


@dataclass(frozen=True, eq=False)
class Answer:
    """The useful ``atoms`` found, best first, and the best ``value`` seen.

    ``bound`` is a proved limit on the value of every atom. ``stage`` says who answered.
    ``retracts`` withdraws the bounds of all earlier answers, whose source has proved unreliable.
    """

    atoms: Atoms
    value: float
    stage: str
    bound: float = math.inf
    retracts: bool = False


class Oracle(Protocol):
    def separate(self, query: Query, budget: Budget) -> Answer: ...

    def can_prove(self, budget: Budget) -> bool:
        """Whether a "no" stands a chance of coming with a proof in the time left."""
        ...
