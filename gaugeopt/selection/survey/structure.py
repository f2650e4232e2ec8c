"""Settle a tensor's structure, and the slices that its fit will cover."""

import math
from dataclasses import replace

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.ball.options import Options
from gaugeopt.centers.contract import SHORTEST_IN_FIELD, Structure
from gaugeopt.selection.survey.hints import Hints
from gaugeopt.selection.survey.order import likeness
from gaugeopt.selection.survey.variables import find_variables
from gaugeopt.selection.units import Units, power_choices, with_values
from gaugeopt.tensors.observations import Observations, is_binary, subset
from gaugeopt.tensors.slices import SliceMap

# A tensor is held as an array up to each of these sizes, if one cell in so many is observed.
_DENSE_SIZES = ((20_000, math.inf), (5_000_000, 150), (30_000_000, 10))
# An unlabelled mode is time only if close cells correlate this well, or if it is long, this well.
# The rows of a table that is sorted by group look ordered too, but less so.
_SERIES, _LONG = (0.6, 0.15), 1000
# Modes span a field if close cells correlate this well along each, or if it is wide, this well.
# In a photograph of stars it is about 0.4, and in most others over the last figure.
_FIELD, _WIDE, _PICTURE = (0.5, 0.25), 64, 0.8
# An array with more observed cells than this is fitted in passes, unless it is a table or ordered.
_VAST, _MOST_COLUMNS = 800_000, 300
# Its sample has about this many, and at least this many slices of a mode, in a few long runs.
_SAMPLE_CELLS, _SAMPLE_SLICES, _MOST_RUNS, _SHORTEST_RUN = 100_000, 20, 3, 64
# Positions within this of a whole step are on it: months differ in length, and clocks drift.
_JITTER = 0.12


def is_dense(shape: tuple[int, ...], observed: int) -> bool:
    return any(math.prod(shape) <= min(size, rarity * observed) for size, rarity in _DENSE_SIZES)


def stated_structure(slices: SliceMap, observed: int, hints: Hints, options: Options) -> Structure:
    """What the options and the labels say, without a look at the values."""
    shape = slices.compact_shape
    variables = hints.variables if options.variables is None else options.variables
    variables = None if variables is False or options.is_papers_problem else variables
    temporal = [k for k in hints.temporal if k in options.sequential and k != variables]
    ordered = tuple(sorted({*options.ordered, *temporal}))
    time = max(temporal or ordered, key=shape.__getitem__, default=None)
    dense = is_dense(shape, observed)
    return Structure(shape, observed, dense, ordered, time, variables, {}, options.nonnegative)


def is_vast_and_unordered(
    observations: Observations, slices: SliceMap, stated: Structure, options: Options
) -> bool:
    """Whether a large array has neither the few columns nor the order that its centres live on.

    The order is looked for in a sample of the tensor, since a whole survey would take seconds.
    """
    lengths = [length for length in stated.shape if length > 1]
    table = len(lengths) < 2 or math.prod(lengths) // max(lengths) <= _MOST_COLUMNS
    if stated.observed <= _VAST or stated.ordered or table:
        return False
    cells, random = sample_of(observations, slices), np.random.default_rng(options.seed)
    return cells is None or not any(
        likeness(cells, mode, random).nearby > _SERIES[1] for mode in options.sequential
    )


