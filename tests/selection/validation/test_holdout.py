import numpy as np
import pytest

from gaugeopt import Observations
from gaugeopt.selection.validation.holdout import hold_out
from gaugeopt.selection.validation.remoteness import EMPTY, Remoteness
from tests.samples import observed, structure_of, with_gaps

SHAPE = (12, 14, 48)


def holdout_of(observations, **known):
    return hold_out(observations, structure_of(observations, **known), np.random.default_rng(0))


def keys(observations, modes=slice(None)):
    return set(map(tuple, observations.indices[:, modes].tolist()))


def missing_in_tiles(tile, share=0.3):
    coarse = with_gaps(np.ones([r // t for r, t in zip(SHAPE, tile, strict=True)]), share)
    return np.kron(coarse, np.ones(tile))


def test_repeats_of_a_cell_never_straddle_the_split():
    random = np.random.default_rng(0)
    data = Observations(random.integers(5, size=(600, 3)), random.random(600), (5, 5, 5))
    holdout = holdout_of(data)
    for fold in holdout.folds:
        assert not keys(fold.train) & keys(fold.held)
        assert fold.train.n + fold.held.n == 600
    assert keys(holdout.held) == keys(data)
    assert holdout.held.n == 600


@pytest.mark.parametrize(
    ("cells", "folds", "held"), [(2, 2, 2), (7, 5, 7), (5000, 2, 1500), (500_000, 1, 40_000)]
)
def test_small_data_gets_folds(cells, folds, held):
    holdout = holdout_of(observed(np.ones((cells, 1))))
    assert (len(holdout.folds), holdout.held.n) == (folds, held)
    assert all(fold.train.n and fold.held.n for fold in holdout.folds)


@pytest.mark.parametrize("share", [0.0, 0.01, 0.3, 0.9])
@pytest.mark.parametrize("shape", [SHAPE, (60, 50, 2), (200, 40), (4,) * 6])
def test_scattered_gaps_hold_out_cells(shape, share):
    cells = observed(with_gaps(np.ones(shape), share))
    holdout = holdout_of(cells, ordered=(0,), time=0)
    assert len(np.unique(holdout.gaps)) > 0.9 * len(holdout.gaps)


@pytest.mark.parametrize("dense", [True, False])
def test_missing_fibres_hold_out_whole_fibres(dense):
    holdout = holdout_of(observed(missing_in_tiles((1, 1, 48))), dense=dense)
    for fold in holdout.folds:
        hidden = keys(fold.held, [0, 1]) - keys(fold.train, [0, 1])
        assert 48 * len(hidden) > 0.95 * len(fold.tuning)


@pytest.mark.parametrize("scattered", [0.0, 0.1])
@pytest.mark.parametrize("tile", [(1, 1, 3), (1, 1, 8), (12, 14, 2), (12, 1, 4)])
def test_held_out_cells_are_as_remote_as_the_real_gaps(tile, scattered):
    data = with_gaps(missing_in_tiles(tile, 0.15), scattered, seed=5)
    known = {"ordered": (2,), "time": 2}
    holdout = holdout_of(observed(data), **known)
    remoteness = Remoteness(~np.isnan(data), structure_of(observed(data), **known))
    real = remoteness.at(np.argwhere(np.isnan(data)))
    for mode, far in [(0, EMPTY), (2, 1)]:
        share = np.average(holdout.levels[:, mode] >= far, weights=holdout.weights)
        assert share == pytest.approx(np.mean(real[:, mode] >= far), abs=0.1)


def test_a_cell_that_tunes_in_one_fold_is_scored_in_none():
    holdout = holdout_of(observed(missing_in_tiles((1, 1, 6))), ordered=(2,), time=2)
    tuning, scored = (
        {*map(tuple, holdout.held.indices[r].tolist())} for r in (holdout.tuning, ~holdout.tuning)
    )
    assert len(holdout.folds) > 1
    assert min(len(tuning), len(scored)) > 500
    assert not tuning & scored


def test_a_patch_of_a_map_is_hidden_in_its_own_outline():
    rows, columns = np.ogrid[:60, :400]
    stripes = (columns - rows) % 50 < 5
    holdout = holdout_of(observed(np.where(stripes, np.nan, 1.0)), ordered=(0, 1))
    largest = holdout.held.indices[holdout.gaps == np.bincount(holdout.gaps).argmax()]
    assert np.ptp(largest[:, 0]) > 40
    assert np.ptp(largest[:, 1] - largest[:, 0]) < 5


def slanting_strips(width, spacing):
    """Which strip each cell of a map lies in, or -1 between strips."""
    rows, columns = np.mgrid[:120, :400]
    across = columns + rows // 8
    return np.where(across % spacing < width, across // spacing, -1)


def test_a_map_seen_along_thin_tracks_holds_out_whole_tracks():
    strips = slanting_strips(width=1, spacing=7)
    holdout = holdout_of(observed(np.where(strips < 0, np.nan, 1.0)), ordered=(0, 1))
    assert "in whole tracks" in holdout.description
    assert len(holdout.folds) >= 2
    for fold in holdout.folds:
        held, train = (set(strips[tuple(part.indices.T)]) for part in (fold.held, fold.train))
        assert held
        assert not held & train


@pytest.mark.parametrize(
    ("width", "spacing", "ordered"),
    [(4, 10, (0, 1)), (1, 100, (0, 1)), (1, 7, (1,))],
    ids=["broad", "few", "no map"],
)
def test_other_strips_are_held_out_in_boxes(width, spacing, ordered):
    values = np.where(slanting_strips(width, spacing) < 0, np.nan, 1.0)
    assert "tracks" not in holdout_of(observed(values), ordered=ordered).description


def test_scattered_pixels_of_several_colours_are_no_tracks():
    pixels = with_gaps(np.ones((100, 100, 1)), 0.9).repeat(3, axis=2)
    assert "tracks" not in holdout_of(observed(pixels), ordered=(0, 1)).description
