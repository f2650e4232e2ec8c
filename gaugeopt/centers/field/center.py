"""The centre for fields: its places are the ordered modes, and all other modes are channels."""

import math
from collections.abc import Sequence

import numpy as np

from gaugeopt.centers.contract import Center, Estimate, Resources, Structure
from gaugeopt.centers.field.pyramid import filled
from gaugeopt.tensors.dense import DenseTensor
from gaugeopt.tensors.observations import Observations

# By the number of modes: the side of a patch, the rounds at each scale past which more gain under
# 1%, and the work for a place and for a cell.
_PLANS = {2: ((4, 4, 1.8e-6, 9e-7), (3, 4, 7e-7, 4e-7)), 3: ((3, 2, 3e-6, 1.5e-6),)}
# The larger patches cut the error by 2%, and are taken if they need at most this work.
_WORTH = 3.0
# A dearer field is in no contest. It is fitted alone, if it wins one on a sample.
_MOST_WORK = 7.5
# The correlations of more channels than this are dearer than the field, and poorly known.
_MOST_CHANNELS = 256
# A field of so many cells has few held out, and its final fit just takes those in, in one round.
_MANY_CELLS = 1_000_000


class Field(Center):
    """Over the first ``order`` modes of the structure's field."""

    name, learns_in_a_window = "a field", True

    def __init__(self, order: int) -> None:
        self.order = order

    def cost(self, structure: Structure) -> float:
        lengths, work = (
            [structure.shape[k] for k in structure.field[: self.order]],
            self._plan(structure)[2],
        )
        suits = len(lengths) == self.order and (work <= _MOST_WORK or not structure.dense)
        suits &= math.prod(structure.shape) <= _MOST_CHANNELS * math.prod(lengths)
        return work if suits else math.inf

    def fit(
        self,
        cells: Observations,
        structure: Structure,
        resources: Resources,
        earlier: Sequence[Estimate] = (),
    ) -> Estimate:
        places = sorted(structure.field[: self.order])
        modes = [*(k for k in range(len(cells.shape)) if k not in places), *places]
        shape, back = [cells.shape[k] for k in modes], np.argsort(modes)
        field = np.full(shape, np.nan, np.float32)
        # Standard scores spend single precision on the detail, whatever the size of the values.
        level, unit = cells.values.mean(), cells.values.std() or 1.0
        field.transpose(back)[tuple(cells.indices.T)] = (cells.values - level) / unit
        field, start = field.reshape(-1, *shape[-self.order :]), None
        side, rounds, work = self._plan(structure)
        planned, rounds = rounds, math.ceil(rounds * min(1.0, resources.work / work))
        if rounds < planned:
            resources.budget.fall_short()
        if earlier and structure.observed > _MANY_CELLS:
            start, rounds = np.empty_like(field), 1
            start.reshape(shape).transpose(back)[:] = (earlier[0].tensor.to_dense() - level) / unit
        field = filled(field, side, rounds, resources, start)
        scores = field.reshape(shape).transpose(back).astype(np.float64, order="C")
        return Estimate(DenseTensor(np.add(np.multiply(scores, unit, scores), level, scores)))

    def _plan(self, structure: Structure) -> tuple[int, int, float]:
        """The side of a patch, the rounds, and their work."""
        places = math.prod(structure.shape[k] for k in structure.field[: self.order])
        plans = [
            (side, rounds, a_place * places + a_cell * math.prod(structure.shape))
            for side, rounds, a_place, a_cell in _PLANS[self.order]
        ]
        return next((plan for plan in plans if plan[2] <= _WORTH), plans[-1])
