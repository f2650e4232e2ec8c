"""What a backend is given for a set of cells: the parts, their size and their likely cost."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from gaugeopt.backends import Backend, BackendError, LicenceLimitError, Problem, registry
from gaugeopt.limits import MAX_MIP_ROWS
from gaugeopt.separation.constraints.rows import AtomRows
from gaugeopt.separation.exact.reduction import Reduction, unreduced
from gaugeopt.separation.mip.effort import mip_seconds
from gaugeopt.separation.mip.formulations import plan_products
from gaugeopt.separation.mip.products import Products
from gaugeopt.separation.mip.session import Session

HOPELESS_SECONDS = 1e7  # four months
_LATTICE_CELLS = 10_000  # past this many, even the first LP of a lattice is slow


@dataclass(frozen=True, eq=False)
class Workload:
    """``backend`` on the parts of ``reduction``, with the settings of ``whole``.

    Only atoms that meet ``rows`` count, and the reduction is then one whole part.
    """

    backend: Backend
    whole: Problem
    reduction: Reduction
    formulation: str
    rows: AtomRows | None = None

    @cached_property
    def seconds(self) -> float:
        """The rough cost of one full proof. Infinite where that is hopeless."""
        total = sum(
            mip_seconds(problem.cells, problem.family, self.formulation) if own is None else own
            for problem, own in zip(self._problems, self._own_estimates, strict=True)
        )
        return math.inf if total > HOPELESS_SECONDS or self.obstacle else total

    @cached_property
    def obstacle(self) -> str | None:
        """Why the problem cannot even be loaded, if it cannot."""
        cells = self.whole.cells
        if math.inf in self._own_estimates:
            return f"shape {cells.shape} is too large for backend {self.backend.name!r}"
        if self.backend.uses_mip and sum(self._rows) > MAX_MIP_ROWS:
            return (
                f"the MIP for {len(cells):,} cells has more than {MAX_MIP_ROWS:,} rows and "
                "columns, which is the limit"
            )
        return None

    @cached_property
    def is_long_shot(self) -> bool:
        """Whether a MIP solver is worth a try though the sizes say otherwise.

        Sizes tell little of a lattice, and under a user's rows the search may miss most atoms.
        """
        if not self.backend.uses_mip or (not self.rows and len(self.whole.cells) > _LATTICE_CELLS):
            return False
        return not self.obstacle and any(self.rows or p.is_lattice for p in self._products)

    @cached_property
    def sessions(self) -> list[Session]:
        """One for each part. Each loads its part when first needed."""
        return [
            Session(self.backend, problem, self._products[k] if self.backend.uses_mip else None)
            for k, problem in enumerate(self._problems)
        ]

    @property
    def mip_size(self) -> tuple[int, int] | None:
        """The rows and columns of all parts together. None where the backend gets no MIP."""
        if self.obstacle or not self.backend.uses_mip:
            return None
        return sum(self._rows), sum(plan.node_count for plan in self._products)

    def check_family(self) -> None:
        family = self.whole.family
        if self.rows and not self.backend.uses_mip:
            able = [n for n in registry.usable_backends() if registry.find_backend(n).uses_mip]
            raise BackendError(
                f"backend {self.backend.name!r} is no MIP solver, and cannot meet constraints; "
                f"use one of: {', '.join([registry.AUTO, *able])}"
            )
        if not self.backend.supports(family):
            kind = "nonnegative " * family.nonnegative + "ordered " * bool(family.max_changes)
            raise BackendError(
                f"backend {self.backend.name!r} does not support {kind or 'signed '}atoms; "
                f"use {registry.AUTO}"
            )

    def check_licence(self) -> None:
        most, name = self.backend.max_size_with(self.whole.options), self.backend.name
        if most is None or not self.backend.uses_mip:
            return
        size = max(self._rows, default=0)
        if size <= most:
            size = max((plan.node_count for plan in self._products), default=0)
        if size > most:
            others = [other for other in registry.usable_backends() if other != name]
            raise LicenceLimitError(
                f"the model is too large for the licence of backend {name!r}: it needs at least "
                f"{size:,} rows or columns, and the licence allows {most:,}. Install a full "
                f"licence, or use one of: {', '.join([registry.AUTO, *others])}."
            )

    @cached_property
    def _problems(self) -> list[Problem]:
        # A backend is promised cells with no empty slice.
        parts = (
            unreduced(self.whole.cells, self.whole.family) if self.rows else self.reduction
        ).parts
        return [replace(self.whole, cells=part.cells, family=part.family) for part in parts]

    @cached_property
    def _own_estimates(self) -> list[float | None]:
        return [self.backend.estimate_seconds(problem) for problem in self._problems]

    @cached_property
    def _products(self) -> list[Products]:
        most = self.backend.max_size_with(self.whole.options)
        return [
            plan_products(part.cells, part.family, self.formulation, most, self.rows)
            for part in self.reduction.parts
        ]

    @cached_property
    def _rows(self) -> list[int]:
        """Each part's MIP rows, or its cells' rows and columns if those alone are too many."""
        least = [4 * len(p.cells) for p in self._problems]
        return least if sum(least) > MAX_MIP_ROWS else [plan.row_count for plan in self._products]
