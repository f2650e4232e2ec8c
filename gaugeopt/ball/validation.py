"""How well a model predicted observations that it had not seen."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.errors import InputError
from gaugeopt.tensors.dense import Tensor

# Choosing the best of several models on the held-out cells gains about this much by luck alone.
_LUCKY_GAIN = 0.02


@dataclass(frozen=True, eq=False)
class VariableErrors:
    """``Validation``'s errors for each slice of ``mode``: NaN where none of it was scored."""

    mode: int
    error: Floats
    obvious_error: Floats
    mean_error: Floats


@dataclass(frozen=True)
class Precision:
    """The average precision on 0/1 data: of the ``model``, of its ``center``, and by ``chance``."""

    model: float
    center: float
    chance: float


@dataclass(frozen=True, eq=False)
class Validation:
    """Mean squared errors on held-out observations, and what intervals are built from.

    ``error`` is the chosen model's, ``mean_error`` that of predicting the mean, ``center_error``
    that of the centre alone, and ``obvious_error`` that of the best simple method, which
    ``obvious`` names. ``held_out`` says in words what was held out. ``predicted`` and ``actual``
    are the held-out cells, or a sample of them. ``scores`` are the sorted held-out |residual| /
    spread, where ``spread`` is a positive compact tensor.

    ``variables`` has the errors of each variable, where units differ. ``blend`` lists what the
    centre is made of, with each part's share. ``empty_series_error`` is the error in series that
    have no observation at all, where those are too few to count in ``error``. ``precision`` says
    how well the ones are ranked above the zeros, if there are no other values.
    """

    error: float
    mean_error: float
    center_error: float
    held_out: str
    folds: int
    predicted: Floats
    actual: Floats
    scores: Floats
    spread: Tensor
    obvious: str | None = None
    obvious_error: float | None = None
    variables: VariableErrors | None = None
    blend: tuple[tuple[str, float], ...] = ()
    empty_series_error: float | None = None
    precision: Precision | None = None

    def __repr__(self) -> str:
        return (
            f"Validation(error={self.error:.4g}, mean_error={self.mean_error:.4g}, "
            f"center_error={self.center_error:.4g}, held_out={self.held_out!r})"
        )

    @property
    def relative_error(self) -> float:
        """``error`` over ``mean_error``. Where units differ, the variables' average of that."""
        if self.variables is None or not (varying := self.variables.mean_error > 0).any():
            return self.error / self.mean_error if self.mean_error else 1.0
        return float(np.mean(self.variables.error[varying] / self.variables.mean_error[varying]))

    @property
    def beats_mean(self) -> bool:
        """Whether the model predicted held-out cells clearly better than their mean did."""
        return self.relative_error < 1 - _LUCKY_GAIN

    def multiplier(self, level: float) -> float:
        """The multiple of ``spread`` within which a new observation falls with chance ``level``.

        This is the conformal quantile: of h scores, the ceil((h + 1) level)-th smallest. It is
        infinite when too few cells were held out to vouch for so high a level.
        """
        check_level(level)
        rank = max(1, math.ceil((len(self.scores) + 1) * level - 1e-9))
        return float(self.scores[rank - 1]) if rank <= len(self.scores) else math.inf

    def half_width(self, indices: Ints, level: float) -> Floats:
        """Half the interval's width at compact ``indices`` of shape (n, p). Shape (n,).

        An index one past the end stands for a slice never observed, where the width is infinite.
        """
        seen = (indices < np.array(self.spread.shape)).all(axis=1)
        widths = np.full(len(indices), math.inf)
        widths[seen] = self.multiplier(level) * self.spread.predict(indices[seen])
        return widths


def check_level(level: float) -> None:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"an interval's level lies between 0 and 1, such as 0.9, not {level!r}")
