"""A fitted model, with the labels of the data and the record of how it was found."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.ball.options import Options
from gaugeopt.ball.result import Progress, Status
from gaugeopt.ball.validation import Validation, check_level
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Mode
from gaugeopt.io.files.atomic import PathLike
from gaugeopt.io.labels.lookup import locate_cells
from gaugeopt.kinds.contract import Kind
from gaugeopt.limits import MAX_DENSE_CELLS
from gaugeopt.model import predictions
from gaugeopt.model.reading import read_record
from gaugeopt.model.record import FitRecord, observed_counts, without_data
from gaugeopt.model.writing import write_record
from gaugeopt.report.summary import Summary, summarize
from gaugeopt.tensors.observations import Observations

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What ``complete`` and ``load`` return.

    ``history`` follows the loss and its bound over time, ``oracle_calls`` counts calls by the stage
    that answered them, and ``backend`` names the solver used, if one was needed.
    """

    _record: FitRecord

    @property
    def options(self) -> Options:
        return self._record.options

    @property
    def history(self) -> tuple[Progress, ...]:
        return self._record.history

    @property
    def oracle_calls(self) -> Mapping[str, int]:
        return Counter(self._record.oracle_calls)  # a stage that never answered counts 0

    @property
    def backend(self) -> str | None:
        return self._record.backend

    @property
    def seconds(self) -> float:
        return self._record.seconds

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._record.warnings

    @property
    def status(self) -> Status:
        return self._record.result.status

    @property
    def loss(self) -> float:
        """The mean squared error over all observations, or the mean of a loss that was named."""
        return self._record.result.loss

    @property
    def lower_bound(self) -> float:
        """Proved: no model in the same ball has a smaller loss."""
        return self._record.result.lower_bound

    @property
    def gap(self) -> float:
        return self.loss - self.lower_bound

    @property
    def radius(self) -> float:
        return self._record.result.radius

    @property
    def center(self) -> str:
        """The kind of centre that the ball has."""
        return self._record.result.center

    @property
    def n_atoms(self) -> int:
        return len(self._record.result.model.weights)

    @property
    def validation(self) -> Validation | None:
        """Errors on held-out observations, or None if none were held out."""
        return self._record.result.validation

    @property
    def observations(self) -> Observations:
        """The data. A model that was saved without it has no rows here."""
        return self._record.dataset.observations

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(mode.length for mode in self.modes)

    @property
    def modes(self) -> tuple[Mode, ...]:
        """Each mode's ``name``, ``length`` and ``labels``, in the order of the axes."""
        return self._record.dataset.shown_modes

    @property
    def value_name(self) -> str:
        return self._record.dataset.value_name

    @property
    def kinds(self) -> Mapping[str, Kind]:
        """The columns that are no plain numbers. Each kind has a ``name``.

        In a column of text, a prediction is a position among the kind's ``labels``.
        """
        return self._record.dataset.named_kinds

    @property
    def unobserved_slices(self) -> dict[str, Any]:
        """For each mode that has some, the labels of the slices without any observation."""
        return {
            mode.name: mode.labels_at(np.delete(np.arange(mode.length), kept))
            for mode, kept in zip(self.modes, self._record.slices.kept, strict=False)
            if len(kept) < mode.length
        }

    def predict(self, cells: Any) -> Floats:
        """The model's value in each of n cells. Shape (n,).

        ``cells`` is an (n, p) integer array of zero-based positions, or it holds labels: a
        DataFrame or dict with a column for each mode, a MultiIndex, or a list of tuples. A slice
        that was never observed takes the average of the observed ones; see ``covers``.
        """
        return predictions.predict(self._record, self._located(cells))

    def covers(self, cells: Any) -> Bools:
        """For each cell, whether the data bears on it and it is to be filled. Shape (n,)."""
        return predictions.covers(self._record, self._located(cells))

    def predict_interval(self, cells: Any, level: float = 0.9) -> tuple[Floats, Floats]:
        """Lower and upper ends of conformal intervals, each of shape (n,).

        An interval is unbounded in a slice that was never observed, and wherever too few
        observations were held out to reach ``level``.
        """
        check_level(level)
        if self.validation is None:
            raise InputError(
                "intervals need held-out observations, and this fit has none: "
                "fit again with validate=True (--validate), and on enough data to hold some out"
            )
        return predictions.interval(self._record, self._located(cells), level)

    def to_cp(self) -> tuple[Floats, list[Floats]]:
        """Weights of shape (k,) and a factor of shape (r, k) a mode, as TensorLy takes them.

        They give the predictions, never log-odds, so logistic atoms take a component a fibre.
        """
        full = predictions.cp_tensor(self._record)
        factors: list[Floats] = [
            np.asfortranarray(factor, dtype=np.float64) for factor in full.factors
        ]
        weights = np.array(full.weights, dtype=np.float64)
        return (
            (weights * factors[1][0], factors[:1]) if len(self.modes) == 1 else (weights, factors)
        )

    def to_dense(self, *, keep_observed: bool = False) -> Floats:
        """The model in every cell. ``keep_observed`` puts the observed values (or means) back."""
        if math.prod(self.shape) > MAX_DENSE_CELLS:
            raise InputError(
                f"the tensor has {math.prod(self.shape):,} cells, and the limit for a dense array "
                f"is {MAX_DENSE_CELLS:,}: use predict() for the cells you need, or to_cp()"
            )
        dense = predictions.dense(self._record)
        if keep_observed:
            dense[self._observed_cells("keep_observed")] = self.observations.values
        return dense.reshape(self.shape)

    def to_frame(self, *, keep_observed: bool = False, missing_only: bool = False) -> pd.DataFrame:
        """A long table with a column for each mode, then the value. See ``to_dense``."""
        import pandas as pd

        dense = self.to_dense(keep_observed=keep_observed)
        wanted = np.ones(self.shape, bool)
        if missing_only:
            wanted[self._observed_cells("missing_only")[: len(self.shape)]] = False
        positions: tuple[Ints, ...] = np.nonzero(wanted)
        columns = [mode.labels_at(at) for mode, at in zip(self.modes, positions, strict=True)]
        values, kinds = dense[wanted], self._record.dataset.kinds
        for k, kind in enumerate(kinds):
            if kind.labels:
                rows = (positions[-1] % len(kinds) == k) & ~np.isnan(dense[wanted])
                values = values.astype(object)
                values[rows] = [kind.labels[round(code)] for code in values[rows]]
        frame = pd.DataFrame(dict(enumerate([*columns, values])))
        return frame.set_axis([*(mode.name for mode in self.modes), self.value_name], axis=1)

    def to_xarray(self, *, keep_observed: bool = False, fill_unobserved: bool = False) -> Any:
        """A DataArray with the data's coordinates and attributes. See ``to_dense``.

        A grid's places that were never observed, such as land, are NaN unless ``fill_unobserved``.
        """
        from gaugeopt.io.objects.labelled import to_xarray

        dense = self.to_dense(keep_observed=keep_observed)
        if not fill_unobserved:
            dense[predictions.unseen_places(self._record).reshape(self.shape)] = math.nan
        return to_xarray(self._record.dataset, dense)

    def save(self, path: PathLike, *, observations: bool = True) -> None:
        """Write a model file, which ``gaugeopt.load`` reads, with or without the observations."""
        write_record(self._record if observations else without_data(self._record), path)

    def plot(self) -> Any:
        """A Matplotlib figure of the fit's progress, its held-out predictions and a slice."""
        from gaugeopt.report.figure import plot

        return plot(self._record)

    def save_report(self, path: PathLike) -> None:
        """Write the HTML report: one file, which needs no network."""
        from gaugeopt.report.page import write_report

        write_report(self._record, path)

    def summary(self) -> Summary:
        """How the data was read and how the fit went, in plain words."""
        return summarize(self._record)

    def __repr__(self) -> str:
        held_out = f", held-out error {self.validation.error:.4g}" if self.validation else ""
        count = observed_counts(self._record)[0]
        return (
            f"<Fit {' x '.join(map(str, self.shape))} from {count:,} observations: "
            f"{self.status}, loss {self.loss:.4g}, gap {self.gap:.3g}, radius {self.radius:.4g}, "
            f"{self.n_atoms} atoms{held_out}>"
        )

    def _located(self, cells: Any) -> Ints:
        """A single series is held as a tensor of shape (n, 1), but is asked by its steps alone."""
        modes = self._record.dataset.modes
        if len(self.modes) == len(modes) or (
            isinstance(cells, np.ndarray) and cells.shape[1:] == (2,)
        ):
            return locate_cells(cells, modes)
        if not isinstance(cells, Mapping) and not hasattr(cells, "columns"):
            listed = [cells] if np.ndim(cells) == 0 else cells
            cells = (
                listed.reshape(-1, 1)
                if isinstance(listed, np.ndarray)
                else [c if np.ndim(c) else (c,) for c in listed]
            )
        return np.pad(locate_cells(cells, self.modes), ((0, 0), (0, 1)))

    def _observed_cells(self, keyword: str) -> tuple[Ints, ...]:
        if self._record.counts is not None:
            raise InputError(f"{keyword} needs the observations, and this model does not hold them")
        return tuple(self.observations.indices.T)


def load(path: PathLike) -> Fit:
    """Read a model file written by ``Fit.save`` or by ``gaugeopt complete --model``."""
    return Fit(read_record(path))
