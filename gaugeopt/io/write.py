"""An output file: checked and rehearsed before the fit, and written after it."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from gaugeopt.errors import GaugeoptError, InputError
from gaugeopt.io.dataset import Dataset, counted
from gaugeopt.io.files.atomic import atomic_path
from gaugeopt.io.files.extras import require
from gaugeopt.io.files.source import COMPRESSORS
from gaugeopt.io.filling import ENDS, Completion, Estimator, Filling
from gaugeopt.io.formats import images, registry
from gaugeopt.io.formats.contract import Format, Stream
from gaugeopt.limits import MAX_DENSE_CELLS

_UNSUPPORTED = (".ods", ".json", ".h5", ".hdf5", ".zip", ".feather", ".pkl", ".html")
# Past this, a rehearsal would cost seconds: it has to sort the rows, or to write whole arrays.
_MOST_REHEARSED_CELLS = 5_000_000


@dataclass(frozen=True, eq=False)
class Output:
    """``path`` is "-" for standard output."""

    path: str
    format: Format
    dataset: Dataset
    filling: Filling

    @classmethod
    def plan(cls, path: str, dataset: Dataset, filling: Filling, format: str | None) -> Output:
        """The format is the one asked for, else that of the extension, else the input's."""
        own = registry.named(dataset.original.format if dataset.original else "csv")
        if format is not None:
            chosen = registry.named(format, "--output-format")
        else:
            chosen = registry.by_suffix(path) or registry.named(own.written_as or own.name)
            if own.holds == "list" and path.lower().endswith((".txt", ".tns", ".tns.gz")):
                chosen = own
        suffix = Path(path).suffix.lower()
        is_other_image = own in images.FORMATS and suffix and not registry.by_suffix(path)
        if chosen.write is None or (format is None and (suffix in _UNSUPPORTED or is_other_image)):
            names = ", ".join(known.name for known in registry.FORMATS if known.write)
            raise InputError(f"cannot write {path}: the formats are {names}")
        output = cls(path, chosen, dataset, filling)
        output._check()
        return output

    @property
    def cells(self) -> int:
        return self._completion().cells

    @property
    def paths(self) -> list[str]:
        """Formats with room for one number a cell put an interval's ends in files of their own."""
        holds, listing = self.format.holds, self._completion().listing
        has_room = holds == "arrays" or (holds == "table" and not listing.wide)
        if self.filling.interval is None or has_room:
            return [self.path]
        packing = next((end for end in COMPRESSORS if self.path.lower().endswith(end)), "")
        stem, suffix = os.path.splitext(self.path[: len(self.path) - len(packing)])
        return [self.path, *(f"{stem}.{end}{suffix}{packing}" for end in ENDS)]

    def write(self, model: Estimator) -> None:
        assert self.format.write is not None
        with ExitStack() as stack:  # no file is replaced until all are whole
            for layer, path in enumerate(self.paths):
                stream = stack.enter_context(_destination(path))
                self.format.write(stream, replace(self._completion(), model=model, layer=layer))

    def _completion(self) -> Completion:
        completion = Completion(self.dataset, self.filling, path=self.path)
        return completion if self.format.holds == "table" else completion.as_list()

    def _check(self) -> None:
        assert self.format.write is not None
        for library in self.format.libraries:
            require(library, f"writing {self.format.name}")
        completion = self._completion()
        if completion.cells > MAX_DENSE_CELLS:
            raise InputError(
                f"the output would hold {counted(completion.cells, 'cell')}, and the limit is "
                f"{MAX_DENSE_CELLS:,}. Save the fit with --model FILE in place of -o, then ask for "
                "the cells you need with gaugeopt predict"
            )
        if self.path == "-" and len(self.paths) > 1:
            raise InputError("--interval writes three files in this format: give -o a file name")
        if self.filling.mark_filled and self.format.holds != "table":
            raise InputError("--mark-filled adds columns: write a table, such as CSV or Parquet")
        self.format.check(completion)
        try:
            if completion.cells <= _MOST_REHEARSED_CELLS:
                self.format.write(io.BytesIO(), completion)
        except (GaugeoptError, MemoryError):
            raise
        except Exception as error:  # each library refuses in its own way
            cause = str(error).strip().split("\n")[0][:200] or type(error).__name__
            raise InputError(
                f"cannot write {self.path}: this data does not go into a {self.format.name} file "
                f"({cause}). Choose another format"
            ) from error


@contextmanager
def _destination(path: str) -> Iterator[Stream]:
    if path == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    with atomic_path(path) as temporary, open(temporary, "wb") as stream:
        packer = COMPRESSORS.get(Path(path).suffix.lower())
        if packer is None:
            yield stream
        elif packer.__name__ == "gzip":  # without the temporary name and the time in its header
            with packer.GzipFile("", "wb", compresslevel=6, fileobj=stream, mtime=0) as packed:
                yield packed
        else:
            with packer.open(stream, "wb") as packed:
                yield packed
