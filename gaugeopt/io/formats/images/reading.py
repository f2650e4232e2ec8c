"""An image as a tensor of [page ×] row × column [× colour], upright as a viewer shows it."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gaugeopt.arrays import Bools
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import IMAGE, Dataset, Mode, counted
from gaugeopt.io.files.extras import require
from gaugeopt.io.files.source import damage_as_error, open_source
from gaugeopt.io.formats.contract import Stream
from gaugeopt.io.formats.named_arrays import load_npy
from gaugeopt.io.objects.arrays import from_dense
from gaugeopt.io.objects.masks import checked_mask
from gaugeopt.io.original import Original
from gaugeopt.io.settings import ReadSettings
from gaugeopt.limits import MAX_IMAGE_CELLS

SIGNATURES = {
    "png": rb"\x89PNG",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "webp": rb"RIFF....WEBP",
    "gif": rb"GIF8[79]a",
    "bmp": rb"BM....\0\0\0\0",
    "jpeg": rb"\xff\xd8\xff",
}
_PNG_DEPTH_BYTE = 24
# A mask that hides more than this share may well be one that paints the holes white.
_MOST_MASKED = 0.75
_TOO_LARGE = f"it has more than {MAX_IMAGE_CELLS:,} values, counting every colour and page"


@dataclass(frozen=True, eq=False)
class Pages:
    """Pillow's ``images``, and their ``gaps`` (page, row, column). ``tags`` are a TIFF file's."""

    images: list[Any]
    gaps: Bools
    tags: Any
    partly_transparent: bool


def read_image(name: str, stream: Stream, settings: ReadSettings) -> Dataset:
    images, tags = _opened(stream, [name])
    colours, alpha = _pixels(images)
    gaps, warned = alpha == 0, list[str]()
    notes = [f"Transparent pixels are gaps: {gaps.sum():,} of {gaps.size:,}."] * bool(gaps.any())
    if settings.mask is not None:
        hidden = ~_read_mask(settings.mask, gaps.shape)
        text = f"The mask hides {hidden.sum():,} of {hidden.size:,} pixels: black marks a gap."
        (warned if hidden.mean() > _MOST_MASKED else notes).append(text)
        gaps |= hidden
    if faint := int(np.count_nonzero(~gaps & (alpha < 255))):
        warned.append(f"Partly transparent, and so kept as given: {counted(faint, 'pixel')}.")
    lengths = dict(zip(("page", "row", "column", "colour"), colours.shape, strict=True))
    modes = [Mode(k, n) for k, n in lengths.items() if n > 1 or k in ("row", "column")]
    shape = [mode.length for mode in modes]
    seen = np.broadcast_to(~gaps[..., None], colours.shape).reshape(shape)
    dataset = from_dense(colours.reshape(shape), settings, seen)
    if len(dataset.observations.values) == colours.size:
        warned.append("This image has no gaps. Make them transparent, or mark them with --mask.")
    return replace(
        dataset,
        modes=tuple(modes),
        source=IMAGE,
        notes=tuple(notes),
        warnings=tuple(warned),
        original=Original(name, contents=Pages(images, gaps, tags, faint > 0)),
    )


def _opened(stream: Stream, formats: list[str]) -> tuple[list[Any], Any]:
    """Every page, and a TIFF file's tags. Sizes are checked before any pixel is unpacked."""
    pillow, operations = (require(f"PIL.{name}", "an image") for name in ("Image", "ImageOps"))
    start, images = stream.read(_PNG_DEPTH_BYTE + 1), []
    with damage_as_error("an image that can be read"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of large sizes and odd metadata
        try:
            file = pillow.open(stream, formats=formats)
        except pillow.DecompressionBombError:
            raise InputError(_TOO_LARGE) from None
        except pillow.UnidentifiedImageError:
            raise ValueError("Pillow does not know its kind") from None
        # A camera's JPEG file may carry previews, which are no pages.
        count = 1 if file.format == "MPO" else getattr(file, "n_frames", 1)
        if count > 1 and file.format != "TIFF":
            raise InputError("it is an animation: save its frames as the pages of a TIFF file")
        kind, bands = (file.size, file.mode), set(file.getbands()) - {"A"}
        colours = 3 if "P" in bands else len(bands)
        if file.width * file.height * count * colours > MAX_IMAGE_CELLS:
            raise InputError(_TOO_LARGE)
        for page in range(count):
            file.seek(page)
            if (file.size, file.mode) != kind:
                raise InputError(f"page {page + 1} differs from the first in size or colours")
            _check_depth(file, start)
            images.append(operations.exif_transpose(file))
        file.seek(0)
    return images, getattr(file, "tag_v2", {})


def _check_depth(file: Any, start: bytes) -> None:
    """Pillow opens many depths as another, such as 16-bit colour as 8-bit, and says nothing."""
    own = np.dtype(require("PIL.ImageMode", "an image").getmode(file.mode).typestr)
    bits, plain = start[_PNG_DEPTH_BYTE] if file.format == "PNG" else 8, True
    if file.format == "TIFF":
        tags = file.tag_v2.named()
        depths, kind = tags.get("BitsPerSample", [1]), "uif"[tags.get("SampleFormat", [1])[0] - 1]
        bits, plain = max(depths), kind == own.kind and len(depths) <= len(file.getbands())
        plain &= tags.get("ExtraSamples") != (1,)  # colours that are multiplied by their alpha
        plain &= bits == 8 or tags.get("PhotometricInterpretation") != 0  # zero for white
    if file.mode not in ("1", "P", "PA") and not (plain and bits == 8 * own.itemsize):
        raise InputError(
            f"Pillow cannot keep this kind of {bits}-bit pixel as it is. Save the pixels as an npy "
            "file, or each colour as a grey page of a TIFF file, and mark the gaps with --mask"
        )


def _pixels(images: list[Any]) -> tuple[Any, Any]:
    """The colours (page, row, column, colour), and the opacities (page, row, column) up to 255."""
    # Converting would change the palette of the image itself.
    pages = [
        image.copy().convert("RGBA") if image.mode in ("P", "PA") else image for image in images
    ]
    pixels = np.stack([np.atleast_3d(page) for page in pages])
    if pages[0].mode in ("LA", "RGBA"):
        return pixels[..., :-1], pixels[..., -1]
    key = pages[0].info.get("transparency", np.nan)  # the one colour that is transparent
    key = np.sign(key) if pages[0].mode == "1" else key
    return pixels, np.uint8(255) * (pixels != key).any(axis=-1)


def _read_mask(path: str, shape: tuple[int, ...]) -> Bools:
    """Where pixels are given: true in an npy file, and opaque or else light in an image."""
    try:
        with open_source(path) as stream:
            is_array = stream.read(6) == b"\x93NUMPY"
            stream.seek(0)
            if is_array:
                return checked_mask(load_npy(stream), shape)
            colours, alpha = _pixels(_opened(stream, list(SIGNATURES))[0])
        seen = alpha > 0 if not alpha.all() else colours.min(axis=-1) > colours.max() / 2
        if seen.shape[1:] != shape[1:]:
            sizes = (f"{columns} × {rows}" for _, rows, columns in (seen.shape, shape))
            raise InputError("it has {} pixels, and the image {}".format(*sizes))
        return checked_mask(seen, shape)
    except InputError as error:
        raise InputError(f"--mask {path}: {error}") from None
