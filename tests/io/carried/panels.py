"""A small random table of sites and years, for each format to put its own things beside."""

import numpy as np
import pytest

FILL = 7.5
each_seed = pytest.mark.parametrize("seed", range(6))
NAMED = {"value": "flow", "modes": ("site", "year")}


def panel(random, absent=0):
    """Columns in a random order of rows. ``absent`` years in the middle have no rows."""
    years = [year for year in range(2001, 2009) if not 2003 <= year < 2003 + absent]
    cells = random.permutation([(site, year) for site in range(3) for year in years])
    flows = random.normal(20, 3, len(cells))
    flows[random.choice(len(cells), 4, replace=False)] = np.nan
    return {"site": ["abc"[k] for k in cells[:, 0]], "year": cells[:, 1].tolist(), "flow": flows}


def drawn(random, choices, count):
    return [choices[k] for k in random.integers(len(choices), size=count)]


def shuffled(random, columns):
    names = list(columns)
    return {names[k]: columns[names[k]] for k in random.permutation(len(names))}
