"""The paper's loss."""

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.losses.contract import Loss


class Squared(Loss):
    name, measure, quadratic = "squared", "mean squared error", True

    def value(self, scores: Floats, values: Floats) -> Floats:
        return (values - scores) ** 2

    def gradient(self, scores: Floats, values: Floats) -> Floats:
        return 2 * (scores - values)

    def curvature(self, scores: Floats) -> Floats:
        return np.full(scores.shape, 2.0)

    def conjugate(self, slopes: Floats, values: Floats) -> Floats:
        return slopes * (values + slopes / 4)

    def predict(self, scores: Floats) -> Floats:
        return scores

    def score(self, values: Floats) -> Floats:
        return values


SQUARED = Squared()
