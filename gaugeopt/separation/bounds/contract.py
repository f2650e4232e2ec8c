"""What a bound on atoms supplies. A module with these two functions is one."""

from typing import Protocol

from gaugeopt.arrays import Floats
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells


class Bound(Protocol):
    def seconds(self, cells: Cells, family: AtomFamily) -> float:
        """The rough cost on one core, from sizes alone. Infinite where it does not apply."""
        ...

    def prove(self, cells: Cells, family: AtomFamily, objective: Floats, budget: Budget) -> float:
        """A number that ⟨objective, atom⟩ exceeds for no atom, rounding included.

        ``objective`` has shape (m,), and its largest entry is from 1/2 to 1 in size. The end of
        the budget may make the number larger, or infinite, but never false.
        """
        ...
