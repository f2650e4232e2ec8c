"""Reading a file, or a folder, of any supported format."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset, Mode
from gaugeopt.io.files.atomic import PathLike
from gaugeopt.io.files.source import open_source
from gaugeopt.io.formats import registry
from gaugeopt.io.formats.contract import FORMAT_SETTINGS, Format, Stream
from gaugeopt.io.objects.arrays import refuse_missing_steps, with_mode_names
from gaugeopt.io.review import reviewed
from gaugeopt.io.settings import ReadSettings, no_effect


def read_dataset(path: PathLike, settings: ReadSettings | None = None) -> Dataset:
    """The data in a file, or in a folder of Parquet files. "-" is standard input."""
    settings = settings or ReadSettings()
    if os.fspath(path) != "-" and os.path.isdir(path):
        with _named_errors(path):
            format, dataset = _read_folder(Path(path), settings)
    else:
        with opened(path, settings) as (stream, format):
            _check_mask(format, settings)
            dataset = format.read(stream, settings)
            if format.holds != "table":
                dataset = with_mode_names(dataset, settings)
                refuse_missing_steps(dataset, settings)
                if settings.shape not in (None, shape := dataset.observations.shape):
                    raise InputError(
                        f"--shape {settings.shape} differs from the file's own, {shape}"
                    )
    name = "standard input" if os.fspath(path) == "-" else Path(path).name
    warnings = (*unheeded(format, settings, dataset.modes), *dataset.warnings)
    return reviewed(replace(dataset, file_name=name, warnings=warnings), settings)


def unheeded(format: Format, settings: ReadSettings, modes: Sequence[Mode]) -> list[str]:
    """Warnings of the settings that played no part in reading ``modes`` from such a file."""
    given = [name for name in FORMAT_SETTINGS if getattr(settings, name) is not None]
    idle = [settings.spell(name) for name in given if name not in format.heeds]
    warnings = no_effect(f"on a file in the format {format.name}", idle)
    base = settings.index_base
    if base is not None and not any(mode.labels is None and mode.first == base for mode in modes):
        where = "where no indices are read, as in a table without --shape"
        warnings += no_effect(where, ["--index-base"])
    return warnings


@contextmanager
def opened(path: PathLike, settings: ReadSettings) -> Iterator[tuple[Stream, Format]]:
    """The content and its format. Errors raised in the block get the file's name in front."""
    given = None if settings.format is None else registry.named(settings.format)
    with _named_errors(path), open_source(path) as stream:
        detected = registry.detect(stream, path)
        yield stream, given or detected


@contextmanager
def _named_errors(path: PathLike) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        name = "standard input" if os.fspath(path) == "-" else os.fspath(path)
        raise InputError(f"{name}: {error}") from None


def _read_folder(folder: Path, settings: ReadSettings) -> tuple[Format, Dataset]:
    for format in registry.FORMATS:
        if format.read_folder is not None:
            _check_mask(format, settings)
            if (dataset := format.read_folder(folder, settings)) is not None:
                return format, dataset
    raise InputError("cannot be read: it is a folder, and holds no Parquet files")


def _check_mask(format: Format, settings: ReadSettings) -> None:
    if settings.mask is not None and format.holds in ("table", "list"):
        raise InputError("--mask is for arrays; in a table, leave a gap's value out")
