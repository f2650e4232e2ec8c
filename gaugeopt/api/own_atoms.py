"""The ``constraints`` of a fit: from the user's rule to rows on the compact tensor."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gaugeopt.ball.options import Options
from gaugeopt.errors import InputError
from gaugeopt.separation.constraints.rows import AtomRows
from gaugeopt.separation.declared import DeclaredModel
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.slices import SliceMap


def rows_of(rule: Callable[[Any], object], cells: Cells, options: Options) -> AtomRows | None:
    """The rule is called once, on a model of the user's own ``cells``."""
    declared = DeclaredModel(cells, AtomFamily(options.nonnegative), options.formulation)
    try:
        returned = rule(declared.model)
    except KeyError as error:
        if "is not valid for indexed component" not in str(error):
            raise
        raise InputError(
            f"in the rule of constraints: {error.args[0]}. Modes and slices count from 0, the "
            f"shape is {cells.shape}, and only observed cells have a variable"
        ) from error
    if _is_loose(returned, declared.model):
        raise InputError(
            "the rule of constraints must add its rows to the model, and not return them: "
            "write model.name = pyo.Constraint(expr=...)"
        )
    return declared.added_rows()


def _is_loose(returned: Any, model: pyo.ConcreteModel) -> bool:
    """Whether this is, or holds, a row that is not in the model."""
    if isinstance(returned, list | tuple | Iterator):
        return any(_is_loose(each, model) for each in returned)
    if isinstance(returned, pyo.Constraint):
        return returned.model() is not model
    return hasattr(returned, "is_expression_type") and returned.is_expression_type()


def with_mentioned(slices: SliceMap, rows: AtomRows) -> SliceMap:
    """With the slices that hold no observation, but of which the rows say something."""
    more = (
        np.setdiff1d(np.flatnonzero(rows.mentions(mode)), kept)
        for mode, kept in enumerate(slices.kept)
    )
    return SliceMap(slices.shape, tuple(map(np.append, slices.kept, more)))
