"""The log loss of values from 0 to 1. Scores are log-odds, and predictions are probabilities."""

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.losses.contract import Loss

# The exponential of anything larger overflows.
_LARGEST_EXPONENT = 700.0


class Logistic(Loss):
    name, measure, span = "logistic", "mean log loss", (0.0, 1.0)
    meaning = "a prediction is the probability of a one"

    def value(self, scores: Floats, values: Floats) -> Floats:
        # In this order, the tiny loss of a sure and right prediction is not lost to rounding.
        return np.asarray(scores.clip(0) - values * scores + np.log1p(np.exp(-np.abs(scores))))

    def gradient(self, scores: Floats, values: Floats) -> Floats:
        return self.predict(scores) - values

    def curvature(self, scores: Floats) -> Floats:
        odds = np.exp(-np.abs(scores))
        return np.asarray(odds / (1 + odds) ** 2)

    def conjugate(self, slopes: Floats, values: Floats) -> Floats:
        from scipy.special import entr  # minus infinity below zero

        return np.asarray(-entr(values + slopes) - entr(1 - values - slopes))

    def predict(self, scores: Floats) -> Floats:
        return np.asarray(1 / (1 + np.exp(np.minimum(-scores, _LARGEST_EXPONENT))))

    def score(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(values) - np.log1p(-values))


LOGISTIC = Logistic()
