"""Whether a fit can honour the kinds of its values, and their place in its compact tensor."""

import numpy as np

from gaugeopt.api.request import FitRequest
from gaugeopt.arrays import Bools
from gaugeopt.ball.options import Options
from gaugeopt.centers.contract import Structure
from gaugeopt.errors import InputError
from gaugeopt.kinds.total import Total
from gaugeopt.selection.kinds import Fields
from gaugeopt.tensors.slices import SliceMap


def fields_of(
    request: FitRequest,
    options: Options,
    slices: SliceMap,
    structure: Structure,
    unwanted: Bools | None,
) -> Fields | None:
    """None if all are fitted as plain numbers. Kinds that were only suggested may be dropped."""
    dataset, settings = request.dataset, request.settings
    kinds, time, limits = dataset.kinds, dataset.time or 0, None
    if not kinds:
        return None
    time *= len(kinds) == 1 or time < len(structure.shape) - 1  # the columns may be the times
    cause = None
    if options.radius is not None or not options.named_loss.quadratic:
        cause = "a given radius or loss is for plain numbers"
    elif options.center == "none" or not options.pursues:
        cause = "the options ask for atoms, which are for plain numbers"
    elif not structure.dense:
        cause = "this tensor is too large or too sparse"
    elif time not in structure.ordered and any(isinstance(kind, Total) for kind in kinds):
        cause = f"a running total needs a time: name it with {settings.spell('ordered')}"
    if cause and (settings.kinds or settings.fill_categories or dataset.limits):
        raise InputError(f"kinds of value and detection limits cannot be honoured, since {cause}")
    if cause:
        return None
    if dataset.limits is not None:
        limits = np.full(np.add(structure.shape, 1), np.nan)  # with room for slices never observed
        limits[tuple(slices.locate(dataset.limits.indices).T)] = dataset.limits.values
        limits = limits[tuple(map(slice, structure.shape))]
    kept = [kinds[k] for k in slices.kept[-1]] if kinds[1:] else kinds
    return Fields(slices.compact(dataset.observations), structure, kept, limits, time, unwanted)
