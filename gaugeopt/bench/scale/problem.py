"""Noisy observations of a random CP tensor, made a piece at a time so that any number will fit."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gaugeopt.arrays import Floats, Ints
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.sorting import chunks

RANK, NOISE = 5, 0.5
_FACTOR_MEAN = 0.5
_ROWS_A_PIECE, _TEST_CELLS = 250_000, 200_000


@dataclass(frozen=True)
class PlantedTensor:
    """``count`` cells drawn with replacement. Slice k has a chance in proportion to 1 / k^skew."""

    count: int
    shape: tuple[int, ...]
    skew: float = 0.0
    seed: int = 0

    @property
    def name(self) -> str:
        skew = f", skew {self.skew:g}" if self.skew else ""
        return f"{self.count:,} in {'x'.join(map(str, self.shape))}{skew}"

    def arrays(self) -> tuple[Ints, Floats]:
        indices, values = np.empty((self.count, len(self.shape)), np.int64), np.empty(self.count)
        for rows, piece in zip(chunks(self.count, _ROWS_A_PIECE), self._pieces(), strict=True):
            indices[rows], values[rows] = piece
        return indices, values

    def write_parquet(self, folder: Path) -> None:
        folder.mkdir()
        for number, frame in enumerate(self._frames()):
            frame.to_parquet(folder / f"{number:06}.parquet", index=False)

    def write_csv(self, path: Path) -> None:
        for number, frame in enumerate(self._frames()):
            frame.round(5).to_csv(path, mode="a", header=number == 0, index=False)

    def test(self) -> tuple[Ints, Floats]:
        """Cells drawn as the observed ones were, and the true values there."""
        cells = self._cells(np.random.default_rng([self.seed, 2]), _TEST_CELLS)
        return cells, self._truth().predict(cells)

    def _truth(self) -> CPTensor:
        random = np.random.default_rng([self.seed, 0])
        factors = (random.normal(_FACTOR_MEAN, 1, (length, RANK)) for length in self.shape)
        return CPTensor(np.ones(RANK), tuple(factors))

    def _cells(self, random: np.random.Generator, count: int) -> Ints:
        if not self.skew:
            return np.column_stack([random.integers(length, size=count) for length in self.shape])
        chances = (np.arange(1.0, length + 1) ** -self.skew for length in self.shape)
        return np.column_stack([random.choice(len(p), count, p=p / p.sum()) for p in chances])

    def _pieces(self) -> Iterator[tuple[Ints, Floats]]:
        truth, random = self._truth(), np.random.default_rng([self.seed, 1])
        for rows in chunks(self.count, _ROWS_A_PIECE):
            cells = self._cells(random, rows.stop - rows.start)
            yield cells, truth.predict(cells) + NOISE * random.standard_normal(len(cells))

    def _frames(self) -> Iterator[pd.DataFrame]:
        for cells, values in self._pieces():
            yield pd.DataFrame(cells).add_prefix("mode").assign(value=values)


def usual_shape(count: int) -> tuple[int, ...]:
    """Like users, products and weeks: a hundred observations for each slice of the longest mode."""
    return max(2, count // 100), max(2, count // 1000), 50


def relative_error(predictions: Floats, truth: Floats) -> float:
    """The mean squared error as a share of the variance."""
    return float(np.mean((predictions - truth) ** 2) / truth.var())
