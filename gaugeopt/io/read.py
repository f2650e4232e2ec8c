"""Reading a file, or a folder, of any supported format."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset, Mode
from gaugeopt.io.files.atomic import PathLike
from gaugeopt.io.files.source import open_source
from gaugeopt.io.formats import registry
from gaugeopt.io.formats.contract import FORMAT_SETTINGS, Format
from gaugeopt.io.review import reviewed
from gaugeopt.io.settings import ReadSettings, no_effect


def read_dataset(path: PathLike, settings: ReadSettings | None = None) -> Dataset:
    """The data in a file, or in a folder of Parquet files. "-" is standard input."""
    settings = settings or ReadSettings()
    with opened(path, settings) as (stream, format):
        if settings.mask is not None and format.holds in ("table", "list"):
            raise InputError("--mask is for arrays; in a table, leave a gap's value out")
        dataset = format.read(stream, settings)
        shape = dataset.observations.shape
        if format.holds != "table" and settings.shape not in (None, shape):
            raise InputError(f"--shape {settings.shape} differs from the file's own, {shape}")
        dataset = reviewed(dataset, settings)
    name = "standard input" if os.fspath(path) == "-" else Path(path).name
    warnings = (*unheeded(format, settings, dataset.modes), *dataset.warnings)
    return replace(dataset, file_name=name, warnings=warnings)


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
def opened(path: PathLike, settings: ReadSettings) -> Iterator[tuple[Any, Format]]:
    """The content and its format. Errors raised in the block get the file's name in front."""
    given = None if settings.format is None else registry.named(settings.format)
    is_piped = os.fspath(path) == "-"
    try:
        if not is_piped and os.path.isdir(path):
            yield Path(path), registry.named("parquet")
        else:
            with open_source(path) as stream:
                detected = registry.detect(stream, path)
                yield stream, given or detected
    except InputError as error:
        raise InputError(f"{'standard input' if is_piped else os.fspath(path)}: {error}") from None
