"""The three centres for tables: a covariance, clusters of rows, and forests."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.centers.contract import Center, Estimate, Resources, RowModel, Structure
from gaugeopt.centers.rows import fill_rows
from gaugeopt.centers.table.clusters import Average, split
from gaugeopt.centers.table.covariance import Shrinkage, choose_covariance, fit_covariance
from gaugeopt.centers.table.forest import grow_forests
from gaugeopt.centers.table.layout import Flattening, layout_of
from gaugeopt.centers.table.mixture import Mixture
from gaugeopt.centers.table.workload import Plan, TableCosts
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.tensors.observations import Observations

# Past this much work a larger sample of rows gains little. A large table is worth more.
_AMPLE_WORK, _AMPLE_WORK_A_CELL = 1.0, 5e-6
# A row's work grows with the cube of its gaps. At this many times ample, a table is too wide.
_TOO_WIDE = 3.0
# With fewer rows a column than this, parts of a table have little to add to its covariance.
_AMPLE_ROWS_A_COLUMN = 10


class TableEstimate(Estimate):
    """A filled table, the ``model`` that fills other rows too, and its ``shrinkage``."""

    def __init__(
        self, layout: Flattening, filled: Floats, model: RowModel, shrinkage: Shrinkage
    ) -> None:
        super().__init__(layout.tensor(filled))
        self.model, self.shrinkage = model, shrinkage


class Covariance(Center):
    """Each gap is a linear function of the cells that its row has.

    It learns from a sample of the rows, then fills them all. The other centres for tables start
    from its covariance. ``layout_of`` says which table ``by_slice`` picks.
    """

    noun = "covariance"
    learns_in_a_window = True
    mixtures = 0
    trees = 0

    def __init__(self, by_slice: bool = False, pilot: Center | None = None) -> None:
        self.by_slice, self.pilot, self.fills_rows = by_slice, pilot, not by_slice
        self.name = f"{self.noun} of {'slices' if by_slice else 'rows'}"

    def cost(self, structure: Structure) -> float:
        layout = layout_of(structure, self.by_slice)
        if layout is None:
            return math.inf
        workload = _workload(structure, layout)
        cost = workload.cost(self._plan(workload, math.inf, final=False))
        if cost > _TOO_WIDE * _ample_work(workload):
            return math.inf
        # The mean of three folds and the final fit.
        return (3 * cost + workload.cost(self._plan(workload, math.inf, final=True))) / 4

    def headroom(self, structure: Structure) -> float:
        layout = layout_of(structure, self.by_slice)
        length = layout.rows / layout.columns / _AMPLE_ROWS_A_COLUMN if layout else 1.0
        return 1 + (super().headroom(structure) - 1) * min(1.0, length)

    def fit(
        self,
        cells: Observations,
        structure: Structure,
        resources: Resources,
        earlier: Sequence[Estimate] = (),
    ) -> TableEstimate:
        layout = layout_of(structure, self.by_slice)
        assert layout is not None, "the cost is infinite"
        plan = self._plan(_workload(structure, layout), resources.work, final=bool(earlier))
        table = layout.table(cells)
        rows = np.flatnonzero(~np.isnan(table).all(1))
        sample = table[resources.random.permutation(rows)[: plan.sample]]
        if choices := [fold.shrinkage for fold in earlier if isinstance(fold, TableEstimate)]:
            shrinkage = Shrinkage.usual(choices)
            whole = fit_covariance(sample, shrinkage, resources.budget)
        else:
            whole, shrinkage = choose_covariance(
                sample, plan.levels, layout.groups, resources.random, resources.budget
            )
        model = self._learn(whole, sample, plan, resources)
        return TableEstimate(layout, fill_rows(model, table, resources.threads), model, shrinkage)

    def _learn(self, whole: Mixture, sample: Floats, plan: Plan, resources: Resources) -> RowModel:
        """The model of ``sample``, given the single component that describes the ``whole``."""
        return whole

    def _plan(self, workload: TableCosts, work: float, final: bool) -> Plan:
        work = min(work, _ample_work(workload))
        plan = workload.plan(self.mixtures, self.trees, work)
        # On a fold an ensemble need only show its worth. The final one errs less if it is larger.
        doubled = replace(plan, mixtures=2 * plan.mixtures, trees=2 * plan.trees)
        return doubled if final and workload.cost(doubled) <= work else plan


class Clusters(Covariance):
    """Each cluster of rows has its own linear functions, for coarse and for fine clusterings."""

    noun = "clusters"
    mixtures = 4

    def _learn(self, whole: Mixture, sample: Floats, plan: Plan, resources: Resources) -> RowModel:
        root = math.sqrt(len(sample))
        return _average(whole, sample, [root, root / 2, 4, 1.5 * root], plan, resources)


class Forests(Covariance):
    """Trees follow steps, thresholds and columns of a few values, as no linear function does."""

    noun = "forests"
    mixtures = 2
    trees = 16

    def _learn(self, whole: Mixture, sample: Floats, plan: Plan, resources: Resources) -> RowModel:
        root = math.sqrt(len(sample))
        first = _average(whole, sample, [root, root / 3], plan, resources)
        return grow_forests(first, sample, plan.trees, resources)


def _average(
    whole: Mixture, sample: Floats, components: list[float], plan: Plan, resources: Resources
) -> Average:
    """Mixtures with these numbers of ``components``, in turn, as far as the plan goes."""
    jobs = zip(cycle(components), resources.random.spawn(plan.mixtures), strict=False)
    return Average(
        parallel_map(
            lambda job: split(whole, sample, *job, resources.budget), jobs, resources.threads
        )
    )


def _workload(structure: Structure, layout: Flattening) -> TableCosts:
    # A fold, and the probe of the shrinkage, each hide about a tenth more.
    seen = 0.85 * structure.observed / math.prod(structure.shape)
    return TableCosts(layout.rows, layout.columns, seen, layout.groups)


def _ample_work(workload: TableCosts) -> float:
    return _AMPLE_WORK + _AMPLE_WORK_A_CELL * workload.rows * workload.columns


def _family(by_slice: bool) -> tuple[Covariance, ...]:
    linear = Covariance(by_slice)
    clusters = Clusters(by_slice, pilot=linear)
    return linear, clusters, Forests(by_slice, pilot=clusters)


CENTERS = _family(by_slice=False) + _family(by_slice=True)
