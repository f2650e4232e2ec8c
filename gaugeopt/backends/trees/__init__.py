"""A toolkit for backends that search the atoms themselves. See docs/writing-a-backend.md."""

from gaugeopt.backends.trees.annealer import Annealer
from gaugeopt.backends.trees.layout import Layout, unordered_modes
from gaugeopt.backends.trees.proof import Proof, Searched, Tree, TreeSolver

__all__ = ["Annealer", "Layout", "Proof", "Searched", "Tree", "TreeSolver", "unordered_modes"]
