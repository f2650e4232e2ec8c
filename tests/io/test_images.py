import gzip
import io
import struct
import zlib

import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from gaugeopt import GaugeoptError
from gaugeopt.io.adapt import adapt
from gaugeopt.io.filling import Filling
from gaugeopt.io.formats import images, registry
from gaugeopt.io.read import read_dataset
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.write import Output
from tests.io.writing import outline, refill
from tests.samples import scene

COLOURS = scene(12, 19).astype(np.uint8)
GAPS = np.random.default_rng(0).random(COLOURS.shape[:2]) < 0.3
RGB, SEEN = Image.fromarray(COLOURS), Image.fromarray(np.uint8(255) * ~GAPS)
KINDS = {
    **{mode: RGB.convert(mode) for mode in ("1", "L", "RGB", "CMYK")},
    "I;16": Image.fromarray(COLOURS[..., 0] * np.uint16(251)),
    "I;16B": Image.fromarray((COLOURS[..., 0] * np.uint16(251)).astype(">u2")),
    "I": Image.fromarray(COLOURS[..., 0] * np.int32(-70_001)),
    "F": Image.fromarray(COLOURS[..., 0] / np.float32(7)),
}


@pytest.fixture(autouse=True)
def in_a_folder_with_a_mask(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SEEN.save("mask.png")


def shown(path, mode=None):
    with Image.open(path) as image:
        return np.array(ImageOps.exif_transpose(image).convert(mode))


def with_holes(mode="RGB"):
    image = RGB.convert(mode)
    image.putalpha(SEEN)
    return image


def png(width, height, depth, colour_type, rows=b""):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", zlib.compress(rows)) + chunk(b"IEND", b"")


@pytest.mark.parametrize(
    ("suffix", "mode"),
    [
        *(("png", mode) for mode in ("1", "L", "RGB", "I;16")),
        *(("tif", mode) for mode in KINDS),
        ("webp", "RGB"),
        ("bmp", "RGB"),
    ],
)
def test_only_the_masked_pixels_change_and_the_depth_stays(suffix, mode):
    KINDS[mode].save(f"in.{suffix}")
    refill(f"in.{suffix}", f"out.{suffix}", fill=0.75, mask="mask.png")
    before, after = shown(f"in.{suffix}"), shown(f"out.{suffix}")
    assert after.dtype == before.dtype
    assert np.array_equal(after[~GAPS], before[~GAPS])
    assert (after[GAPS] == (0.75 if mode == "F" else 1)).all()


@pytest.mark.parametrize(
    ("suffix", "mode"), [("png", "L"), ("png", "RGB"), ("tif", "RGB"), ("webp", "RGB")]
)
def test_transparent_pixels_are_filled_and_fills_keep_to_the_depth(suffix, mode):
    with_holes(mode).save(f"in.{suffix}", lossless=True)
    refill(f"in.{suffix}", f"out.{suffix}", fill=300)
    expected = np.where(GAPS[..., None], 255, np.array(RGB.convert(mode).convert("RGBA")))
    assert np.array_equal(shown(f"out.{suffix}", "RGBA"), expected)


@pytest.mark.parametrize("mode", ["L", "RGB", "I;16"])
def test_a_transparent_colour_marks_gaps_and_a_fill_of_that_colour_shows(mode):
    pixels = np.array(KINDS[mode])
    pixels[GAPS] = 0
    Image.fromarray(pixels).save("in.png", transparency=(0, 0, 0) if mode == "RGB" else 0)
    assert refill("in.png", "out.png", fill=0).observations.n == pixels[~GAPS].size
    assert read_dataset("out.png").observations.n == pixels.size


@pytest.mark.parametrize("target", ["out.png", "out.gif", "out.bmp", "out.tif"])
@pytest.mark.parametrize("suffix", ["png", "gif"])
def test_a_palette_stays_and_a_fill_takes_its_nearest_colour(suffix, target):
    entries = np.where(GAPS, 3, COLOURS[..., 0] % 3).astype(np.uint8)
    image = Image.frombytes("P", RGB.size, entries.tobytes())
    image.putpalette([200, 0, 0, 90, 90, 110, 0, 0, 0, 100, 100, 100])
    image.save(f"in.{suffix}", transparency=3)
    refill(f"in.{suffix}", target, fill=100)
    with Image.open(target) as out:
        assert np.array_equal(out, np.where(GAPS, 1, entries))
        assert out.getpalette()[:9] == image.getpalette()[:9]


def test_partly_transparent_pixels_are_given_ones_with_a_warning():
    image = with_holes()
    image.putpixel((0, 0), (1, 2, 3, 128))
    image.save("in.png")
    assert (
        "Partly transparent, and so kept as given: 1 pixel." in refill("in.png", "out.png").warnings
    )
    assert shown("out.png")[0, 0].tolist() == [1, 2, 3, 128]


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
def test_a_turned_photograph_is_masked_as_it_is_shown_and_keeps_its_profile(suffix):
    exif, profile = Image.Exif(), ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    exif.update({274: 6, 315: "a camera"})
    turned = RGB.transpose(Image.Transpose.ROTATE_90)
    turned.save(f"in.{suffix}", exif=exif, icc_profile=profile, dpi=(300, 300))
    target = "out.tif" if suffix == "tif" else "out"  # which makes a PNG file of a JPEG one
    refill(f"in.{suffix}", target, fill=7, mask="mask.png")
    assert np.array_equal(shown(target), np.where(GAPS[..., None], 7, shown(f"in.{suffix}")))
    with Image.open(target) as out:
        assert (out.info["icc_profile"], out.getexif()[315]) == (profile, "a camera")
        assert out.info["dpi"] == pytest.approx((300, 300), abs=0.1)


def test_a_stack_keeps_its_pages_and_its_place_on_the_earth():
    stack, tags = np.where(GAPS, np.nan, np.moveaxis(COLOURS, -1, 0)), ImageFileDirectory_v2()
    tags.tagtype[33550], tags[33550] = 12, (30.5, 30.5, 0.0)
    first, *others = map(Image.fromarray, stack.astype(np.float32))
    first.save("in.tif", save_all=True, append_images=others, tiffinfo=tags, compression="tiff_lzw")
    assert outline(refill("in.tif", "out.tif", fill=0.5)) == {"page": 3, "row": 12, "column": 19}
    assert np.array_equal(
        read_dataset("out.tif").observations.values, np.nan_to_num(stack, nan=0.5).ravel()
    )
    with Image.open("out.tif") as out:
        assert out.tag_v2[33550] == (30.5, 30.5, 0.0)
    with pytest.raises(GaugeoptError, match=r"out\.png.*Write a TIFF file"):
        refill("in.tif", "out.png")


def test_a_lossy_tiff_file_is_not_compressed_again():
    RGB.save("in.tif", compression="jpeg")
    refill("in.tif", "out.tif", mask="mask.png")
    assert np.array_equal(shown("out.tif")[~GAPS], shown("in.tif")[~GAPS])


def test_a_mask_may_be_of_zeros_and_ones_transparent_or_an_array():
    RGB.save("in.png")
    Image.fromarray(np.uint8(~GAPS)).save("ones.png")
    with_holes().save("clear.png")
    np.save("mask.npy", ~GAPS)
    for mask in ("ones.png", "clear.png", "mask.npy"):
        refill("in.png", "out.npy", fill=-1, mask=mask)
        assert np.array_equal(np.load("out.npy"), np.where(GAPS[..., None], -1.0, COLOURS))
    SEEN.resize((5, 4)).save("small.png")
    with pytest.raises(
        GaugeoptError, match=r"small\.png: it has 5 × 4 pixels, and the image 19 × 12"
    ):
        read_dataset("in.png", ReadSettings(mask="small.png"))


def test_no_gaps_and_a_mask_that_may_be_inverted_are_warned_of():
    RGB.save("in.png")
    assert "has no gaps" in read_dataset("in.png").warnings[0]
    Image.fromarray(np.eye(*GAPS.shape, dtype=bool)).save("holes.png")
    assert "black marks a gap" in read_dataset("in.png", ReadSettings(mask="holes.png")).warnings[0]


def test_an_interval_is_two_more_images_and_an_empty_pixel_stays_transparent():
    with_holes().save("in.png")
    refill("in.png", "out.png", fill=9, filling=Filling(interval=0.9))
    assert (shown("out.upper.png")[GAPS] == [10, 10, 10, 255]).all()
    refill("in.png", "out.png", fill=np.nan)
    assert np.array_equal(shown("out.png"), shown("in.png"))


@pytest.mark.parametrize("target", ["out.jpg", "out.gif", "out.bmp"])
def test_a_format_that_would_change_given_pixels_is_refused_before_the_fit(target):
    with_holes().save("in.png")
    with pytest.raises(GaugeoptError, match=f"{target}.*would not keep the given pixels"):
        Output.plan(target, read_dataset("in.png"), Filling(), None)
    with pytest.raises(GaugeoptError, match="only an image"):
        Output.plan(target, adapt(COLOURS, ReadSettings()), Filling(), None)


def saved(name, *pages):
    content = io.BytesIO()
    pages[0].save(
        content, name, **{"save_all": True, "append_images": pages[1:]} if pages[1:] else {}
    )
    return content.getvalue()


def entry(tag, value):
    return struct.pack("<HHIH", tag, 3, 1, value)


def retagged(image, old, new):
    return saved("tiff", image).replace(old, new, 1)


REFUSED = {
    "deep colour": (png(2, 1, 16, 2, bytes(13)), "16-bit"),
    "deep grey with alpha": (png(2, 1, 16, 4, bytes(9)), "16-bit"),
    "shallow grey": (png(2, 1, 4, 0, bytes(2)), "4-bit"),
    "deep colour in TIFF": (retagged(RGB, b"\x08\0" * 3, b"\x10\0" * 3), "16-bit"),
    "premultiplied": (retagged(with_holes(), entry(338, 2), entry(338, 1)), "8-bit"),
    "zero for white": (retagged(KINDS["I;16"], entry(262, 1), entry(262, 0)), "16-bit"),
    "unsigned": (retagged(KINDS["I"], entry(339, 2), entry(339, 1)), "32-bit"),
    "large": (png(5000, 4000, 8, 2), "more than 50,000,000 values"),
    "bomb": (png(60_000, 60_000, 8, 0), "more than 50,000,000 values"),
    "animated GIF": (saved("gif", RGB, SEEN), "animation"),
    "animated PNG": (saved("png", RGB, SEEN.convert("RGB")), "animation"),
    "unlike pages": (saved("tiff", RGB, RGB.resize((4, 4))), "page 2 differs"),
    "stack cut between pages": (saved("tiff", RGB, RGB)[: len(saved("tiff", RGB)) + 20], "damaged"),
    **{f"cut {f.name}": (saved(f.name, RGB)[:-40], "damaged") for f in images.FORMATS},
}


@pytest.mark.parametrize("case", REFUSED)
def test_what_cannot_come_back_whole_is_refused_by_name(tmp_path, case):
    content, reason = REFUSED[case]
    (tmp_path / "picture").write_bytes(content)
    with pytest.raises(GaugeoptError, match=f"picture: .*{reason}"):
        read_dataset("picture")


@pytest.mark.parametrize("format", images.FORMATS, ids=lambda format: format.name)
def test_an_image_is_told_by_its_content_also_when_packed(tmp_path, format):
    content = saved(format.name, RGB)
    assert [f for f in registry.FORMATS if f.recognizes(io.BytesIO(content))] == [format]
    assert not format.recognizes(io.BytesIO(b"BMI,GIF89a,RIFF\n1,2,3\n"))
    (tmp_path / "data.csv.gz").write_bytes(gzip.compress(content))
    assert outline(read_dataset("data.csv.gz")) == {"row": 12, "column": 19, "colour": 3}


def test_a_partly_transparent_palette_goes_only_into_png():
    image = RGB.copy()
    image.putalpha(Image.fromarray(np.uint8(128) * ~GAPS))
    image.quantize(40).save("in.png")
    for name in ("out.tif", "out.bmp", "out.gif"):
        with pytest.raises(GaugeoptError, match="Write a PNG file"):
            refill("in.png", name)
    refill("in.png", "out.png")
    assert np.array_equal(shown("out.png", "RGBA")[~GAPS], shown("in.png", "RGBA")[~GAPS])
