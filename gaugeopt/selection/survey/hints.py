"""What is known of the modes before the values are looked at."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.tensors.covariates import Covariates
from gaugeopt.tensors.slices import SliceMap


@dataclass(frozen=True, eq=False)
class Hints:
    """What the labels and the reader say about the modes of the full tensor.

    ``sequential`` modes have a natural order, in which ``sequences`` lists their slices and
    ``coordinates`` places them. ``temporal`` modes are time, and those in ``clocks`` count seconds.
    ``measures`` is a mode whose slices have names of their own, as a table's columns do.
    The modes in ``picture`` are the rows and columns of an image file.
    """

    sequential: tuple[int, ...] = ()
    temporal: tuple[int, ...] = ()
    clocks: tuple[int, ...] = ()
    variables: int | None = None
    time_of_grid: int | None = None
    sequences: Mapping[int, Ints] = field(default_factory=dict)
    coordinates: Mapping[int, Floats] = field(default_factory=dict)
    measures: int | None = None
    covariates: Covariates | None = None
    picture: tuple[int, ...] = ()

    def places(self, slices: SliceMap, mode: int) -> Floats:
        """The coordinates of a mode's compact slices, or their ranks if those do not rise."""
        kept = slices.kept[mode]
        if mode in self.coordinates and (np.diff(self.coordinates[mode][kept]) > 0).all():
            return self.coordinates[mode][kept]
        return self.ranks(slices, mode).astype(float)

    def ranks(self, slices: SliceMap, mode: int) -> Ints:
        """Where each compact slice comes in the mode's natural order."""
        kept = slices.kept[mode]
        return np.argsort(self.sequences[mode])[kept] if mode in self.sequences else kept
