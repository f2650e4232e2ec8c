"""Small tensors for the tests of automatic fits."""

import numpy as np

from gaugeopt import Observations
from gaugeopt.ball.options import Options
from gaugeopt.ball.run import Run
from gaugeopt.centers.contract import Resources, Structure
from gaugeopt.runtime.budget import Budget
from gaugeopt.selection.context import Context
from gaugeopt.tensors.cp import CPTensor


def random_cp(shape, rank, seed=0, positive=False):
    random = np.random.default_rng(seed)
    draw = random.random if positive else random.standard_normal
    return CPTensor(np.ones(rank), tuple(draw((length, rank)) for length in shape))


def noisy(array, share, seed=1):
    """``array`` plus noise of ``share`` times its standard deviation."""
    return array + share * array.std() * np.random.default_rng(seed).standard_normal(array.shape)


def with_gaps(array, share_missing, seed=2):
    return np.where(np.random.default_rng(seed).random(array.shape) < share_missing, np.nan, array)


def observed(array):
    seen = ~np.isnan(array)
    return Observations(np.argwhere(seen), array[seen], array.shape)


def error_in_gaps(estimate, truth, data):
    """The squared error where ``data`` is missing, as a share of the variance."""
    return np.mean((estimate - truth)[np.isnan(data)] ** 2) / truth.var()


def waves(shape, seed=0):
    """Rank 4, and smooth along the last mode only."""
    factors = random_cp(shape, 4, seed).factors
    curves = np.sin(np.linspace(0, 1, shape[-1])[:, None] * [4, 7, 9, 12] + [0, 1, 2, 3])
    return CPTensor(np.ones(4), (*factors[:-1], curves)).to_dense()


def scene(rows=64, columns=64, seed=0):
    """Slanting and round edges on a slope, in three colours that mostly share them. 0 to 255."""
    y, x = np.mgrid[:rows, :columns] / 64
    shapes = [np.sin(9 * x + 6 * y), np.cos(11 * np.hypot(x - 0.4, y - 0.6)), (x - y) / 4]
    colours = np.array([[40, 35, 25], [30, 40, 35], [-15, 5, 20]])
    return np.rint(noisy(128 + np.tanh(4 * np.stack(shapes, -1)) @ colours, 0.01, seed))


def run_with(**options):
    settings = Options(**options)
    return Run(settings, Budget(settings.time_limit))


def structure_of(observations, dense=True, **known):
    return Structure(observations.shape, len(observations.values), dense, **known)


def context_of(observations, **known):
    return Context(observations, structure_of(observations, **known), run_with())


def resources(seed=0, seconds=60.0, threads=1):
    return Resources(Budget(seconds), np.random.default_rng(seed), threads)


def people(rows=120, seed=0):
    """Age, height, weight and income. Only height and weight say anything about each other."""
    random = np.random.default_rng(seed)
    height = random.normal(1.72, 0.09, rows)
    weight = 24 * height**2 + random.normal(0, 4, rows)
    return np.column_stack(
        [random.uniform(18, 80, rows), height, weight, random.lognormal(10.4, 0.4, rows)]
    )


def meters(hours=336, count=3, seed=0):
    """Hourly readings with a daily cycle of amplitude 10 and noise 1."""
    random = np.random.default_rng(seed)
    cycle = np.sin(2 * np.pi * np.arange(hours) / 24)[:, None]
    return 30 + 10 * cycle + np.arange(count) + random.normal(size=(hours, count))
