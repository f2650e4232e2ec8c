"""Rows of delimited text as compact columns, parsed by Arrow a block at a time on every core.

Arrow's reader of whole files, with a dictionary for each column, takes nearly twice as long where
there are 100,000 numbered slices. Its streaming reader parses on one core.
"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from gaugeopt.io.formats.contract import Stream
from gaugeopt.runtime.lookahead import map_ahead

_BLOCK_BYTES = 1 << 21  # what is made of a block then stays in the cache
# Whole numbers below this are coded through a table, which is several times quicker than hashing.
_MOST_DIGITS = 7
# What the general reader strips, drops or counts as a line.
_ODD_FIELD = r"^ |[\x00\r\n\x1a]"


@dataclass(frozen=True, eq=False)
class _Coded:
    """A block of a column, as ``codes`` into its distinct ``texts``, or else as whole numbers."""

    codes: Any
    texts: Any | None


def read_columns(stream: Stream, delimiter: str, coded: Sequence[bool]) -> list[pd.Series] | None:
    """Each field's text: as categories in a ``coded`` column. None if the text is not plain."""
    names = list(map(str, range(len(coded))))

    def parse(block: bytes) -> list[Any]:
        quote = b'"' in block and '"'
        table = csv.read_csv(
            pa.py_buffer(block),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            csv.ParseOptions(delimiter=delimiter, quote_char=quote, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=not block.isascii()
            ),
        )
        texts = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]
        return [_coded(t) if codes else _checked(t) for t, codes in zip(texts, coded, strict=True)]

    try:
        parts = zip(*map_ahead(parse, _blocks(stream)), strict=True)
        columns = list(map_ahead(_joined, parts))
    except pa.ArrowInvalid:
        return None
    del parts
    pa.default_memory_pool().release_unused()
    return columns


def _blocks(stream: Stream) -> Iterator[bytes]:
    """Whole lines. Each block's end is found first, which saves copying it to add the rest."""
    while True:
        start = stream.tell()
        size = stream.seek(_BLOCK_BYTES, os.SEEK_CUR) + len(stream.readline()) - start
        stream.seek(start)
        if not (block := stream.read(size)):
            return
        yield block


def _bytes_of(texts: Any) -> tuple[Any, Any]:
    """Where each text starts, with one more entry for the end, and all their bytes."""
    _, offsets, content = texts.buffers()
    starts = np.frombuffer(offsets, np.int32, len(texts) + 1)
    return starts, np.frombuffer(content or b"", np.uint8, starts[-1])


def _checked(texts: Any) -> Any:
    if _bytes_of(texts)[1].min(initial=255) <= ord(" "):
        _refuse_odd_fields(texts)
    return _lasting(texts)


def _refuse_odd_fields(texts: Any) -> None:
    if pc.any(pc.match_substring_regex(texts, _ODD_FIELD)).as_py():
        raise pa.ArrowInvalid("a field needs the general reader")


def _coded(texts: Any) -> _Coded:
    """Whole numbers are their own codes, if they would be written back as the same texts."""
    starts, content = _bytes_of(texts)
    lengths = np.diff(starts)
    if 1 <= lengths.min() <= lengths.max() <= _MOST_DIGITS and (content - ord("0")).max() <= 9:
        is_padded = (content.take(starts[:-1]) == ord("0")) & (lengths > 1)
        if not is_padded.any():
            return _Coded(_narrow(pc.cast(texts, pa.int32())), None)
    return _with_dictionary(texts)


def _with_dictionary(texts: Any) -> _Coded:
    encoded = pc.dictionary_encode(texts)
    return _Coded(_narrow(encoded.indices), _lasting(encoded.dictionary))


def _narrow(numbers: Any) -> Any:
    wide = numbers.to_numpy()
    return wide.astype(np.min_scalar_type(wide.max()))


def _lasting(texts: Any) -> Any:
    """A copy outside Arrow's own pool, which then serves every block from the same pages."""
    return pa.concat_arrays([texts], pa.system_memory_pool())


def _joined(parts: Sequence[Any]) -> pd.Series:
    if not isinstance(parts[0], _Coded):
        return pd.Series(pd.arrays.ArrowExtensionArray(pa.chunked_array(parts)))
    if all(part.texts is None for part in parts):
        occurs = np.zeros(max(int(part.codes.max()) for part in parts) + 1, bool)
        for part in parts:
            occurs[part.codes.astype(np.intp)] = True
        distinct = pc.cast(pa.array(np.flatnonzero(occurs)), pa.string())
        table, starts = np.cumsum(occurs) - 1, np.zeros(len(parts), int)
    else:
        parts = [
            _with_dictionary(pc.cast(part.codes, pa.string())) if part.texts is None else part
            for part in parts
        ]
        unified = pa.chunked_array([part.texts for part in parts]).dictionary_encode().chunks
        _refuse_odd_fields(distinct := unified[-1].dictionary)
        table = np.concatenate([chunk.indices.to_numpy() for chunk in unified])
        starts = np.cumsum([0, *map(len, unified[:-1])])
    table = table.astype(np.min_scalar_type(-len(distinct) - 1))
    codes = np.concatenate([table[k:].take(p.codes) for k, p in zip(starts, parts, strict=True)])
    kinds = pd.CategoricalDtype(pd.Index(distinct.to_numpy(zero_copy_only=False), dtype=object))
    return pd.Series(pd.Categorical.from_codes(codes, dtype=kinds, validate=False), copy=False)
