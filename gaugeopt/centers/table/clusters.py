"""Mixtures whose components follow the clusters and bends of a table's rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.centers.table.mixture import Mixture
from gaugeopt.runtime.budget import Budget

# EM stops early: an average of rough mixtures is better than a converged one of the same cost.
STEPS = 4
_LLOYD_STEPS = 2
# A component starts with this share of the covariance of all rows.
_LOCAL_SPREAD = 0.4
# Its covariance is drawn to that of all components, as if by this many rows: some always, and
# some for each column, which the components share.
_PRIOR_ROWS, _PRIOR_ROWS_A_COLUMN = 3, 4
_LEAST_ROWS = 5
MOST_COMPONENTS = 100  # finding a row's nearest means then costs as much as conditioning on them


@dataclass(frozen=True, eq=False)
class Average:
    """The mean of what several mixtures fill in."""

    mixtures: Sequence[Mixture]

    def fill(self, table: Floats) -> Floats:
        mean = np.mean([mixture.fill(table) for mixture in self.mixtures], axis=0)
        return np.where(np.isnan(table), mean, table)


def split(
    whole: Mixture, table: Floats, components: float, random: np.random.Generator, budget: Budget
) -> Mixture:
    """About that many ``components`` in place of the single one, ``whole``."""
    rows, width = table.shape
    count = min(round(components), rows // _LEAST_ROWS, MOST_COMPONENTS)
    if count < 2 or budget.exhausted:
        return whole
    # A random metric makes each mixture cut the rows along other columns.
    metric = whole.metric * random.exponential(size=width)
    means = _cluster_means(whole.fill(table), count, metric, random)
    start = _LOCAL_SPREAD * whole.covariances
    model = Mixture(np.ones(count), means, np.repeat(start, count, axis=0), metric)
    for _ in range(STEPS):
        if budget.exhausted:
            break
        moments = model.moments(table)
        prior = 0.2 * start + 0.8 * moments.scatter.sum(0) / rows
        model = model.updated(moments, prior, _PRIOR_ROWS + _PRIOR_ROWS_A_COLUMN * width / count)
    return model


def _cluster_means(rows: Floats, count: int, metric: Floats, random: np.random.Generator) -> Floats:
    means = rows[random.choice(len(rows), count, replace=False)]
    for _ in range(_LLOYD_STEPS):
        nearest = (means**2 @ metric - rows @ (2 * metric * means).T).argmin(1)
        members = np.eye(count)[nearest]
        means = (members.T @ rows + means) / (members.sum(0) + 1)[:, None]
    return means
