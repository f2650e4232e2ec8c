"""Slow and plainly right answers to test against."""

import itertools

import numpy as np
from scipy.optimize import minimize, nnls
from scipy.special import expit

from gaugeopt.tensors.atoms import AtomFamily

SIGNED = AtomFamily()


def all_atoms(shape, family=SIGNED):
    limits = dict(family.max_changes)
    factors = [
        [
            vector
            for vector in itertools.product((family.low, 1), repeat=length)
            if np.count_nonzero(np.diff(vector)) <= limits.get(mode, length)
        ]
        for mode, length in enumerate(shape)
    ]
    return np.array([sum(choice, ()) for choice in itertools.product(*factors)], np.int8)


def all_columns(indices, shape, family=SIGNED):
    """The distinct values that atoms take on the cells, one atom a row."""
    positions = np.asarray(indices) + np.cumsum((0, *shape[:-1]))
    return np.unique(all_atoms(shape, family)[:, positions].prod(axis=2), axis=0).astype(float)


def optimal_loss(indices, values, shape, radius, family=SIGNED):
    """The least mean squared error over the ball, by a QP over all atoms."""
    return least_loss_among(all_columns(indices, shape, family), values, radius)


def least_loss_among(columns, values, radius):
    """The same for the ball of these atoms, one a row, which holds the origin too."""
    columns = np.vstack([columns, np.zeros(len(values))])
    unit = np.sqrt(np.mean(np.square(values))) or 1.0
    points = (radius * columns - values).T / unit
    # The point of least norm in a convex hull, as a nonnegative least-squares problem.
    system = np.vstack([points, np.ones(points.shape[1])])
    weights = nnls(system, np.eye(len(system))[-1], maxiter=100_000)[0]
    return np.mean((points @ (weights / weights.sum())) ** 2) * unit**2


def log_loss(scores, values):
    return np.mean(values * np.logaddexp(0, -scores) + (1 - values) * np.logaddexp(0, scores))


def optimal_log_loss(indices, values, shape, radius, family=SIGNED, offset=0.0, columns=None):
    """The mean log loss of the point in the ball that SLSQP finds, with a weight for every atom."""
    columns = all_columns(indices, shape, family) if columns is None else columns

    def loss(weights):
        scores = offset + weights @ columns
        return log_loss(scores, values), columns @ (expit(scores) - values) / len(values)

    count = len(columns)
    inside = {"type": "ineq", "fun": lambda w: radius - w.sum(), "jac": lambda _: -np.ones(count)}
    weights = minimize(
        loss, np.zeros(count), jac=True, method="SLSQP", bounds=[(0, None)] * count,
        constraints=inside, options={"ftol": 1e-13, "maxiter": 2000},
    ).x.clip(0)  # fmt: skip
    return loss(weights * min(1.0, radius / (weights.sum() or 1.0)))[0]
