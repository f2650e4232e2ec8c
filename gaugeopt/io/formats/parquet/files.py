"""The rows of a Parquet file, and those of a folder, for one machine and for a cluster alike."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from gaugeopt.errors import InputError
from gaugeopt.io.dataset import listed
from gaugeopt.io.files.extras import require
from gaugeopt.io.formats.contract import Stream, starts_with

SUFFIXES = (".parquet", ".pq")
is_parquet = starts_with(b"PAR1\x15")
_NO_KEY = "__HIVE_DEFAULT_PARTITION__"
_WHOLE = re.compile(r"-?[1-9]\d{0,8}|0\d?", re.A)  # month=01 is a number, and zip=01234 is not
_KEY_TYPE = re.compile(r"string|bool|u?int\d+|float(32|64)")  # a key gets these back from pandas


def open_file(source: Stream | Path, unit: str = "us") -> Any:
    """Spark's times of the type INT96 would overflow as nanoseconds, outside 1677 to 2262."""
    parquet = require("pyarrow.parquet", "reading Parquet")
    return parquet.ParquetFile(source, coerce_int96_timestamp_unit=unit)


def has_int96(file: Any) -> bool:
    """Whether its times are all stored so."""
    types = {(column.physical_type, column.logical_type.type) for column in file.schema}
    return ("INT96", "NONE") in types and ("INT64", "TIMESTAMP") not in types


def read_rows(
    source: Stream | Path, groups: Sequence[int] | None = None, names: list[str] | None = None
) -> Any:
    """Some row groups and columns, or all. INT96 times keep their nanoseconds, if they have any."""
    file, compute = open_file(source), require("pyarrow.compute", "reading Parquet")
    groups = range(file.num_row_groups) if groups is None else groups
    table = file.read_row_groups(groups, names, use_threads=False)
    for column in file.schema:
        if column.physical_type == "INT96" and column.path in table.column_names:
            fine = open_file(source, "ns").read_row_groups(groups, [column.path])[0]
            coarse = compute.floor_temporal(fine, 1000, "nanosecond")
            if coarse != fine and coarse.cast(table[column.path].type) == table[column.path]:
                table = table.set_column(table.column_names.index(column.path), column.path, fine)
    return table


@dataclass(frozen=True, eq=False)
class Part:
    """A file of a folder. ``keys`` holds what subfolders such as ``year=2024`` say of its rows."""

    path: Path
    keys: dict[str, Any]
    group_rows: tuple[int, ...]

    def read(self, groups: Sequence[int] | None = None, names: list[str] | None = None) -> Any:
        arrow = require("pyarrow", "reading Parquet")
        with _reading(self.path):
            table = read_rows(self.path, groups, names and [n for n in names if n not in self.keys])
        for name, key in self.keys.items():
            table = table.append_column(name, arrow.repeat(key, len(table)))
        return table.select(names) if names else table


def open_folder(folder: Path) -> tuple[Any, list[Part]]:
    """The schema that all the files share, with their keys last, and the files."""
    with _reading(folder):
        paths = sorted(
            _files(folder.absolute(), {folder.resolve()}),
            key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)),  # 10 after 9
        )
    if not paths:
        raise InputError(f"the folder {folder} holds no Parquet files")
    arrow, schemas, sizes = require("pyarrow", "reading Parquet"), [], []
    for path in paths:
        with _reading(path), open_file(path) as file:
            schemas.append(file.schema_arrow)
            sizes.append([file.metadata.row_group(k).num_rows for k in range(file.num_row_groups)])
        if sorted(schemas[-1].names) != sorted(schemas[0].names):
            raise InputError(
                f"{path.name} has the columns {listed(schemas[-1].names, 12)}, and "
                f"{paths[0].name} has {listed(schemas[0].names, 12)}"
            )
    with _reading(folder):
        keys = _keys([path.parent.relative_to(folder.absolute()) for path in paths], schemas[0])
        schemas.append(arrow.table(keys).schema)
        schema = arrow.unify_schemas(schemas, promote_options="permissive")
    return schema, [
        Part(path, {name: column[k] for name, column in keys.items()}, tuple(sizes[k]))
        for k, path in enumerate(paths)
    ]


def _files(folder: Path, above: set[Path]) -> Iterator[Path]:
    """Links are followed, unless they lead back up. Markers and hidden files are passed over."""
    for path in folder.iterdir():
        if path.name.startswith(("_", ".")) and "=" not in path.name:
            continue
        if path.is_dir():
            if (real := path.resolve()) not in above:
                yield from _files(path, above | {real})
        elif path.suffix.lower() in SUFFIXES or ("=" in path.name and not path.exists()):
            yield path  # a broken link too, since the table would lack its rows
        elif path.is_file():
            with open(path, "rb") as stream:
                yield from [path] * is_parquet(stream)


def _keys(folders: list[Path], schema: Any) -> dict[str, Any]:
    """For each name in subfolders like ``year=2024``, an array with an entry for each folder."""
    arrow, keys = require("pyarrow", "reading Parquet"), {}
    pairs = [re.findall(r"([^/=]+)=([^/]*)", folder.as_posix()) for folder in folders]
    found = [{unquote(name): unquote(text) for name, text in own} for own in pairs]
    described = (schema.pandas_metadata or {}).get("columns", [])
    types = {c["name"]: re.sub("unicode|object", "string", c["pandas_type"]) for c in described}
    for name in dict.fromkeys(name for own in found for name in own if name not in schema.names):
        texts = [None if (text := own.get(name)) == _NO_KEY else text for own in found]
        kind = "int32" if all(t is None or _WHOLE.fullmatch(t) for t in texts) else "string"
        own_type = _KEY_TYPE.fullmatch(types.get(name, ""))
        keys[name] = arrow.array(texts, "string").cast(own_type[0] if own_type else kind)
    return keys


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (require("pyarrow", "reading Parquet").ArrowException, OSError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
