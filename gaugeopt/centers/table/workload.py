"""What the models of a table cost, and how much of each a fit can afford."""

import math
from dataclasses import dataclass, replace

from gaugeopt.centers.table import clusters, covariance, forest
from gaugeopt.centers.table.forest_kernels import MAX_ROWS
from gaugeopt.centers.table.mixture import CANDIDATES

_NANOSECOND = 1e-9
# However little work is allowed, a sample keeps this many rows a column, an ensemble this share of
# its members, and the covariance this many levels. Fewer would not be worth fitting.
_LEAST_ROWS_A_COLUMN, _LEAST_MEMBERS, _LEAST_LEVELS = 10, 0.3, 5


@dataclass(frozen=True)
class Plan:
    """Learn so many ``mixtures`` and ``trees`` a column from a ``sample`` of the rows.

    The covariance tries at most so many ``levels`` of shrinkage.
    """

    sample: int
    mixtures: int
    trees: int
    levels: int = covariance.LEVELS


@dataclass(frozen=True)
class TableCosts:
    """A table in which the share ``seen`` of the cells has a value. Costs are seconds of a core."""

    rows: int
    columns: int
    seen: float
    groups: int = 1

    def plan(self, mixtures: int, trees: int, work: float) -> Plan:
        """As much as ``work`` allows. The ensembles shrink until filling takes half of it."""
        sample = min(self.rows, MAX_ROWS)
        share = work / 2 / self._filling(Plan(sample, mixtures, trees))
        share = min(1.0, max(_LEAST_MEMBERS, share))
        plan = Plan(sample, math.ceil(share * mixtures), math.ceil(share * trees))
        while self.cost(plan) > work and plan.sample > 2 * _LEAST_ROWS_A_COLUMN * self.columns:
            if self.cost(plan) < 1.2 * self._filling(plan):
                break  # a smaller sample would save next to nothing
            plan = replace(plan, sample=plan.sample * 3 // 4)
        # A table that is wide for its length has no rows to spare, but can do with fewer levels.
        while self.cost(plan) - self._filling(plan) > work and plan.levels > _LEAST_LEVELS:
            plan = replace(plan, levels=plan.levels - 1)
        return plan

    def cost(self, plan: Plan) -> float:
        width, sample = self.columns, plan.sample
        inversion = (5_000 + 30 * width**2 + 0.1 * width**3) * _NANOSECOND
        step = 1e-4 + sample * 2 * self._conditioning
        total = covariance.steps(plan.levels, self.groups) * (step + inversion)
        components = min(math.sqrt(sample), clusters.MOST_COMPONENTS)
        total += plan.mixtures * (clusters.STEPS + 1) * (3 * step + components * inversion)
        cuts = plan.trees * width * self.seen * sample * math.log2(sample)
        total += cuts * (forest.tries(width) + 10) * _NANOSECOND
        return total + self._filling(plan)

    @property
    def _conditioning(self) -> float:
        """One row on one component."""
        gaps = self.columns * (1 - self.seen)
        steps = 110 + 8 * self.columns + 0.15 * self.columns**2 + 3 * gaps**2 + 0.035 * gaps**3
        return steps * _NANOSECOND

    def _filling(self, plan: Plan) -> float:
        conditioning = max(1, plan.mixtures * (CANDIDATES + 2)) * self._conditioning
        descents = plan.trees * self.columns * (1 - self.seen) * math.log2(plan.sample)
        return self.rows * (conditioning + (30 * self.columns + 15 * descents) * _NANOSECOND)
