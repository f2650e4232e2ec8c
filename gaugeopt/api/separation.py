"""``Separation``: one call of the oracle, as a Pyomo model in the user's own indices."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from gaugeopt.api.request import checked_options
from gaugeopt.arrays import Atoms
from gaugeopt.backends import Backend, Reason
from gaugeopt.ball.oracles import exact_oracle
from gaugeopt.errors import InputError, warn_caller
from gaugeopt.io.adapt import adapt
from gaugeopt.io.files.atomic import PathLike
from gaugeopt.io.settings import ReadSettings
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.declared import DeclaredModel
from gaugeopt.separation.exact.prover import Prover
from gaugeopt.separation.exact.turn import bound_meets_value
from gaugeopt.tensors.atoms import AtomFamily, split_factors
from gaugeopt.tensors.cells import Cells


@dataclass(frozen=True, eq=False)
class Found:
    """``value`` ≤ the optimum ≤ ``bound``. ``factors`` is the atom, one vector a mode.

    ``reason`` says why the solve ended, and ``seconds`` leaves out the building of the model.
    ``nodes`` is None where the backend gives no count.
    """

    value: float
    bound: float
    factors: list[Atoms] = field(repr=False)
    reason: Reason
    backend: str
    seconds: float
    nodes: int | None


class Separation:
    """Find the atom whose product with ``objective`` is greatest.

    ``model`` is the Pyomo model, with the objective ``value``. ``sigma[mode, slice]`` is 1 where
    the atom's entry is +1, and ``cell[i, j, ...]`` where the atom is +1 in that cell. The model
    keeps every atom, so any rows may be added.

    Args:
        objective: Whatever ``gaugeopt.dual_norm`` takes. Missing cells count as zero.
        nonnegative: Use atoms of 0s and 1s.
        formulation: ``"shared"``, or ``"paper"`` for the published integer programme.
    """

    def __init__(
        self, objective: Any, nonnegative: bool = False, formulation: str = "shared"
    ) -> None:
        given = adapt(objective, ReadSettings(in_python=True)).observations
        counts = given.values != 0
        self._cells = Cells(given.indices[counts], given.shape)
        self._objective, self._formulation = given.values[counts], formulation
        self._family = AtomFamily(bool(nonnegative))
        self._declared = DeclaredModel(self._cells, self._family, formulation, self._objective)

    @property
    def model(self) -> Any:
        return self._declared.model

    @property
    def shape(self) -> tuple[int, ...]:
        return self._cells.shape

    def solve(
        self,
        backend: str | Backend = "auto",
        *,
        stop_at_value: float | None = None,
        stop_at_bound: float | None = None,
        time_limit: float | None = 60.0,
        solver_options: Mapping[str, object] | None = None,
        solver_log: PathLike | None = None,
        seed: int = 0,
        threads: int | None = None,
    ) -> Found:
        """The best atom that meets the model's rows. The model's variables take its values.

        The solve ends early at an atom worth ``stop_at_value``, at a bound of ``stop_at_bound``,
        or at Ctrl-C. The other keywords are those of ``gaugeopt.complete``.
        """
        options = checked_options(
            backend=backend,
            formulation=self._formulation,
            solver_options=solver_options,
            solver_log=solver_log,
            time_limit=time_limit,
            seed=seed,
            threads=threads,
        )
        enough = _stop("stop_at_value", stop_at_value, math.inf)
        ceiling = _stop("stop_at_bound", stop_at_bound, -math.inf)
        oracle = exact_oracle(self._cells, self._family, options, self._declared.added_rows())
        oracle.check(must_run=True)
        budget = Budget(options.time_limit)
        with budget.catching_signals(), budget.excusing_compilation():
            found = Prover(oracle, warn_caller).checked(
                self._objective, budget, stop_at_value=enough, stop_at_bound=ceiling
            )
        self._declared.load(found.atom)
        factors = split_factors(np.array(found.atom), self.shape)
        value, bound, reason = found.value, found.bound, found.reason
        is_open = not bound_meets_value(self._objective, value, bound)
        if (reason == Reason.OPTIMAL and is_open) or (reason == Reason.BOUND and bound > ceiling):
            reason = Reason.LIMIT  # whatever the solver said
        return Found(value, bound, factors, reason, oracle.name, found.seconds, found.nodes)


def _stop(name: str, given: object, never: float) -> float:
    if given is None:
        return never
    if not isinstance(given, Real) or math.isnan(given):
        raise InputError(f"{name} must be a number, not {given!r}")
    return float(given)
