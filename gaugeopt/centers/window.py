"""A box in the middle of a tensor, in which a dear fit can be tried cheaply."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gaugeopt.arrays import Bools
from gaugeopt.centers.contract import Structure
from gaugeopt.tensors.observations import Observations, rebuilt

_SHRINKING = 0.9


@dataclass(frozen=True, eq=False)
class Window:
    """The slices ``spans`` of each mode. As a tensor of its own, it has this ``structure``."""

    spans: tuple[slice, ...]
    structure: Structure

    @classmethod
    def within(cls, whole: Structure, small_enough: Callable[[Structure], bool]) -> Window:
        """The longest mode is shortened, again and again. Every variable stays."""
        lengths = np.array(whole.shape)
        free = np.arange(len(lengths)) != whole.variables
        while not small_enough((window := cls._of(whole, lengths.tolist())).structure):
            if (lengths * free).max() <= 1:
                break
            lengths[np.argmax(lengths * free)] *= _SHRINKING
        return window

    @classmethod
    def _of(cls, whole: Structure, shape: list[int]) -> Window:
        spans = tuple(
            slice((r - k) // 2, (r + k) // 2) for r, k in zip(whole.shape, shape, strict=True)
        )
        spacing = {k: at[spans[k]] - at[spans[k].start] for k, at in whole.spacing.items()}
        observed = math.ceil(whole.observed * math.prod(shape) / math.prod(whole.shape))
        return cls(spans, replace(whole, shape=tuple(shape), observed=observed, spacing=spacing))

    def holds(self, cells: Observations) -> Bools:
        pairs = zip(self.spans, cells.indices.T, strict=True)
        return np.asarray(np.all([(span.start <= at) & (at < span.stop) for span, at in pairs], 0))

    def cut(self, cells: Observations) -> Observations:
        """Those of ``cells`` that it holds, counted from its corner."""
        inside, corner = self.holds(cells), [span.start for span in self.spans]
        return rebuilt(cells, inside, cells.indices[inside] - corner, self.structure.shape)
