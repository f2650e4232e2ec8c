"""The Pyomo model as a matrix for backends."""

import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy.sparse import csr_array

from gaugeopt.arrays import Ints
from gaugeopt.backends import Mip
from gaugeopt.separation.mip.model import declare, variables
from gaugeopt.separation.mip.products import Products


def compile_mip(products: Products) -> tuple[Mip, Ints]:
    """The matrix form, and the node in each of its columns: Pyomo drops and reorders them."""
    model = declare(products)
    info = LinearStandardFormCompiler().write(
        model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=None
    )
    node_of = {id(variable): node for node, variable in enumerate(variables(model, products))}
    nodes = np.array([node_of[id(variable)] for variable in info.columns])
    lower, upper = np.array([variable.bounds for variable in info.columns], np.float64).T.copy()
    side = np.array([int(row.bound_type) for row in info.rows])  # -1: ≥, 0: =, 1: ≤
    limits = np.asarray(info.rhs, np.float64)

    priority = np.zeros(products.node_count, np.int64)
    offsets = products.cells.offsets
    for rank, mode in enumerate(reversed(products.branching_order), start=1):
        priority[offsets[mode] : offsets[mode + 1]] = rank

    mip = Mip(
        matrix=csr_array(info.A, dtype=np.float64),
        row_lower=np.where(side <= 0, limits, -np.inf),
        row_upper=np.where(side >= 0, limits, np.inf),
        lower=lower,
        upper=upper,
        integer=np.array([variable.is_integer() for variable in info.columns]),
        priority=priority[nodes],
    )
    return mip, nodes