def sample_of(observations: Observations, slices: SliceMap) -> Observations | None:
    """A few runs of slices, spread over each mode, as a tensor. None if it is nearly empty."""
    long = sum(length > _SAMPLE_SLICES for length in slices.compact_shape)
    share = min(1.0, _SAMPLE_CELLS / len(observations.values)) ** (1 / max(1, long))
    inside, chosen = np.ones(len(observations.values), bool), []
    for kept, column, length in zip(slices.kept, observations.indices.T, slices.shape, strict=True):
        count = max(_SAMPLE_SLICES, int(share * len(kept)))
        runs = np.array_split(kept, max(1, min(_MOST_RUNS, count // _SHORTEST_RUN)))
        size = count // len(runs)
        chosen.append(np.concatenate([run[max(0, len(run) - size) // 2 :][:size] for run in runs]))
        inside &= np.isin(np.arange(length), chosen[-1])[column]
    part = SliceMap(slices.shape, tuple(chosen))
    return part.compact(subset(observations, inside)) if inside.sum() >= _SAMPLE_SLICES else None


def survey(
    observations: Observations, slices: SliceMap, hints: Hints, options: Options
) -> tuple[SliceMap, Structure]:
    """The slices to fit, empty time steps between observed ones included, and their structure."""
    structure = stated_structure(slices, len(observations.values), hints, options)
    if options.validate or not options.is_papers_problem:
        structure = replace(structure, binary=is_binary(observations))
    if options.is_papers_problem:
        return slices, structure
    cells, structure = examined(slices.compact(observations), structure, hints, options)

    # Slices whose order means nothing are sorted by their standardised values, so that neither
    # that order nor a variable's unit changes the fit. The kink keeps opposite signs apart.
    contents = with_values(cells, np.maximum(cells.values, -0.6 * cells.values))
    moves = SliceMap.of(contents, structure.ordered).kept
    slices = SliceMap(slices.shape, tuple(k[m] for k, m in zip(slices.kept, moves, strict=True)))
    for mode in structure.ordered:
        if structure.time in (mode, None) or mode in (*hints.temporal, *structure.field):
            slices = bridged(slices, mode, hints, structure)
    if hints.covariates is not None and structure.dense:
        slices = _with_informed_rows(slices, hints, structure)
        structure = replace(structure, covariates=hints.covariates.compact(slices))
    spacing = {k: _steps(hints.places(slices, k), k in hints.temporal) for k in structure.ordered}
    return slices, replace(structure, shape=slices.compact_shape, spacing=spacing)


def examined(
    cells: Observations, structure: Structure, hints: Hints, options: Options
) -> tuple[Observations, Structure]:
    """Compact ``cells`` standardised, and their structure with its variables and its order."""
    unasked = hints.picture or (options.radius is not None and options.center == "mean")
    if options.variables is None and structure.variables is None and not unasked:
        measures = hints.measures if options.radius is None else None
        mode = find_variables(cells, structure.ordered, measures)
        if mode is not None and (mode == measures or not _is_of_picture(cells, mode, options)):
            structure = replace(structure, variables=mode)
    cells = Units.of(cells, structure, power_choices(cells, structure)[0]).observations(cells)
    return cells, _with_order(cells, structure, hints, options)


def _is_of_picture(cells: Observations, mode: int, options: Options) -> bool:
    """Rows of sky and rows of land differ as variables do, but each is much like the next."""
    random = np.random.default_rng(options.seed)
    wide = [k for k in options.sequential if cells.shape[k] >= _WIDE]
    alike = (likeness(cells, k, random).nearby > _PICTURE for k in wide)
    return mode in wide and len(wide) > 1 and all(alike)


def _with_order(
    cells: Observations, structure: Structure, hints: Hints, options: Options
) -> Structure:
    """Time is the ordered mode whose neighbours are most alike, unless the labels name one."""
    random = np.random.default_rng(options.seed)
    modes = {*structure.ordered, *options.sequential} - {structure.variables}
    found = {mode: likeness(cells, mode, random) for mode in sorted(modes)}
    found |= {
        k: replace(found[k], nearby=1.0, beyond_chance=True) for k in modes & {*hints.picture}
    }
    ordered = sorted({*structure.ordered, *(k for k in found if found[k].beyond_chance)})
    series = [k for k in ordered if k in found and cells.shape[k] > 1]
    named = [k for k in series if k in hints.temporal] or [
        k for k in series if k in options.ordered
    ]
    strong = [k for k in series if found[k].nearby > _SERIES[cells.shape[k] >= _LONG]]
    time = max(named or strong, key=lambda k: found[k].across, default=None)
    long = [k for k in series if cells.shape[k] >= SHORTEST_IN_FIELD and structure.dense]
    smooth = [k for k in long if found[k].nearby > _FIELD[cells.shape[k] >= _WIDE]]
    long.sort(key=lambda k: (k not in hints.picture, k not in smooth, -cells.shape[k]))
    field = tuple(long[:3]) if len(smooth) > 1 else ()
    return replace(structure, ordered=tuple(ordered), time=time, field=field)


def bridged(slices: SliceMap, mode: int, hints: Hints, structure: Structure) -> SliceMap:
    """With the empty slices between observed ones, unless they make the tensor too thin.

    A field goes on to its borders, except in time, and a large one has room for that.
    """
    ranks, shape = hints.ranks(slices, mode), list(slices.compact_shape)
    whole = mode in structure.field and mode not in hints.temporal
    first, end = (0, slices.shape[mode]) if whole else (int(ranks[0]), int(ranks[-1]) + 1)
    shape[mode] = end - first
    if (structure.dense or not structure.field) and not is_dense(tuple(shape), structure.observed):
        return slices
    between = np.arange(first, end)
    kept = list(slices.kept)
    kept[mode] = hints.sequences[mode][between] if mode in hints.sequences else between
    return SliceMap(slices.shape, tuple(kept))


def _with_informed_rows(slices: SliceMap, hints: Hints, structure: Structure) -> SliceMap:
    """With the rows of a table that have no value, but have other fields to predict them from."""
    assert hints.covariates is not None
    kept = list(slices.kept)
    for mode, wanted in enumerate(hints.covariates.rows[hints.covariates.informed].T):
        if mode != structure.variables:
            kept[mode] = np.append(kept[mode], np.setdiff1d(wanted, kept[mode]))
        if mode in structure.ordered:
            ranks = hints.ranks(SliceMap(slices.shape, tuple(kept)), mode)
            kept[mode] = kept[mode][np.argsort(ranks)]
    longer = SliceMap(slices.shape, tuple(kept))
    return longer if is_dense(longer.compact_shape, structure.observed) else slices


def _steps(places: Floats, temporal: bool) -> Floats:
    """``places`` from 0, in their usual step. Doses such as 1, 10, 100 count by their ratios."""
    if len(places) < 2:
        return np.zeros(len(places))

    def unevenness(points: Floats) -> float:
        return float(np.diff(points).std() / np.diff(points).mean())

    if not temporal and places[0] > 0 and unevenness(np.log(places)) < unevenness(places) / 2:
        places = np.log(places)
    steps = np.diff(places) / usual_step(places)
    whole = np.round(steps).clip(1)
    return np.concatenate(
        [[0.0], np.cumsum(np.where(np.abs(steps - whole) < _JITTER, whole, steps))]
    )


def usual_step(places: Floats) -> float:
    return float(np.quantile(np.diff(places), 0.5, method="lower")) if len(places) > 1 else 1.0
