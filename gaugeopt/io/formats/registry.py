"""The list of file formats, and telling which one a file has."""

import os
from pathlib import Path

from gaugeopt.errors import InputError
from gaugeopt.io.files.atomic import PathLike
from gaugeopt.io.files.source import COMPRESSORS
from gaugeopt.io.formats import delimited, excel, images, matlab, netcdf, numpy_files, parquet, tns
from gaugeopt.io.formats.contract import Format, Stream

FORMATS = (
    delimited.CSV,
    delimited.TSV,
    excel.XLSX,
    excel.XLS,
    parquet.PARQUET,
    tns.FROSTT,
    tns.TOOLBOX,
    numpy_files.NPY,
    numpy_files.NPZ,
    matlab.MAT,
    netcdf.NETCDF,
    *images.FORMATS,
)


def named(name: str, flag: str = "--format") -> Format:
    for format in FORMATS:
        if format.name == name:
            return format
    raise InputError(f"{flag} must be one of {', '.join(f.name for f in FORMATS)}, not {name!r}")


def by_suffix(path: PathLike) -> Format | None:
    name = Path(os.fspath(path).lower())
    suffix = (name.with_suffix("") if name.suffix in COMPRESSORS else name).suffix
    return next((format for format in FORMATS if suffix in format.suffixes), None)


def detect(stream: Stream, path: PathLike) -> Format:
    """By content where that tells, since files are often misnamed, and otherwise by name."""
    start = stream.read(4)
    if not start:
        raise InputError("there are no observations: it is empty")
    for format in FORMATS:
        stream.seek(0)
        if format.recognizes(stream):
            stream.seek(0)
            return format
    stream.seek(0)
    if start == b"PK\x03\x04":
        raise InputError(
            "this zip archive is neither an xlsx nor an npz file: unpack or convert it"
        )
    found = by_suffix(path)
    return delimited.CSV if found in (None, excel.XLS) else found  # many an "xls" export is text
