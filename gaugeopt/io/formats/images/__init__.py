"""Image files, through Pillow. Transparent pixels are the gaps, or those that a mask marks."""

import re
from functools import partial

from gaugeopt.io.formats.contract import Format
from gaugeopt.io.formats.images.reading import SIGNATURES, read_image
from gaugeopt.io.formats.images.writing import check_image, write_image


def _format(name: str, *suffixes: str, written_as: str | None = None) -> Format:
    return Format(
        name=name,
        suffixes=suffixes,
        holds="array",
        libraries=("PIL.Image",),
        recognizes=lambda stream: bool(re.match(SIGNATURES[name], stream.read(12), re.DOTALL)),
        read=partial(read_image, name),
        write=partial(write_image, name),
        check=partial(check_image, name),
        written_as=written_as,
    )


FORMATS = (
    _format("png", ".png"),
    _format("tiff", ".tif", ".tiff"),
    _format("webp", ".webp"),
    _format("gif", ".gif"),
    _format("bmp", ".bmp"),
    _format("jpeg", ".jpg", ".jpeg", written_as="png"),
)
