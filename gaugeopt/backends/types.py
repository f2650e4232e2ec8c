"""The types that the contract speaks of, for a plugin's annotations."""

from gaugeopt.arrays import Atoms, Floats, Ints, Words
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells

__all__ = ["AtomFamily", "Atoms", "Cells", "Floats", "Ints", "Words"]
