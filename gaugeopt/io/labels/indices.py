"""Checking the indices that a file lists, and moving them to a base of zero."""

from collections.abc import Callable

import numpy as np

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Mode, numbered_modes
from gaugeopt.io.settings import ReadSettings
from gaugeopt.limits import MAX_MODE_LENGTH
from gaugeopt.tensors.observations import checked_shape


def zero_based(
    numbers: Floats, settings: ReadSettings, usual_base: int | None, place: Callable[[int], str]
) -> tuple[Ints, tuple[Mode, ...]]:
    """Indices of shape (n, p) and their modes. ``usual_base`` is the format's, if it has one."""

    def refuse(wrong: Bools, cause: str) -> None:
        if wrong.any():
            row, mode = np.argwhere(wrong)[0].tolist()
            index = f"the index {numbers[row, mode]:.15g} in column {mode + 1}"
            raise InputError(f"{place(row)}: {index} {cause}")

    shape = settings.shape
    checked_shape([1] * numbers.shape[1] if shape is None else shape)
    if shape is not None and len(shape) != numbers.shape[1]:
        raise InputError(
            f"the shape has {len(shape)} modes, and each row {numbers.shape[1]} indices"
        )
    refuse(~(numbers == np.floor(numbers)), "is not a whole number")
    refuse(numbers < 0, "is negative")
    base = usual_base if settings.index_base is None else settings.index_base
    if base is None:
        if not (numbers == 0).any() and not (numbers == np.array(shape)).any():
            raise InputError("the indices may count from 0 or from 1: say which with --index-base")
        base = 0 if (numbers == 0).any() else 1
    advice = "If this file counts from 0, pass --index-base 0"
    refuse(numbers < base, f"is out of range, since indices count from 1 here. {advice}")
    if shape is None:
        cause = f"is past the limit of {MAX_MODE_LENGTH:,} on a mode's length"
        advice = "To take such numbers as labels, pass --format csv"
        refuse(numbers >= MAX_MODE_LENGTH + base, f"{cause}. {advice}")
        shape = tuple(int(largest) + 1 - base for largest in numbers.max(axis=0))
    beyond = numbers >= np.array(shape) + base
    last = shape[beyond.argmax() % len(shape)] + base - 1
    refuse(beyond, f"is out of range: that mode runs from {base} to {last}")
    return numbers.astype(np.int64) - base, numbered_modes(shape, base)
