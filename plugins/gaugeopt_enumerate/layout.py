"""What an enumeration costs, and the layout for which that is least.

The signs of the first few rows are tried all at once, in vector *lanes*, and those of the other
rows in Gray-code *steps*.
"""

import math
from functools import cached_property

from gaugeopt.backends.trees import Layout, unordered_modes
from gaugeopt.backends.types import AtomFamily, Cells

_LANE_BITS = 6  # 64 lanes fill the vector loop; more cost more in building their table
_MAX_TABLE = 2**22  # lane sums held by each thread, 32 MB

# Measured on one core with AVX-512, with nothing pruned.
_LANE_SECONDS = 1.0e-10
_LOOP_SECONDS = 4e-9
_CELL_SECONDS = 1.5e-9
_CALL_SECONDS = 5e-4
# Pruning leaves this share of the steps, unless the closing mode is ordered or longer than this.
_UNPRUNED_SHARE = 0.15
_PRUNING_COLUMNS = 40


class ScanLayout(Layout):
    @cached_property
    def lane_bits(self) -> int:
        if self.inner is None:
            return 0
        room = max(1, _MAX_TABLE // self.columns).bit_length() - 1
        return min(self.free_entries(self.inner), _LANE_BITS, room)

    @cached_property
    def steps(self) -> int:
        return 1 if self.inner is None else self.factor_count(self.inner) >> self.lane_bits

    @cached_property
    def step_seconds(self) -> float:
        """On average, with pruning."""
        prunes = self.closing not in self.limits and self.columns <= _PRUNING_COLUMNS
        return self._closing_seconds * (_UNPRUNED_SHARE if prunes else 1)

    @cached_property
    def _closing_seconds(self) -> float:
        passes = 2 * (self.limits[self.closing] + 1) if self.closing in self.limits else 1
        return self.columns * passes * (_LOOP_SECONDS + _LANE_SECONDS * 2**self.lane_bits)

    @cached_property
    def state_seconds(self) -> float:
        """For one choice of outer factors: the flip that leads to it, its table, and its steps."""
        flip = 0.0
        if self.outer:
            slice_size = len(self.cells) / self.cells.shape[self.fastest_first[0]]
            entries = sum(self.cells.shape[mode] for mode in self.outer)
            flip = _CELL_SECONDS * (slice_size * len(self.outer) + 4 * entries)
        return flip + 4 * self._closing_seconds + (self.steps - 1) * self.step_seconds

    @cached_property
    def seconds(self) -> float:
        """On one core. Infinite if the enumeration cannot be set up."""
        if (
            self.outer_states * self.steps << self.lane_bits > 2**Layout.MAX_BITS
            or not self.has_listable_states
        ):
            return math.inf
        setup = _CALL_SECONDS + 20 * _CELL_SECONDS * self.cells.indices.size
        return setup + self.outer_states * self.state_seconds


def choose_layout(cells: Cells, family: AtomFamily) -> ScanLayout:
    """The cheapest layout. Without ordered modes, the longest mode closes."""
    ordered, free = dict(family.max_changes), unordered_modes(cells, family)
    layouts = [
        ScanLayout(cells, family, closing, next((mode for mode in free if mode != closing), None))
        for closing in [*free[:1], *ordered]
    ]
    return min(layouts, key=lambda layout: layout.seconds)
