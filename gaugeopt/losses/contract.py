"""What a loss supplies, for BCG to minimise it and to prove a lower bound."""

import math
from abc import ABC, abstractmethod

from gaugeopt.arrays import Floats


class Loss(ABC):
    """A smooth convex function of a cell's *score*, the model's sum there, and of its value.

    The gradient must be linear in the value, so that a cell's repeats count as their mean.
    Methods work cell by cell, and an instance keeps no state.
    """

    name: str
    """What ``loss=`` and model files call it."""
    measure: str
    """What the summary calls its mean."""
    meaning: str = ""
    """What the summary says of its predictions, if it has a link."""
    span: tuple[float, float] = (-math.inf, math.inf)
    """The least and the greatest value that it takes, and that it predicts."""
    quadratic: bool = False
    """Whether it is the squared error, for which weights and bounds have closed forms."""

    @abstractmethod
    def value(self, scores: Floats, values: Floats) -> Floats:
        """Never negative."""

    @abstractmethod
    def gradient(self, scores: Floats, values: Floats) -> Floats:
        """The derivative by the score."""

    @abstractmethod
    def curvature(self, scores: Floats) -> Floats:
        """The second derivative. It only steers the steps, so an upper bound would serve."""

    @abstractmethod
    def conjugate(self, slopes: Floats, values: Floats) -> Floats:
        """The most that slope · score - loss can be, perhaps infinite. Proofs rest on this."""

    @abstractmethod
    def predict(self, scores: Floats) -> Floats:
        """The link: the value for which each score is the best."""

    @abstractmethod
    def score(self, values: Floats) -> Floats:
        """The inverse of ``predict``, which may be infinite at the ends of ``span``."""
