"""Seeded sets of rows on atoms, each both as a Pyomo rule and as a plain check."""

import numpy as np
import pyomo.environ as pyo

from tests.brute_force import all_atoms


def random_rows(shape, random):
    """Rows as (weights on σ, lower, upper). Some atom meets them all."""
    ends, length = np.cumsum((0, *shape)), sum(shape)
    planted, rows = random.integers(2, size=length), []
    for _ in range(random.integers(1, 5)):
        mode, kind, weights = random.integers(len(shape)), random.integers(5), np.zeros(length)
        own = np.arange(ends[mode], ends[mode + 1])
        if kind == 0:  # a fixed entry
            weights[random.choice(own)] = 1
        elif kind == 1:  # a cardinality
            weights[own] = 1
        elif kind in (2, 3):  # two entries that are equal or opposed, in one mode or in any
            a, b = random.choice(own if kind == 2 else length, 2, replace=False)
            weights[[a, b]] = 1, -1 if planted[a] == planted[b] else 1
        else:  # a budget with fractions
            weights = random.choice([0, 0.5, -0.25, 1 / 3, 0.1], length)
        level = weights @ planted
        sides = [(level, level), (-np.inf, level + 0.05), (level - 0.05, level + 1)]
        rows.append((weights, *sides[random.integers(3) if kind in (1, 4) else 0]))
    return [row for row in rows if row[0].any()]


def as_rule(rows):
    def rule(model):
        model.mine, sigma = pyo.ConstraintList(), list(model.sigma.values())
        for weights, lower, upper in rows:
            (used,) = weights.nonzero()
            if len(used) == 1 and lower == upper:
                sigma[used[0]].fix(round(lower / weights[used[0]]))
            else:
                model.mine.add((lower, sum(weights[k] * sigma[k] for k in used), upper))

    return rule


def meet(rows, atoms):
    sums = [((atoms == 1) @ weights, lower, upper) for weights, lower, upper in rows]
    return np.all(
        [np.ones(len(atoms), bool)] + [(lo - 1e-9 <= s) & (s <= up + 1e-9) for s, lo, up in sums],
        axis=0,
    )


def listed_columns(rows, indices, shape, family):
    """The values on the cells of each atom that meets the rows."""
    atoms, positions = all_atoms(shape, family), np.asarray(indices) + np.cumsum((0, *shape[:-1]))
    return atoms[meet(rows, atoms)][:, positions].prod(axis=2).astype(float)
