"""The separation MIP: the atom that maximises ⟨objective, atom⟩ over the observed cells.

This is the integer programme of Chen et al., in 0–1 variables σ = (θ + 1) / 2. Both formulations
and every atom family are this one model; they differ in the list of products it is given.
"""

from typing import Any

import pyomo.environ as pyo

from gaugeopt.arrays import Floats
from gaugeopt.separation.mip.products import Products


def declare(products: Products, objective: Floats | None = None) -> pyo.ConcreteModel:
    """The Pyomo model. ``objective`` has shape (m,); backends set theirs on the matrix form."""
    model = pyo.ConcreteModel("separation")
    _declare_variables(model, products)
    x = variables(model, products)
    for _, entry in products.fixed:
        x[entry].setlb(1)  # not fix(): the compiler would drop the column

    # The paper's y. Products of whole entries are whole of their own accord.
    rows = model.product_rows = pyo.ConstraintList()
    for level in products.levels:
        for y, a, b in ([x[node] for node in nodes] for nodes in level.tolist()):
            rows.add(a + b - y <= 1)
            if products.family.nonnegative:  # y = a and b
                rows.add(y - a <= 0)
                rows.add(y - b <= 0)
            else:  # y = (a == b), as signs multiply
                rows.add(y + a - b <= 1)
                rows.add(y - a + b <= 1)
                rows.add(y + a + b >= 1)

    # A lean cell has one row for a positive cost, and one for a negative cost.
    rows = model.helper_rows = pyo.ConstraintList()
    for (a, b), (p, r) in zip(products.pairs.tolist(), products.helpers.tolist(), strict=True):
        rows.add(x[a] - x[b] - x[p] <= 0)
        rows.add(x[a] + x[b] - x[r] <= 1)

    # Along an ordered mode, few neighbours differ.
    rows = model.order_rows = pyo.ConstraintList()
    for neighbours, limit in products.neighbours:
        changes = []
        for change, a, b in ([x[node] for node in nodes] for nodes in neighbours.tolist()):
            rows.add(a - b - change <= 0)
            rows.add(b - a - change <= 0)
            changes.append(change)
        if changes:
            rows.add(pyo.quicksum(changes) <= limit)

    if products.rows:
        rows = model.user_rows = pyo.ConstraintList()
        columns = x[: products.cells.atom_length] + x[products.first_own :]
        for lower, terms, upper in products.rows.listed():
            rows.add((lower, pyo.quicksum(weight * columns[k] for k, weight in terms), upper))

    if objective is not None:
        costs, constant = products.costs(objective)
        total = pyo.quicksum(cost * x[node] for node, cost in enumerate(costs.tolist()) if cost)
        model.value = pyo.Objective(expr=total + constant, sense=pyo.maximize)
    return model


def variables(model: pyo.ConcreteModel, products: Products) -> list[Any]:
    """The model's variable for each node."""
    nodes = dict(zip(products.cell_nodes.tolist(), model.cell.values(), strict=False))
    groups = ("sigma", "product", "helper", "change", "own")
    others = (v for name in groups if hasattr(model, name) for v in getattr(model, name).values())
    return [nodes[node] if node in nodes else next(others) for node in range(products.node_count)]


def _declare_variables(model: pyo.ConcreteModel, products: Products) -> None:
    cells = products.cells
    entries = [(mode, k) for mode, length in enumerate(cells.shape) for k in range(length)]
    model.sigma = pyo.Var(
        entries,
        domain=lambda _, mode, k: pyo.UnitInterval if mode == products.relaxed_mode else pyo.Binary,
    )
    named = [tuple(index) for index in cells.indices[: len(products.cell_nodes)].tolist()]
    model.cell = pyo.Var(named, bounds=(0, 1))
    counts = {
        "product": products.first_helper - len(entries) - len(named),
        "helper": products.pairs.size,
        "change": sum(len(nodes) for nodes, _ in products.neighbours),
    }
    for name, count in counts.items():
        if count:
            model.add_component(name, pyo.Var(range(count), bounds=(0, 1)))
    if products.rows and (own := products.rows.own_bounds.tolist()):
        model.own = pyo.Var(range(len(own)), domain=pyo.Integers, bounds=lambda _, k: tuple(own[k]))
