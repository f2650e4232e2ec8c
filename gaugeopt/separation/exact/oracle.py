"""The exact oracle: the best atom for an objective, and a proved bound on how good any can be."""

import math
import os
import time
from collections.abc import Mapping

import numpy as np

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.backends import Backend, BackendError, Problem, Reason, registry
from gaugeopt.errors import InputError
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.workers import worker_slots
from gaugeopt.separation.constraints.rows import AtomRows
from gaugeopt.separation.exact.choice import BackendChooser, automatic_mip_backend, check_backend
from gaugeopt.separation.exact.turn import Maximum, Turn
from gaugeopt.separation.exact.workload import Workload
from gaugeopt.separation.mip.solver_log import LogFolder
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells


class ExactOracle:
    """Maximises objectives over the atoms of ``family`` on ``cells``, through one backend.

    Making one is cheap. The model is built when first needed, and then kept.
    With ``rows``, only the atoms that meet them count.
    With ``solver_log``, each solve of each part leaves its solver's log in that folder.
    """

    def __init__(
        self,
        cells: Cells,
        family: AtomFamily,
        *,
        rows: AtomRows | None = None,
        backend: str | Backend = registry.AUTO,
        formulation: str = "shared",
        solver_options: Mapping[str, object] | None = None,
        solver_log: str | os.PathLike[str] | None = None,
        threads: int = 1,
        seed: int = 0,
    ) -> None:
        self.cells, self.family, self.formulation = cells, family, formulation
        self.rows, self._backend, self.build_seconds = rows, backend, 0.0
        self._whole = Problem(
            cells=cells,
            family=family,
            threads=int(threads),
            seed=int(seed) % 2**31,
            options=dict(solver_options or {}),
            keeps_log=solver_log is not None,
        )
        self._logs = None if solver_log is None else LogFolder(solver_log)
        self._choice = BackendChooser(backend, self._whole, formulation, rows)
        self._last_used: Workload | None = None
        self._unbacked = False

    @property
    def name(self) -> str:
        """The backend that was asked last. Until one is, the one that should be cheapest."""
        return (self._last_used or self._choice.cheapest).backend.name

    @property
    def estimated_seconds(self) -> float:
        """The rough cost of one full proof, from sizes alone. Infinite where that is hopeless."""
        workload = self._choice.cheapest
        return workload.seconds / (max(1, worker_slots()) if workload.backend.uses_workers else 1)

    @property
    def can_try(self) -> bool:
        """Whether a ``tentative`` solve can be made, however hopeless the sizes look."""
        return bool(self._choice.tentative or self._choice.long_shot)

    @property
    def warnings(self) -> list[str]:
        """What the user should be told of the backend that was asked last."""
        workload, messages = self._last_used or self._choice.cheapest, []
        if doubtful := workload.backend.doubtful_options(workload.whole.options):
            messages.append(
                f"Backend {self.name!r} gives no proof, since these solver options could "
                f"change the problem or make a bound false: {', '.join(doubtful)}."
            )
        elif self._unbacked:
            messages.append(
                f"Backend {self.name!r} gives no proof, since it reports no bound that can be "
                "trusted. For a proof, name another backend or none."
            )
        unused = [*self._whole.options] if self._choice.automatic else []
        unused += ["formulation"] * (self.formulation == "paper")
        if unused and not workload.backend.uses_mip:
            messages.append(
                f"Backend {self.name!r} solves no MIP, and so these options had no effect on its "
                f"solves: {', '.join(unused)}. To use them, name the backend "
                f"{automatic_mip_backend().name!r}."
            )
        if self._logs is not None and self._logs.error:
            messages.append(f"Some solver logs are missing or cut short: {self._logs.error}.")
        return messages

    @property
    def mip_size(self) -> tuple[int, int] | None:
        """The rows and columns that the backend asked last gets, if it gets the MIP."""
        return (self._last_used or self._choice.cheapest).mip_size

    def check(self, *, must_run: bool = False) -> None:
        """Raise BackendError if the backend cannot be used here, or InputError for the logs.

        A problem past the size limit just goes without a proof, unless the backend ``must_run``.
        """
        if self._logs is not None:
            self._logs.check()
        check_backend(self._backend, self._whole.options)
        if not self._choice.automatic:
            self._choice.cheapest.check_family()
            self._choice.cheapest.check_licence()
        if must_run and (obstacle := self._choice.cheapest.obstacle):
            raise BackendError(obstacle)

    def build(self, budget: Budget) -> bool:
        """Load the model ahead of the first solve. Whether that was done within the budget."""
        began, workload = time.monotonic(), self._choice.cheapest
        built = not workload.obstacle and all(each.build(budget) for each in workload.sessions)
        self.build_seconds += time.monotonic() - began
        return built

    def maximize(
        self,
        objective: Floats,
        *,
        stop_at_value: float = math.inf,
        stop_at_bound: float = -math.inf,
        warm_start: Atoms | None = None,
        budget: Budget | None = None,
        tentative: bool = False,
    ) -> Maximum:
        """The best atom found for ``objective``, shape (m,), and never worse than ``warm_start``.

        Ends at the optimum, at an atom worth ``stop_at_value``, at a bound of ``stop_at_bound``,
        or with the budget. Raises BackendError if the backend fails or is caught in a false bound.
        A ``tentative`` solve takes a share of the budget, and ends at once if that will not do.
        """
        objective = np.asarray(objective, np.float64)
        if objective.shape != (len(self.cells),) or not np.isfinite(objective).all():
            raise InputError(f"the objective must be {len(self.cells)} finite numbers, one a cell")
        if warm_start is None and self.rows:
            warm_start = self.rows.atoms_of(self.rows.example, self.family.low)
        elif warm_start is None:
            warm_start = np.full(self.cells.atom_length, 1, np.int8)
        found, budget = Maximum(warm_start), budget or Budget()
        for workload, allowed in self._choice.attempts(budget, tentative):
            self._last_used, turn = workload, Turn(workload, objective, found, self._logs)
            found = turn.run(stop_at_value, stop_at_bound, allowed)
            self.build_seconds += turn.build_seconds
            self._unbacked = turn.unbacked
            if found.reason not in (Reason.LIMIT, Reason.TIME_LIMIT) or budget.exhausted:
                break
        return found
