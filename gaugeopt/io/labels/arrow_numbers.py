"""Numbers from text that Arrow holds, without making a Python string of each."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gaugeopt.arrays import Floats
from gaugeopt.io.labels.numbers import USUAL_GAPS, find_decimal, is_gap
from gaugeopt.io.settings import ReadSettings
from gaugeopt.runtime.lookahead import map_ahead
from gaugeopt.tensors.sorting import BLOCK, chunks

_TOP_ROWS = 200


def parse_arrow_text(
    columns: Sequence[pd.Series], settings: ReadSettings, usual_decimal: str
) -> tuple[Floats, str] | None:
    """What ``parse_values`` gives, row by row. None unless all cells are plain numbers or gaps."""
    gaps = [*USUAL_GAPS, *(str(code).strip() for code in settings.missing_values)]
    top = zip(*(column.iloc[:_TOP_ROWS].tolist() for column in columns), strict=True)
    cells = [cell for row in top for cell in row if cell not in gaps]
    decimal = settings.decimal or find_decimal(cells, usual_decimal)[0]
    # Cells like 1.234 read both ways, and are beyond doubt only where points are usual.
    is_decided = find_decimal(cells, ",") == find_decimal(cells, ".")
    values = np.empty((len(columns[0]), len(columns)))
    is_doubtful = not (settings.decimal or is_decided or usual_decimal == decimal == ".")
    mark = "" if is_doubtful else decimal

    def convert(k: int, rows: slice) -> None:
        cells = columns[k].array
        if isinstance(cells, pd.Categorical):
            values[:, k] = _numbers(pa.array(cells.categories, pa.string()), mark, gaps)[
                cells.codes
            ]
        else:
            values[rows, k] = _numbers(cells.__arrow_array__()[rows], mark, gaps)

    blocks = [
        (k, rows)
        for k, column in enumerate(columns)
        for rows in chunks(len(values), len(values) if column.dtype == "category" else BLOCK)
    ]
    try:
        list(map_ahead(lambda block: convert(*block), blocks))
    except pa.ArrowInvalid:
        return None
    if settings.missing_numbers:
        values[np.isin(values, settings.missing_numbers)] = np.nan
    return values.reshape(-1), decimal


def _numbers(texts: Any, mark: str, gaps: list[str]) -> Floats:
    """Without a decimal ``mark``, only whole numbers pass."""
    try:
        found = _cast(texts, mark)
    except pa.ArrowInvalid:
        found = _cast(pc.if_else(pc.is_in(texts, pa.array(gaps)), None, texts), mark)
    odd = pc.is_nan(found)  # Arrow takes more spellings for NaN than we do
    if pc.any(odd).as_py() and not all(map(is_gap, pc.unique(texts.filter(odd)).to_pylist())):
        raise pa.ArrowInvalid("not a number")
    return np.asarray(found.to_numpy(zero_copy_only=False))


def _cast(texts: Any, mark: str) -> Any:
    if mark != "." and pc.any(pc.match_substring(texts, ".")).as_py():
        raise pa.ArrowInvalid("a point is not the decimal mark here")
    return pc.cast(pc.replace_substring(texts, ",", ".") if mark == "," else texts, pa.float64())
