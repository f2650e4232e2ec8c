"""Running totals, such as a meter's, which never fall."""

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.kinds.contract import Kind
from gaugeopt.tensors.dense import nearest_seen

# So many rises with no fall are no chance. A meter may be reset, at one step in so many.
_FEWEST_RISES, _STEPS_A_RESET = 12, 8
# It may also be misread or corrected, at one step in so many, by so many of its mean rises.
_STEPS_A_BLIP, _LARGEST_BLIP = 40, 10


class Total(Kind):
    name, noun = "total", "a running total"

    @classmethod
    def is_suggested(cls, heading: str, values: Floats, along_time: bool) -> bool:
        """A reset is a fall to under half of the reading."""
        if not along_time:
            return False
        steps = values - np.roll(_around(values)[0], 1, axis=0)
        is_reset, steps = ((values >= 0) & (values < -steps))[1:], steps[1:]
        rises, blips = steps[steps > 0], -steps[(steps < 0) & ~is_reset]
        fewest = max(_FEWEST_RISES, _STEPS_A_RESET * is_reset.sum() + _STEPS_A_BLIP * len(blips))
        return bool(len(rises) >= fewest and (blips <= _LARGEST_BLIP * rises.mean()).all())

    def decode(self, numbers: Floats, given: Floats) -> Floats:
        """Each gap rises from the reading before it to that after it, or stays level at a reset."""
        before, after = _around(given)
        is_reset = before > after
        within = np.fmin(np.fmax(numbers[..., 0], before), after)
        # Each reset lifts all that follows above all before it, so that one pass serves all gaps.
        falls = np.diff(before, axis=0, prepend=before[:1]) < 0
        lift = np.cumsum(falls, axis=0) * np.ptp(within)
        rising = np.maximum.accumulate(within + lift, axis=0)
        falling = np.minimum.accumulate((within + lift)[::-1], axis=0)[::-1]
        # The least rising curve above the predictions and the greatest below would each be biased.
        steady = np.fmin(np.fmax((rising + falling) / 2 - lift, before), after)
        return np.where(is_reset, before, steady)


def _around(values: Floats) -> list[Floats]:
    """The nearest reading at or before each step, and at or after it. NaN if there is none."""
    padded = np.concatenate([values, np.full_like(values[:1], np.nan)])
    return [np.take_along_axis(padded, side, 0) for side in nearest_seen(~np.isnan(values), 0)]
