import base64
import io
import re

import numpy as np
import pytest
from PIL import Image

import gaugeopt
from gaugeopt.report import pictures
from tests.cli.running import run
from tests.samples import scene, with_gaps

TRUTH = scene(40, 48)
GAPS = np.isnan(with_gaps(TRUTH[..., 0], 0.4))
GAPS[0] = GAPS[:, 20] = True


def test_an_image_is_filled_and_its_report_shows_it_before_and_after(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(np.uint8(np.dstack([TRUTH, np.full(GAPS.shape, 255)]) * ~GAPS[..., None])).save(
        "holes.png"
    )
    run(
        capsys, "complete", "holes.png", "-o", "whole.png", "--report", "r.html", "--model", "m.npz"
    )
    with Image.open("whole.png") as image:
        whole = np.array(image)
    assert (whole[..., 3] == 255).all()
    assert np.array_equal(whole[~GAPS, :3], TRUTH[~GAPS])
    assert np.mean((whole[GAPS, :3] - TRUTH[GAPS]) ** 2) < 0.005 * TRUTH.var()
    embedded = re.findall(r'base64,([^"]*)"', (tmp_path / "r.html").read_text())
    before, after = (np.array(Image.open(io.BytesIO(base64.b64decode(e)))) for e in embedded[-2:])
    assert np.array_equal(before[..., 3] == 0, GAPS)
    assert after == pytest.approx(whole.astype(float), abs=1)
    gaugeopt.load("m.npz").save("bare.npz", observations=False)
    (panel,) = pictures.choose_picture(gaugeopt.load("bare.npz")._record).panels
    assert 255 * panel[2] == pytest.approx(whole, abs=3)


def test_a_large_stack_shows_one_page_thinned(quiet_fit, tmp_path, monkeypatch):
    monkeypatch.setattr(pictures, "_MOST_PIXELS", 16)
    pages = np.moveaxis(TRUTH, -1, 0).astype(np.float32)
    pages[1, 5:9, 5:9] = np.nan
    first, *others = map(Image.fromarray, pages)
    first.save(tmp_path / "stack.tif", save_all=True, append_images=others)
    fit = quiet_fit(tmp_path / "stack.tif", center="mean", radius=0.0)
    (_, _, before), (_, remark, _) = pictures.choose_picture(fit._record).panels
    assert remark == "page 1, 1 row and column in 3"
    assert 255 * before[..., 0] == pytest.approx(np.nan_to_num(pages[1, ::3, ::3]))


def test_an_array_is_a_picture_only_if_a_field_fits_it(quiet_fit):
    data = np.where(GAPS[..., None], np.nan, TRUTH)[:24, :24]
    assert pictures.choose_picture(quiet_fit(data)._record) is not None
    assert pictures.choose_picture(quiet_fit(data, center="mean", radius=0.0)._record) is None
