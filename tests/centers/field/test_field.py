import numpy as np
import pytest

import gaugeopt
from gaugeopt.ball.options import Options
from gaugeopt.centers.field import patches, pyramid
from gaugeopt.centers.field.center import Field
from gaugeopt.centers.simple import Interpolation
from gaugeopt.selection.survey.hints import Hints
from gaugeopt.selection.survey.structure import survey
from gaugeopt.selection.validation.holdout import hold_out
from gaugeopt.tensors.slices import SliceMap
from tests.samples import error_in_gaps, observed, resources, scene, structure_of, with_gaps

PICTURE = {"ordered": (0, 1), "field": (0, 1)}


def damaged(truth, kind):
    data = truth.copy()
    if kind == "cells":
        return with_gaps(truth, 0.5)
    if kind == "pixels":
        data[np.isnan(with_gaps(np.ones(truth.shape[:2]), 0.5))] = np.nan
    elif kind == "lines":
        data[[0, 9, 10, 11, 30, 41]] = data[:, [5, 20, 21, 22, 50, -1]] = np.nan
    else:
        data[8:17, 10:20] = data[40:48, 30:41] = data[22:30, 48:56] = np.nan
    return data


def fill(center, data, threads=1, **known):
    cells = observed(data)
    estimate = center.fit(cells, structure_of(cells, **known), resources(threads=threads))
    return estimate.tensor.to_dense()


@pytest.mark.parametrize(("shape", "side"), [((9, 11), 4), ((8, 13), 3), ((6, 7, 9), 3)])
def test_the_matrix_is_the_sum_of_each_patch_s_form(shape, side):
    random = np.random.default_rng(0)
    values = random.normal(size=(2, *shape)).astype(np.float32)
    corners = tuple(length - side + 1 for length in shape)
    forms = patches._precisions(values, np.ones((2, *corners), np.float32), side)
    numbers = np.arange(values[0].size).reshape(shape)
    expected = np.zeros((numbers.size, numbers.size))
    for corner in np.ndindex(corners):
        cells = numbers[tuple(slice(k, k + side) for k in corner)].ravel()
        expected[np.ix_(cells, cells)] += forms[:, :, *(k // patches._BLOCK for k in corner)]
    assert patches._summed(forms, shape, side).toarray() == pytest.approx(expected, abs=1e-2)
    eigenvalues = np.linalg.eigvalsh(expected) / expected.max()
    assert abs(eigenvalues[0]) < 1e-5 < eigenvalues[1]  # only a constant costs nothing


@pytest.mark.parametrize("kind", ["cells", "pixels", "lines", "holes"])
def test_edges_are_followed_where_straight_lines_blur_them(kind):
    truth = scene()
    data = damaged(truth, kind)
    field, lines = (fill(center, data, **PICTURE) for center in (Field(2), Interpolation()))
    assert error_in_gaps(field, truth, data) < 0.1 * error_in_gaps(lines, truth, data)


def test_tiles_leave_no_seams_and_threads_change_nothing(monkeypatch):
    truth = scene()
    data = damaged(truth, "pixels")
    whole = fill(Field(2), data, **PICTURE)
    monkeypatch.setitem(pyramid._TILES, 2, (24, 8))
    tiled = fill(Field(2), data, **PICTURE)
    assert error_in_gaps(tiled, truth, data) < 1.1 * error_in_gaps(whole, truth, data)
    assert np.array_equal(fill(Field(2), data, threads=3, **PICTURE), tiled)


@pytest.mark.parametrize("unit", [1e-40, 1e40])
def test_a_large_field_goes_on_from_its_fold_in_any_unit(monkeypatch, unit):
    monkeypatch.setattr("gaugeopt.centers.field.center._MANY_CELLS", 0)
    truth = unit * (1e6 + scene())
    data = damaged(truth, "holes")
    cells = observed(data)
    fold = Field(2).fit(
        observed(with_gaps(data, 0.03)), structure_of(cells, **PICTURE), resources()
    )
    final = Field(2).fit(cells, structure_of(cells, **PICTURE), resources(), [fold])
    assert final.predict(cells.indices) == pytest.approx(cells.values, rel=1e-9, abs=0)
    assert error_in_gaps(final.tensor.to_dense(), truth, data) < 0.02


def test_a_third_mode_follows_what_moves():
    wide = scene(32, 48)[..., 0]
    truth = np.stack([wide[:, step : step + 32] for step in range(10)])
    data = truth.copy()
    data[4] = np.nan
    found = fill(Field(3), data, ordered=(0, 1, 2), field=(1, 2, 0))
    assert error_in_gaps(found, truth, data) < 0.3 * error_in_gaps(
        (truth[3] + truth[5]) / 2, truth, data
    )


@pytest.mark.parametrize("kind", ["pixels", "holes"])
def test_a_held_out_pixel_is_hidden_in_every_colour(kind):
    cells = observed(damaged(scene(), kind))
    for fold in hold_out(cells, structure_of(cells, **PICTURE), np.random.default_rng(0)).folds:
        counts = np.unique(fold.held.indices[:, :2], axis=0, return_counts=True)[1]
        assert 3 * np.count_nonzero(counts == 3) > 0.9 * counts.sum()


@pytest.mark.parametrize("shuffled", [False, True])
def test_rows_of_sky_and_rows_of_land_are_no_variables_unless_their_order_is_lost(shuffled):
    picture = scene(64, 80)[..., 0]
    picture[:30] = 200 + picture[:30] / 100
    if shuffled:
        picture = np.random.default_rng(0).permutation(picture)
    cells, modes = observed(with_gaps(picture, 0.3)), (0, 1)
    found = survey(cells, SliceMap.of(cells, modes), Hints(modes), Options(sequential=modes))[1]
    assert (found.variables, found.field) == ((0, ()) if shuffled else (None, (1, 0)))


def test_a_plain_array_gets_the_field_with_its_lost_rows_and_borders(tmp_path):
    truth = scene()
    data = damaged(damaged(truth, "lines"), "pixels")
    gaps = np.argwhere(np.isnan(data))
    gaugeopt.complete(data).save(tmp_path / "model.npz")
    fit = gaugeopt.load(tmp_path / "model.npz")
    assert dict(fit.validation.blend)["a field"] > 0.8
    assert fit.covers(gaps).all()
    wanted, (lower, upper) = truth[np.isnan(data)], fit.predict_interval(gaps, 0.9)
    error = np.mean((fit.predict(gaps) - wanted) ** 2)
    assert error < 0.005 * truth.var()
    assert 0.5 < np.sqrt(fit.validation.error / error) < 2
    assert 0.83 < np.mean((lower <= wanted) & (wanted <= upper)) < 0.97
