"""What branch and bound can be set up for, and what it costs on a typical objective."""

import math

from gaugeopt.backends.compiled import LANES
from gaugeopt.backends.trees import Layout, unordered_modes
from gaugeopt.backends.types import AtomFamily, Cells
from gaugeopt_branch.pruning_kernels import BLOCK_ROWS

_MAX_ROWS = LANES * BLOCK_ROWS  # the rotations are the bits of one word
_MAX_STATES = 2**44  # months of work, if every state were ruled out at first sight
_MAX_ENTRIES = 2**23  # of all planes, and of the tables that each thread holds
_MAX_EXTRA_ROWS = 2  # a longer mode is not worth trying as the rows

# Measured on one core with AVX-512.
_CALL_SECONDS, _CALL_ENTRY_SECONDS = 0.005, 3e-7  # annealing, and laying out a few trees
_EXPANSION_SECONDS, _EXPANSION_COLUMN_SECONDS = 2.5e-8, 1.2e-9
_STATE_SECONDS, _TABLE_COLUMN_SECONDS, _PLANE_ENTRY_SECONDS = 1e-7, 7e-9, 1.3e-10
# The best atom gets this far towards where it would lie if all atoms were independent, and less
# far in short columns. Fitted to forecasts from 36 × 36 to 100 × 100, and from 20³ to 12⁴.
_REACH, _NONNEGATIVE_REACH = 0.95, 0.82


def branching_layouts(cells: Cells, family: AtomFamily) -> list[Layout]:
    """The two longest unordered modes as a matrix, either way round if both may be good."""
    modes = unordered_modes(cells, family)[:2]
    if len(modes) < 2:
        return []
    layouts = [Layout(cells, family, *modes), Layout(cells, family, *modes[::-1])]
    alike = layouts[1].rows <= layouts[0].rows + _MAX_EXTRA_ROWS and _fits(layouts[1])
    return layouts if alike else layouts[:1]


def expansion_seconds(layout: Layout) -> float:
    return _EXPANSION_SECONDS + _EXPANSION_COLUMN_SECONDS * layout.columns


def state_seconds(layout: Layout) -> float:
    """To reach a state from the one before it, and to tabulate its blocks."""
    lengths = [layout.cells.shape[mode] for mode in layout.outer]
    changed = _planes(layout) / max(lengths, default=1) * layout.rows * layout.columns
    tables = _blocks(layout) * layout.columns * _TABLE_COLUMN_SECONDS
    return _STATE_SECONDS + tables + _PLANE_ENTRY_SECONDS * (changed + 20 * _planes(layout))


def typical_seconds(layout: Layout) -> float:
    """For Gaussian costs, on one core. Infinite if the search cannot be set up.

    The value of a random prefix is taken to be normal. The value to beat is the level that about
    one atom reaches, and the prefixes that reach their share of it are counted.
    """
    if not _fits(layout):
        return math.inf
    blocks, signed = _blocks(layout), not layout.family.nonnegative
    mean, deviation = _prefix_value(layout, 1.0)
    log_atoms = math.log(layout.outer_states) + (layout.rows - signed) * math.log(2)
    reach = (_REACH if signed else _NONNEGATIVE_REACH) / (
        1 + 0.5 * layout.columns / len(layout.cells)
    )
    to_beat = mean + reach * deviation * math.sqrt(2 * log_atoms)
    survivors = 1.0
    for depth in range(1, blocks):
        share = depth / blocks
        mean, deviation = _prefix_value(layout, share)
        chance = math.erfc((share * to_beat - mean) / deviation / math.sqrt(2)) / 2
        survivors += 2 ** (share * layout.rows - signed) * chance
    expansions = min(blocks * survivors, 2.0 ** (layout.rows - signed) / LANES + blocks)
    per_state = state_seconds(layout) + expansions * expansion_seconds(layout)
    entries = _planes(layout) * blocks * BLOCK_ROWS * layout.columns
    return _CALL_SECONDS + _CALL_ENTRY_SECONDS * entries + layout.outer_states * per_state


def _prefix_value(layout: Layout, share: float) -> tuple[float, float]:
    """The mean and the deviation of what ``share`` of the rows are worth, over their choices."""
    terms = share * len(layout.cells) / layout.columns  # in a column
    spread = terms / math.sqrt(terms + 1)  # √terms, less what a lone cell's sign cannot change
    mean, deviation = (0.28, 0.32) if layout.family.nonnegative else (0.8, 0.6)
    return mean * layout.columns * spread, deviation * math.sqrt(layout.columns) * spread


def _fits(layout: Layout) -> bool:
    entries = _blocks(layout) * layout.columns * max(BLOCK_ROWS * _planes(layout), LANES)
    if layout.rows > _MAX_ROWS or entries > _MAX_ENTRIES:
        return False
    return layout.has_listable_states and layout.outer_states <= _MAX_STATES


def _blocks(layout: Layout) -> int:
    return math.ceil(layout.rows / BLOCK_ROWS)


def _planes(layout: Layout) -> int:
    """At most: a plane without cells is not kept."""
    return min(math.prod(layout.cells.shape[mode] for mode in layout.outer), len(layout.cells))
