"""The centre for fields: its places are the ordered modes, and all other modes are channels."""

import math
from collections.abc import Sequence

import numpy as np

from gaugeopt.centers.contract import Center, Estimate, Resources, Structure
from gaugeopt.centers.field.patches import Patches
from gaugeopt.centers.field.pyramid import filled
from gaugeopt.tensors.dense import DenseTensor
from gaugeopt.tensors.observations import Observations

# By the number of modes and the side of a patch: a round's work for a place, and for a cell.
_WORK = {(2, 4): (4.5e-7, 2.2e-7), (2, 3): (1.8e-7, 1.2e-7), (3, 3): (2e-6, 1e-6)}
# More rounds at each scale gain under 1%.
_ROUNDS = 4
# The larger patches cut the error by 2%, and are taken if they need at most this work.
_WORTH = 3.0
# The correlations of more channels than this are dearer than the field, and poorly known.
_MOST_CHANNELS = 256
# A field of so many cells has few held out, and its final fit just takes those in, in one round.
_MANY_CELLS = 1_000_000


class Field(Center):
    """Over a field's first ``order`` modes. Patches learn from ``reach`` cells round them."""

    name = "a field"

    def __init__(self, order: int, reach: float = 3.5, pilot: Center | None = None) -> None:
        self.order, self._reach, self.pilot = order, reach, pilot

    def cost(self, structure: Structure) -> float:
        suits = structure.dense and len(structure.field) >= self.order
        suits &= math.prod(structure.shape) <= _MOST_CHANNELS * self._places(structure)
        return self._plan(structure)[1] if suits else math.inf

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
        level = cells.values.mean()  # taken off, so that single precision is spent on the detail
        field.transpose(back)[tuple(cells.indices.T)] = cells.values - level
        field, start = field.reshape(-1, *shape[-self.order :]), None
        side, work = self._plan(structure)
        rounds = math.ceil(_ROUNDS * min(1.0, resources.work / work))
        if earlier and structure.observed > _MANY_CELLS:
            start = earlier[0].tensor.to_dense().transpose(modes)
            start, rounds = (
                np.subtract(start, level, np.empty(shape, np.float32)).reshape(field.shape),
                1,
            )
        field = filled(field, Patches(side, rounds, self._reach), resources, start)
        return Estimate(DenseTensor(np.add(field.reshape(shape).transpose(back), level, order="C")))

    def _plan(self, structure: Structure) -> tuple[int, float]:
        """The side of a patch, and the work of all rounds."""
        sizes = self._places(structure), math.prod(structure.shape)
        plans = [
            (side, _ROUNDS * float(np.dot(rates, sizes)))
            for (order, side), rates in _WORK.items()
            if order == self.order
        ]
        return next((plan for plan in plans if plan[1] <= _WORTH), plans[-1])

    def _places(self, structure: Structure) -> int:
        return math.prod(structure.shape[k] for k in structure.field[: self.order])
