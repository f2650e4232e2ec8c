"""Reading the rows that a user added to the Pyomo model, and scaling them to whole numbers."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.component import ActiveComponent
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.errors import InputError
from gaugeopt.limits import MAX_MIP_ROWS
from gaugeopt.separation.constraints.rows import AtomRows
from gaugeopt.separation.mip.formulations import plain_products
from gaugeopt.separation.mip.model import declare, variables
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells

# Solvers take a value within 1e-5 of a whole number for whole, so larger factors would blur a row.
_LARGEST_COEFFICIENT, _LARGEST_BOUND = 100_000, 10**9
_ROUNDING = 1e-12  # relative; a coefficient such as 1/3 or 0.1 is this near to its fraction
_SLACK = 1e-9  # by which a side may miss a whole number

_Row = tuple[list[tuple[Any, int]], tuple[float, float]]  # its terms and its sides


class DeclaredModel:
    """The ``model`` that a user is handed, and what the user has added to it since."""

    def __init__(
        self, cells: Cells, family: AtomFamily, formulation: str, objective: Floats | None = None
    ) -> None:
        if 4 * cells.indices.size + cells.atom_length > MAX_MIP_ROWS:
            raise InputError(
                f"a Pyomo model of {len(cells):,} cells in the shape {cells.shape} is too large: "
                f"the limit is about {MAX_MIP_ROWS:,} rows"
            )
        self._products = products = plain_products(cells, family, formulation)
        self.model = model = declare(products, objective)
        self._shape, self._nodes = cells.shape, variables(model, products)
        self._own: list[Any] = []
        self._added: AtomRows | None = None
        self._rows = ComponentMap((row, row.expr) for row in _active(model, pyo.Constraint))
        self._objectives = _objectives(model)
        # Each product has equally many rows, in the order of the levels.
        self._definitions = ComponentMap()
        rows, made = list(model.product_rows.values()), np.vstack(products.levels)[:, 0].tolist()
        for position, row in enumerate(rows):
            node = self._nodes[made[position * len(made) // len(rows)]]
            self._definitions.setdefault(node, []).append(row)

    def added_rows(self) -> AtomRows | None:
        """The new rows, bounds and fixed values, if any. Raises InputError for any other change."""
        self._check_unchanged()
        column_of = {id(node): k for k, node in enumerate(self._nodes[: sum(self._shape)])}
        own_bounds: list[tuple[int, int]] = []
        self._own, self._added = [], None
        pending, found = list(self._new_rows()), []
        for terms, sides in pending:
            for variable, _ in terms:
                if id(variable) not in column_of:
                    column_of[id(variable)] = len(column_of)
                    self._own.append(variable)
                    # A product is whole because its own rows come with it.
                    definition = self._definitions.get(variable, [])
                    own_bounds.append((0, 1) if definition else _whole_range(variable))
                    pending += map(_read_row, definition)
            if terms:
                found.append(([(column_of[id(v)], weight) for v, weight in terms], sides))
        if not found:
            return None
        columns, weights = zip(*(term for terms, _ in found for term in terms), strict=True)
        starts = np.cumsum([0, *(len(terms) for terms, _ in found)])
        matrix = csr_array((weights, columns, starts), (len(found), len(column_of)), np.int64)
        lower, upper = np.array([sides for _, sides in found], np.float64).T
        bounds = np.array(own_bounds, np.int64).reshape(-1, 2)
        self._added = AtomRows(self._shape, matrix, lower, upper, bounds)
        _ = self._added.example  # infeasible rows are refused here
        return self._added

    def load(self, atom: Atoms) -> None:
        """Give the model's variables the values of an atom that meets the rows read last."""
        own = self._added.own_values(atom) if self._added else None
        values = np.append(self._products.encode(atom), () if own is None else own)
        for variable, value in zip([*self._nodes, *self._own], values.tolist(), strict=True):
            variable.set_value(round(value))

    def _new_rows(self) -> Iterator[_Row]:
        for row in _active(self.model, pyo.Constraint):
            if row not in self._rows:
                yield _read_row(row)
        for node in self._nodes:
            lower, upper = (node.value, node.value) if node.fixed else node.bounds
            if (lower, upper) != (0, 1):
                yield _whole_row(f"that bounds {node.name}", lower, [(node, 1.0)], 0.0, upper)

    def _check_unchanged(self) -> None:
        model, advice = self.model, "Add rows and variables only, or solve it with Pyomo itself"
        active = {id(row) for row in _active(model, pyo.Constraint)}
        for row, expression in self._rows.items():
            if id(row) not in active or row.expr is not expression:
                raise InputError(f"one of gaugeopt's own rows was changed or removed. {advice}")
        if [*map(id, _objectives(model))] != [*map(id, self._objectives)]:
            raise InputError(f"the model's objective was changed. {advice}")
        for entry in self._nodes[: sum(self._shape)]:
            if not entry.is_integer():
                raise InputError(f"{entry.name} is no longer binary. {advice}")
        for part in model.component_objects(active=True):
            known = (pyo.Constraint, pyo.Objective, pyo.Block, pyo.Suffix)
            if isinstance(part, ActiveComponent) and part.ctype not in known:
                raise InputError(
                    f"{part.name} is a {part.ctype.__name__}, and only linear constraints are taken"
                )


