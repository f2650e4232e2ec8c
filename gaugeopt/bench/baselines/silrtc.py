"""SiLRTC, simple low-rank tensor completion (Liu, Musialski, Wonka and Ye).

It minimises Σₖ αₖ‖Mₖ‖* + βₖ/2 ‖X₍ₖ₎ − Mₖ‖² by turns over the matrices Mₖ and over the missing
cells of X. Here all modes have equal weights, and the threshold α/β fades to the one asked for.
"""

import math

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.bench.baselines.baseline import STALLED, Baseline, Setting, filled_with_mean
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.dense import DenseTensor
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.statistics import root_mean_square

_MAX_ITERATIONS = 1000
# A step moves X by about the threshold, so a small one from the start would get nowhere.
_FIRST_THRESHOLD = 0.3
_FADE = 0.98


def silrtc(observations: Observations, setting: Setting, budget: Budget) -> DenseTensor:
    """``setting.penalty`` is the threshold, as a share of the norm of the observed values."""
    unit = root_mean_square(observations.values)
    dense = filled_with_mean(observations, unit)
    observed, values = tuple(observations.indices.T), observations.values / unit
    threshold = max(_FIRST_THRESHOLD, setting.penalty)
    for _ in range(_MAX_ITERATIONS):
        average = np.zeros_like(dense)
        for mode in range(dense.ndim):
            if budget.exhausted:
                return DenseTensor(dense * unit)
            average += shrink_unfolding(dense, mode, threshold * math.sqrt(len(values)))
        average /= dense.ndim
        average[observed] = values
        dense -= average
        change, dense = np.linalg.norm(dense), average
        if threshold == setting.penalty and change <= STALLED * np.linalg.norm(dense):
            break
        threshold = max(setting.penalty, threshold * _FADE)
    return DenseTensor(dense * unit)


def shrink_unfolding(dense: Floats, mode: int, threshold: float) -> Floats:
    """``dense`` with the singular values of one unfolding lowered by ``threshold``, or to zero.

    They come from the Gram matrix of the shorter side, which is far quicker than an SVD.
    """
    moved = np.moveaxis(dense, mode, 0)
    unfolding = moved.reshape(len(moved), -1)
    tall = unfolding.shape[0] > unfolding.shape[1]
    wide = unfolding.T if tall else unfolding
    squares, vectors = np.linalg.eigh(wide @ wide.T)
    kept = 1 - threshold / np.sqrt(squares.clip(min=threshold**2))
    shrunk = ((vectors * kept) @ vectors.T) @ wide
    return np.moveaxis((shrunk.T if tall else shrunk).reshape(moved.shape), 0, mode)


SILRTC = Baseline("SiLRTC", silrtc, (1e-4, 1e-3, 0.01, 0.1), has_rank=False, dense_copies=4)
