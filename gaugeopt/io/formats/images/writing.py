"""The pages that were read, with their gaps filled, in a file that keeps every given pixel."""

import io
from typing import Any

import numpy as np

from gaugeopt.arrays import Bools, Floats
from gaugeopt.errors import InputError
from gaugeopt.io.filling import Completion
from gaugeopt.io.formats.contract import Stream
from gaugeopt.io.formats.images.reading import Pages

# The kinds of pixel that each format holds exactly, in Pillow's names. TIFF holds them all.
_KINDS = {
    "png": ("1", "L", "P", "LA", "RGB", "RGBA", "I;16", "I;16B"),
    "webp": ("RGB", "RGBA"),
    "gif": ("L", "P"),
    "bmp": ("1", "L", "P", "RGB"),
    "jpeg": (),
}
_OPTIONS: dict[str, dict[str, Any]] = {"webp": {"lossless": True}, "gif": {"optimize": False}}
# The TIFF tags that describe a picture, and those that place a map on the earth.
_KEPT_TAGS = (270, 306, 315, 33432, 33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113)


def check_image(name: str, completion: Completion) -> None:
    pages, start = completion.original.contents, f"cannot write {completion.path}"
    if not isinstance(pages, Pages) or completion.filling.missing_only:
        raise InputError(f"{start}: only an image, and all of it, is written as an image")
    kind, single = pages.images[0].mode, len(pages.images) == 1
    able = ["tiff", *(other for other in _KINDS if single and kind in _KINDS[other])]
    if kind == "P" and pages.partly_transparent:
        able = ["png"]
    if name not in able:
        advice = " or ".join(other.upper() for other in ("png", "tiff") if other in able)
        raise InputError(
            f"{start}: a {name.upper()} file would not keep the given pixels as they are. "
            f"Write a {advice} file"
        )


def write_image(name: str, stream: Stream, completion: Completion) -> None:
    pages = completion.original.contents
    values = completion.arrays()[completion.layer].reshape(*pages.gaps.shape, -1)
    first, *others = map(_filled, pages.images, pages.gaps, values)
    options = {key: first.info[key] for key in ("icc_profile", "dpi") if key in first.info}
    if name == "tiff":
        from PIL.TiffImagePlugin import ImageFileDirectory_v2

        options |= {"save_all": True, "append_images": others, "tiffinfo": ImageFileDirectory_v2()}
        for tag in filter(pages.tags.__contains__, _KEPT_TAGS):
            options["tiffinfo"].tagtype[tag] = pages.tags.tagtype[tag]
            options["tiffinfo"][tag] = pages.tags[tag]
    elif "exif" in first.info:
        options["exif"] = first.info["exif"]
    content = io.BytesIO()  # some writers seek
    first.save(content, name, **options, **_OPTIONS.get(name, {}))
    stream.write(content.getvalue())


def _filled(image: Any, gaps: Bools, values: Floats) -> Any:
    """A copy in which ``gaps`` are opaque. A pixel without ``values`` stays as it was."""
    pixels, known = np.atleast_3d(np.array(image)), ~np.isnan(values).any(axis=-1)
    if image.mode in ("P", "PA"):  # each fill takes the nearest of the given pixels' colours
        from scipy.spatial import KDTree

        before = np.asarray(image.copy().convert("RGBA"))
        entries, places = np.unique(pixels[~gaps, 0], return_index=True)
        changed = known & (gaps | (values != before[..., :3]).any(axis=-1)) & (len(entries) > 0)
        wanted = np.column_stack([values[changed], np.full(changed.sum(), 255)])
        pixels[changed, 0] = entries[KDTree(before[~gaps][places]).query(wanted)[1]]
    else:
        if pixels.dtype.kind == "b":
            values = np.rint(values).clip(0, 1)
        elif pixels.dtype.kind != "f":
            ends = np.iinfo(pixels.dtype)
            np.rint(values, out=values).clip(ends.min, ends.max, out=values)
        np.copyto(pixels[..., : values.shape[-1]], values, "unsafe", where=np.atleast_3d(known))
    if image.mode in ("LA", "PA", "RGBA"):
        pixels[gaps & known, -1] = 255
    result = image.copy()
    result.frombytes((np.packbits(pixels, axis=1) if image.mode == "1" else pixels).tobytes())
    result.info.pop("compression", None)  # which may have been lossy
    if known.all() and image.mode != "P":
        result.info.pop("transparency", None)  # or a fill of that colour would vanish
    return result