def _active(model: pyo.ConcreteModel, kind: Any) -> list[Any]:
    return list(model.component_data_objects(kind, active=True))


def _objectives(model: pyo.ConcreteModel) -> list[Any]:
    return [part for each in _active(model, pyo.Objective) for part in (each.expr, each.sense)]


def _read_row(row: Any) -> _Row:
    try:  # a side may be no constant, or a parameter may have no value
        lower, form, upper = row.lb, generate_standard_repn(row.body, quadratic=False), row.ub
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"the row {row.name} cannot be read: {error}") from None
    if not form.is_linear():
        raise InputError(f"the row {row.name} is not linear, and a MIP takes only linear rows")
    terms = [(v, float(c)) for v, c in zip(form.linear_vars, form.linear_coefs, strict=True) if c]
    return _whole_row(row.name, lower, terms, form.constant, upper)


def _whole_row(
    name: str, lower: float | None, terms: list[Any], constant: float, upper: float | None
) -> _Row:
    """The row's terms and sides in the least whole numbers. It has no terms if it says nothing."""
    sides = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if not np.isfinite([constant, *(c for _, c in terms)]).all() or np.isnan(sides).any():
        raise InputError(f"the row {name} has a number that is not finite")
    scale = _scale(name, [c for _, c in terms])
    # Every variable is whole, so the sides can be rounded inwards.
    least, most = (np.array(sides, np.float64) - constant) * scale
    least, most = np.ceil(least - _SLACK), np.floor(most + _SLACK)
    if least > most or (not terms and not least <= 0 <= most):
        raise InputError(f"the constraints are infeasible: no atom meets the row {name}")
    if math.isinf(least) and math.isinf(most):
        terms = []
    return [(variable, round(c * scale)) for variable, c in terms], (least, most)


def _scale(name: str, coefficients: list[float]) -> float:
    """The least factor that makes all the coefficients whole."""
    largest = max(map(abs, coefficients), default=1.0)
    ratios = [c / largest for c in coefficients]
    fractions = [Fraction(ratio).limit_denominator(_LARGEST_COEFFICIENT) for ratio in ratios]
    common = math.lcm(*(fraction.denominator for fraction in fractions))
    errors = (abs(fraction / ratio - 1) for fraction, ratio in zip(fractions, ratios, strict=True))
    if common > _LARGEST_COEFFICIENT or max(errors, default=0) > _ROUNDING:
        raise InputError(
            f"the coefficients of the row {name} cannot be scaled to whole numbers of at most "
            f"{_LARGEST_COEFFICIENT:,}: round them to fewer digits"
        )
    return common / largest


def _whole_range(variable: Any) -> tuple[int, int]:
    lower, upper = variable.bounds
    bounded = lower is not None and upper is not None and max(-lower, upper) <= _LARGEST_BOUND
    if not variable.is_integer() or not bounded:
        raise InputError(
            f"the variable {variable.name} must be whole and bounded, since some backends know "
            "only such: declare it as Binary, or as Integers with bounds"
        )
    return math.ceil(lower), math.floor(upper)
