"""What a kind of value supplies. The plain number is the base of the others."""

import re
from dataclasses import dataclass
from typing import Any, ClassVar

from gaugeopt.arrays import Floats


@dataclass(frozen=True)
class Kind:
    """A column's values come in an array with NaN in the gaps, and any time on its first axis.

    The values of a column of text are positions among its ``labels``.
    """

    labels: tuple[Any, ...] | None = None

    name: ClassVar[str] = "number"
    """What the option ``kinds`` calls it."""
    noun: ClassVar[str] = "a number"
    apart: ClassVar[bool] = False
    """Whether it takes several numbers, which are then hidden and predicted together."""

    @classmethod
    def is_suggested(cls, heading: str, values: Floats, along_time: bool) -> bool:
        return False

    def encode(self, values: Floats) -> Floats:
        """Numbers that a centre can fit, along one more axis."""
        return values[..., None]

    def decode(self, numbers: Floats, given: Floats) -> Floats:
        """The values that predicted ``numbers`` stand for, in a column with those ``given``."""
        return numbers[..., 0]

    def misses(self, predicted: Floats, given: Floats) -> Floats:
        """How far each value is off. Its error is the mean of their squares."""
        return abs(predicted - given)


def words_of(heading: str) -> set[str]:
    """Those of wind_dir, WindDir9am and Wind Dir alike, in lower case."""
    return {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*", heading)}
