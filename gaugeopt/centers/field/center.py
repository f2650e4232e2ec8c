"""The centre for fields: its places are the ordered modes, and all other modes are channels."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gaugeopt.centers.contract import Center, Estimate, Resources, Structure
from gaugeopt.centers.field.patches import Patches
from gaugeopt.centers.field.pyramid import filled
from gaugeopt.tensors.dense import DenseTensor
from gaugeopt.tensors.observations import Observations

# By the number of modes, and from best to cheapest: the side of a patch, the rounds at each scale,
# and the work for a place and for a cell.
_PLANS = {
    2: ((4, 4, 1.8e-6, 9e-7), (3, 4, 7e-7, 5e-7), (3, 2, 4e-7, 3e-7)),
    3: ((3, 3, 6e-6, 3e-6), (3, 1, 2e-6, 1e-6)),
}
# Larger patches cut the error by 2%, and the last rounds by as much. That is worth this much work.
_WORTH = 3.0
# The correlations of more channels than this are dearer than the field, and poorly known.
_MOST_CHANNELS = 256
# A field of so many cells has few held out, and its final fit just takes those in, in one round.
_MANY_CELLS = 1_000_000


class Field(Center):
    """Over a field's first ``order`` modes. Patches learn from ``reach`` cells round them."""

    name = "a field"

    def __init__(self, order: int, reach: float, pilot: Center | None = None) -> None:
        self._order, self._reach, self.pilot = order, reach, pilot

    def cost(self, structure: Structure) -> float:
        suits = structure.dense and len(structure.field) >= self._order
        suits &= math.prod(structure.shape) <= _MOST_CHANNELS * self._places(structure)
        return self._plan(structure, _WORTH)[0] if suits else math.inf

    def fit(
        self,
        cells: Observations,
        structure: Structure,
        resources: Resources,
        earlier: Sequence[Estimate] = (),
    ) -> Estimate:
        places = sorted(structure.field[: self._order])
        modes = [*(k for k in range(len(cells.shape)) if k not in places), *places]
        shape, back = [cells.shape[k] for k in modes], np.argsort(modes)
        field = np.full(shape, np.nan, np.float32)
        level = cells.values.mean()  # taken off, so that single precision is spent on the detail
        field.transpose(back)[tuple(cells.indices.T)] = cells.values - level
        field, start = field.reshape(-1, *shape[-self._order :]), None
        patches = self._plan(structure, min(_WORTH, resources.work))[1]
        if earlier and structure.observed > _MANY_CELLS:
            start = (earlier[0].tensor.to_dense().transpose(modes) - level).astype(np.float32)
            start, patches = start.reshape(field.shape), replace(patches, rounds=1)
        field = filled(field, patches, resources, start)
        return Estimate(DenseTensor(np.add(field.reshape(shape).transpose(back), level, order="C")))

    def _plan(self, structure: Structure, work: float) -> tuple[float, Patches]:
        """The best plan within ``work``, or else the cheapest, after the work that it takes."""
        plans = [
            (
                a_place * self._places(structure) + a_cell * math.prod(structure.shape),
                Patches(side, rounds, self._reach),
            )
            for side, rounds, a_place, a_cell in _PLANS[self._order]
        ]
        return next((plan for plan in plans if plan[0] <= work), plans[-1])

    def _places(self, structure: Structure) -> int:
        return math.prod(structure.shape[k] for k in structure.field[: self._order])
