"""The shapes of a tensor's gaps, and hiding observed cells in gaps of the same shapes."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from gaugeopt.arrays import Bools, Ints
from gaugeopt.tensors.dense import nearest_seen

# The gaps round this many missing cells stand for all.
_SAMPLED = 600
# A run or an empty fibre is a shape of its own if hiding one cell would make it this rarely.
_RARE = 0.02
# A gap counts as a box if this share of the box is missing.
_SOLID = 0.7
# A run is cut to this share of its mode, or there would be too little left to learn from.
_LONGEST_RUN = 0.4
# A fold hides at least about this many boxes, or its error would say more of luck than of a model.
_FEWEST_BOXES = 10
# A patch is copied as it is if it spans at most this share of a tensor of so many modes.
_LARGEST_PATCH, _MOST_MODES = 0.2, 4
# Boxes that land on no observed cell are drawn again, this many times for each cell to hide.
_TRIES = 4
# A track holds at least this many times the cells of a box, and a fold this many tracks.
_BOXES_A_TRACK, _FEWEST_TRACKS = 4, 3
# Tracks are thin: at most this share of their cells touch no gap. Hiding a broad strip whole
# would leave a gap far wider than the real ones.
_INNER = 0.25


@dataclass(frozen=True, eq=False)
class Gaps:
    """The gaps round a sample of missing cells.

    ``extents`` (s, p) are their boxes, with 1 along a mode in which a gap is no longer than
    scattered gaps would be. In a map or an image a gap also has an outline, a mask of its cells.
    """

    extents: Ints
    outlines: Mapping[int, Bools | None]

    @property
    def sizes(self) -> Ints:
        return np.asarray(self.extents.prod(axis=1))


def sample_gaps(
    seen: Bools, wanted: Bools, ordered: Collection[int], random: np.random.Generator
) -> Gaps:
    """Only the ``wanted`` missing cells are sampled."""
    cells, observed = (
        sampled_cells(wanted, _SAMPLED, random),
        sampled_cells(seen, 5 * _SAMPLED, random),
    )
    starts, extents = cells.copy(), np.ones_like(cells)
    for mode, length in enumerate(seen.shape):
        if mode in ordered:
            before, after = nearest_seen(seen, mode)
            first, run = _run_round(cells, mode, before, after)
            by_chance = np.quantile(_run_round(observed, mode, before, after)[1], 1 - _RARE)
            # Where most gaps are long, so are many of those next to an observed cell.
            shaped = run > min(by_chance, _geometric_run(seen, observed, mode))
        else:
            counts = np.broadcast_to(seen.sum(axis=mode, keepdims=True), seen.shape)
            empty, alone = counts[tuple(cells.T)] == 0, np.mean(counts[tuple(observed.T)] == 1)
            first, run = np.zeros(len(cells), int), np.full(len(cells), length)
            shaped = empty & (empty.sum() > len(cells) * (3 * alone if alone > _RARE else 0))
        starts[shaped, mode], extents[shaped, mode] = first[shaped], run[shaped]
    for mode in ordered:  # a step with no observation is hidden whole, however small it is
        others = np.delete(np.arange(seen.ndim), mode)
        empty = ~np.asarray(seen.any(axis=tuple(others.tolist())))
        whole = np.ix_(np.flatnonzero(empty[cells[:, mode]]), others)
        starts[whole], extents[whole] = 0, np.take(seen.shape, others)
    boxes = np.flatnonzero((extents > 1).sum(axis=1) > 1)
    for row in boxes:
        _shrink_to_solid(seen, cells[row], starts[row], extents[row], ordered)
    rows = np.flatnonzero(extents[:, list(ordered)].prod(axis=1) > 1)
    patches = (
        _patches(wanted, cells[rows], extents[rows], ordered)
        if len(ordered) > 1 and len(rows) and seen.ndim <= _MOST_MODES
        else []
    )
    return Gaps(extents, dict(zip(rows.tolist(), patches, strict=False)))


def hide_gaps(seen: Bools, gaps: Gaps, quota: float, random: np.random.Generator) -> Ints:
    """Number some ``seen`` cells by the copy of a gap that hides them, from 1. All others get 0.

    The copies hide the share of ``quota`` cells that gaps with a shape have among ``gaps``.
    """
    hidden, shape = np.zeros(seen.shape, np.int32), np.array(seen.shape)
    density, credit, number, tries = seen.mean(), 0.0, 0, _TRIES * quota
    most_cells, sizes = quota / _FEWEST_BOXES / density, gaps.sizes
    for row in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > 1)].tolist():
        credit += quota / len(sizes)
        outline = gaps.outlines.get(row)
        if outline is None or not sizes[row] <= 2 * outline.sum() <= 4 * most_cells:
            outline = np.broadcast_to(
                True, tuple(_affordable(gaps.extents[row], shape, most_cells))
            )
        expected = density * np.count_nonzero(outline)
        while credit > expected / 2 and expected < quota and tries > 0:
            corner = random.integers(shape - outline.shape + 1)
            box = tuple(map(slice, corner, corner + outline.shape))
            fresh = outline & seen[box] & (hidden[box] == 0)
            number, tries = number + 1, tries - 1
            hidden[box][fresh] = number
            credit -= np.count_nonzero(fresh)
    return hidden


def find_tracks(seen: Bools, gaps: Gaps, ordered: Collection[int], quota: float) -> Ints | None:
    """Number the cells by their track, if a map is ``seen`` only along many separate ones.

    A box would hide a stretch of a track, whose two ends tell more of it than the tracks tell
    of the land between them.
    """
    usual, density = np.median(gaps.sizes), seen.mean()
    if len(ordered) < 2 or seen.ndim > _MOST_MODES or density > 0.5:
        return None
    scattered = np.median(gaps.extents[:, list(ordered)].prod(axis=1)) == 1
    if scattered or ndimage.binary_erosion(seen, border_value=1).mean() > _INNER * density:
        return None
    tracks = ndimage.label(seen, np.ones((3,) * seen.ndim))[0]
    sizes = np.bincount(tracks[seen])
    cells = sizes @ sizes / sizes.sum()  # in the track of the average cell
    return tracks if _BOXES_A_TRACK * density * usual < cells < quota / _FEWEST_TRACKS else None


def sampled_cells(mask: Bools, most: int, random: np.random.Generator) -> Ints:
    """Up to ``most`` of the cells in which ``mask`` is true. Shape (s, p)."""
    flat = np.flatnonzero(mask)
    flat = flat if len(flat) <= most else flat[random.integers(len(flat), size=most)]
    return np.column_stack(np.unravel_index(flat, mask.shape))


def _patches(
    missing: Bools, cells: Ints, extents: Ints, ordered: Collection[int]
) -> list[Bools | None]:
    """For each cell, the missing cells joined to it along ordered modes, if not too many.

    Along other modes they have the ``extents`` of its gap: a hole in a picture is in every colour.
    """
    joins = np.zeros((3,) * missing.ndim, bool)
    for mode in ordered:
        joins[tuple(slice(None) if k == mode else 1 for k in range(missing.ndim))] = True
    labels = ndimage.label(missing, joins)[0]
    wanted, numbers = np.unique(labels[tuple(cells.T)]), np.zeros(labels.max() + 1, np.int16)
    numbers[wanted] = 1 + np.arange(len(wanted))  # a large picture has millions of others
    labels = numbers[labels]
    boxes, found = ndimage.find_objects(labels), labels[tuple(cells.T)].tolist()
    small = {k for k in found if labels[boxes[k - 1]].size <= _LARGEST_PATCH * missing.size}
    masks = {k: labels[boxes[k - 1]] == k for k in small}
    depths = np.where(np.isin(range(missing.ndim), list(ordered)), 1, extents)
    return [
        masks[k] & np.ones(depth, bool) if k in small else None
        for k, depth in zip(found, depths, strict=True)
    ]


def _run_round(cells: Ints, mode: int, before: Ints, after: Ints) -> tuple[Ints, Ints]:
    """Where the gap through each cell starts and how long it is, were the cell itself missing."""
    length, here = before.shape[mode], cells[:, mode]
    earlier, later = cells.copy(), cells.copy()
    earlier[:, mode], later[:, mode] = (here - 1).clip(0), (here + 1).clip(max=length - 1)
    first = np.where(here > 0, before[tuple(earlier.T)] + 1, 0)
    return first, np.where(here < length - 1, after[tuple(later.T)], length) - first


def _geometric_run(seen: Bools, observed: Ints, mode: int) -> float:
    """The run that is rare if cells go missing as often as those next to observed ones do."""
    beside = observed.copy()
    beside[:, mode] = (beside[:, mode] + 1) % seen.shape[mode]
    rate = float(np.clip(1 - seen[tuple(beside.T)].mean(), 1e-9, 1 - 1e-9))
    # The run through a cell is the sum of two geometric ones, whose tail is a little longer.
    return max(1.0, 1.5 * math.log(_RARE) / math.log(rate))


def _shrink_to_solid(
    seen: Bools, cell: Ints, start: Ints, extent: Ints, ordered: Collection[int]
) -> None:
    """Runs that cross at a cell need not span a box. Cut ``extent`` down until they do."""

    def missing(corner: Ints, sides: Ints) -> float:
        return 1 - float(seen[tuple(map(slice, corner, corner + sides))].mean())

    while (extent > 1).sum() > 1 and missing(start, extent) < _SOLID:
        options = []
        for mode in np.flatnonzero(extent > 1):
            corner, sides = start.copy(), extent.copy()
            sides[mode] = extent[mode] // 2 if mode in ordered else 1
            last = start[mode] + extent[mode] - sides[mode]
            corner[mode] = np.clip(cell[mode] - sides[mode] // 2, start[mode], last)
            options.append((missing(corner, sides) ** 4 * sides.prod(), corner, sides))
        _, start[:], extent[:] = max(options, key=lambda option: option[0])


def _affordable(extent: Ints, shape: Ints, most_cells: float) -> Ints:
    """``extent`` with its runs cut down to hold about ``most_cells``. Whole fibres stay whole."""
    runs = (extent < shape) & (extent > 1)
    extent = np.where(runs, np.minimum(extent, np.ceil(_LONGEST_RUN * shape).astype(int)), extent)
    if runs.any() and extent.prod() > most_cells:
        factor = (most_cells / extent.prod()) ** (1 / runs.sum())
        extent = np.where(runs, np.ceil(factor * extent).astype(int), extent)
    return extent
