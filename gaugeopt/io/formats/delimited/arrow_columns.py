"""Rows of delimited text as compact columns, parsed by Arrow a block at a time on every core.

Arrow's reader of whole files, with a dictionary for each column, takes nearly twice as long where
there are 100,000 numbered slices. Its streaming reader parses on one core.
"""

from collections.abc import Sequence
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


def read_columns(stream: Stream, delimiter: str, coded: Sequence[bool]) -> list[pd.Series] | None:
    """Each field's text: as categories in a ``coded`` column. None if the text is not plain."""
    names = list(map(str, range(len(coded))))

    def parse(block: bytes) -> list[Any]:
        table = csv.read_csv(
            pa.py_buffer(block),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=not block.isascii()
            ),
        )
        texts = [column.chunk(0) for column in table.combine_chunks().columns]
        # Copies outside Arrow's own pool, which then serves every block from the same pages.
        return [
            pa.concat_arrays([_coded(own) if codes else _checked(own)], pa.system_memory_pool())
            for own, codes in zip(texts, coded, strict=True)
        ]

    blocks = iter(lambda: stream.read(_BLOCK_BYTES) + stream.readline(), b"")
    try:
        columns = list(map_ahead(_joined, zip(*map_ahead(parse, blocks), strict=True)))
    except pa.ArrowInvalid:
        return None
    pa.default_memory_pool().release_unused()
    return columns


def _bytes_of(texts: Any) -> tuple[Any, Any]:
    """Where each text starts, with one more entry for the end, and all their bytes."""
    _, offsets, content = texts.buffers()
    starts = np.frombuffer(offsets, np.int32, len(texts) + 1)
    return starts, np.frombuffer(content or b"", np.uint8, starts[-1])


def _checked(texts: Any) -> Any:
    has_blanks = _bytes_of(texts)[1].min(initial=255) <= ord(" ")
    if has_blanks and pc.any(pc.match_substring_regex(texts, _ODD_FIELD)).as_py():
        raise pa.ArrowInvalid("a field needs the general reader")
    return texts


def _coded(texts: Any) -> Any:
    """Whole numbers are their own codes, if they would be written back as the same texts."""
    starts, content = _bytes_of(texts)
    lengths = np.diff(starts)
    if 1 <= lengths.min() <= lengths.max() <= _MOST_DIGITS and (content - ord("0")).max() <= 9:
        is_padded = (content.take(starts[:-1]) == ord("0")) & (lengths > 1)
        if not is_padded.any():
            numbers = pc.cast(texts, pa.int32()).to_numpy()
            return pa.array(numbers.astype(np.min_scalar_type(numbers.max())))
    return texts.dictionary_encode()


def _joined(parts: Sequence[Any]) -> pd.Series:
    if parts[0].type == pa.string():
        return pd.Series(pd.arrays.ArrowExtensionArray(pa.chunked_array(parts)))
    if all(pa.types.is_integer(part.type) for part in parts):
        numbers = [part.to_numpy() for part in parts]
        occurs = np.zeros(max(int(block.max()) for block in numbers) + 1, bool)
        for block in numbers:
            occurs[block.astype(np.intp)] = True
        table = (np.cumsum(occurs) - 1).astype(np.min_scalar_type(-occurs.sum() - 1))
        codes = np.concatenate([table.take(block) for block in numbers])
        distinct = pa.array(np.flatnonzero(occurs)).cast(pa.string())
    else:
        coded = [
            part.cast(pa.string()).dictionary_encode() if pa.types.is_integer(part.type) else part
            for part in parts
        ]
        whole = pa.concat_arrays(coded)  # which also joins their dictionaries
        codes, distinct = whole.indices.to_numpy(), _checked(whole.dictionary)
    kinds = pd.CategoricalDtype(pd.Index(distinct.to_numpy(zero_copy_only=False), dtype=object))
    return pd.Series(pd.Categorical.from_codes(codes, dtype=kinds, validate=False), copy=False)
