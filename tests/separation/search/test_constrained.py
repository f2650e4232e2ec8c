import numpy as np
import pyomo.environ as pyo

from gaugeopt.separation.constraints.search import ConstrainedSearch
from gaugeopt.separation.declared import DeclaredModel
from gaugeopt.separation.search.local import LocalSearch
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells

CELLS = Cells(np.argwhere(np.ones((5, 5, 4))), (5, 5, 4))


def last_look(row):
    declared = DeclaredModel(CELLS, AtomFamily(), "shared")
    declared.model.row = pyo.Constraint(expr=row(declared.model))
    return ConstrainedSearch(CELLS, AtomFamily(), declared.added_rows()).thorough


def test_the_last_look_is_short_only_where_the_rows_make_a_sweep_dear():
    assert last_look(lambda m: sum(m.sigma[0, :]) == 2) == LocalSearch(CELLS, AtomFamily()).thorough
    assert last_look(lambda m: sum(m.cell.values()) <= 45).sweeps < 10
