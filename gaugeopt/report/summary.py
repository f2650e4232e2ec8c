"""A fit in plain words. The terminal, the report and ``Fit.summary`` share this one wording."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gaugeopt.io.dataset import Dataset, Mode, counted, figure, listed, quoted
from gaugeopt.model.record import FitRecord, observed_counts
from gaugeopt.report.readings import winning_reading
from gaugeopt.report.verdict import variable_figures, variable_rows, verdict
from gaugeopt.tensors.slices import SliceMap

_MOST_SLICES_NAMED = 1000


@dataclass(frozen=True, repr=False)
class Summary:
    """Plain text, which whoever shows it must escape.

    ``reading`` and ``verdict`` are sentences, and ``figures`` are (name, text) pairs.
    """

    reading: tuple[str, ...]
    verdict: tuple[str, ...]
    figures: tuple[tuple[str, str], ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        width = max(len(name) for name, _ in self.figures)
        figures = [f"  {name:<{width}}  {text}" for name, text in self.figures]
        warnings = [f"Warning: {message}" for message in self.warnings]
        parts = (self.verdict, self.reading, figures, warnings)
        return "\n\n".join("\n".join(part) for part in parts if part)


def summarize(record: FitRecord) -> Summary:
    reading = (*describe_reading(record.dataset, observed_counts(record)), *winning_reading(record))
    return Summary(reading, verdict(record), _figures(record), record.warnings)


def describe_reading(
    dataset: Dataset, counts: tuple[int, int | None] | None = None
) -> tuple[str, ...]:
    """``counts`` are of the observations and their cells, if the dataset does not hold them."""
    observations = dataset.observations
    total, seen = counts or (observations.n, len(observations.values))
    modes = dataset.shown_modes
    sizes = " x ".join(f"{quoted(mode.name)[1:-1]} ({mode.length:,})" for mode in modes)
    origin = f"{dataset.file_name} as " if dataset.file_name else ""
    cells = math.prod(observations.shape)
    amount = f"{counted(total, 'observation')} in {counted(cells, 'cell')}."
    if seen is not None:
        repeats = f", {total:,} values with repeats" if total > seen else ""
        percent = "over 99.9" if 99.9 < 100 * seen / cells < 100 else f"{100 * seen / cells:.3g}"
        amount = f"{seen:,} of {counted(cells, 'cell')} observed ({percent}%){repeats}; "
        amount += f"{figure(cells - seen)} missing."
    return (
        f"Read {origin}{dataset.source}: {quoted(dataset.value_name)} by {sizes}.",
        amount,
        *dataset.notes,
    )


def never_observed_warning(
    modes: Sequence[Mode], slices: SliceMap, time: int | None = None
) -> list[str]:
    """One sentence that names the slices without an observation, or none if there are none."""
    named = [
        f"{quoted(name)[1:-1]} {listed(labels, total=count)}"
        for name, count, labels in _never_observed(modes, slices, 5)
    ]
    if not named:
        return []
    cells = math.prod(slices.shape) - math.prod(slices.compact_shape)
    ends = time is not None and len(slices.kept[time]) < slices.shape[time]
    return [
        f"Never observed: {'; '.join(named)}. The data says nothing about the "
        f"{counted(cells, 'cell')} there: the model only holds the average of the other slices"
        + (", or in time the nearest observed step." if ends else ".")
    ]


def as_json(record: FitRecord) -> dict[str, Any]:
    """The summary for programs, as ``--json`` prints it."""
    (total, seen), validation = observed_counts(record), record.result.validation
    modes = record.dataset.shown_modes
    return {
        "status": str(record.result.status),
        "loss": record.result.loss,
        "loss_name": record.options.named_loss.name,
        "lower_bound": record.result.lower_bound,
        "gap": record.result.gap,
        "radius": record.result.radius,
        "center": record.result.center,
        "atoms": len(record.result.model.weights),
        "constrained": record.options.constrained,
        "backend": record.backend,
        "oracle_calls": dict(record.oracle_calls),
        "seconds": record.seconds,
        "validation": validation
        and {
            name: getattr(validation, name)
            for name in (
                "error",
                "mean_error",
                "center_error",
                "held_out",
                "folds",
                "obvious",
                "obvious_error",
                "empty_series_error",
            )
        },
        "average_precision": validation and validation.precision and asdict(validation.precision),
        "variables": [asdict(row) for row in variable_rows(record)],
        "kinds": {name: kind.name for name, kind in record.dataset.named_kinds.items()},
        "blend": dict(validation.blend if validation else ()),
        "shape": [mode.length for mode in modes],
        "modes": [mode.name for mode in modes],
        "value": record.dataset.value_name,
        "observations": total,
        "observed_cells": seen,
        "missing_cells": seen and math.prod(record.slices.shape) - seen,
        "unobserved_slices": {
            name: {"count": count, "labels": labels}
            for name, count, labels in _never_observed(
                record.dataset.modes, record.slices, _MOST_SLICES_NAMED
            )
        },
        "notes": list(record.dataset.notes),
        "verdict": list(verdict(record)),
        "warnings": list(record.warnings),
    }


def _never_observed(
    modes: Sequence[Mode], slices: SliceMap, most: int
) -> list[tuple[str, int, list[Any]]]:
    """For each mode with empty slices: its name, how many, and the first labels."""
    found = []
    for mode, kept in zip(modes, slices.kept, strict=True):
        if len(kept) < mode.length:
            first = np.setdiff1d(np.arange(min(mode.length, len(kept) + most)), kept)[:most]
            found.append((mode.name, mode.length - len(kept), mode.labels_at(first).tolist()))
    return found


def _figures(record: FitRecord) -> tuple[tuple[str, str], ...]:
    figures, result = [], record.result
    linked = None if result.model.loss.quadratic else result.model.loss
    if held := result.validation:
        figures += variable_figures(record)
        if held.variables is None:
            errors = f"model {held.error:.4g}, centre alone {held.center_error:.4g}"
            figures.append(
                ("held-out error", f"{errors}, mean {held.mean_error:.4g} (mean squared)")
            )
        if ranks := held.precision:
            ranked = f"model {ranks.model:.3f}, centre alone {ranks.center:.3f}"
            figures.append(("average precision", f"{ranked}, chance {ranks.chance:.3g}"))
        figures.append(("held out", held.held_out))
        if blend := [f"{name} {share:.0%}" for name, share in held.blend if share >= 0.005]:
            figures.append(("centre" if linked is None else "blend", ", ".join(blend)))
    if result.radius > 0 or result.validation is None:
        standardised = (
            record.options.radius is not None and result.validation and result.validation.variables
        )
        proved = f" (proved lower bound {result.lower_bound:.6g}, gap {result.gap:.3g})"
        worth_saying = result.lower_bound > 0 or record.options.radius is not None
        kind = "nonnegative " * record.options.nonnegative + (f"{linked.name} " if linked else "")
        atoms, loss = counted(len(result.model.weights), f"{kind}atom"), record.options.named_loss
        name = "standardised loss" if standardised else "loss"
        calls = ", ".join(f"{stage} {count:,}" for stage, count in record.oracle_calls.items())
        figures += [
            (
                loss.measure if linked else name,
                f"{result.loss:.6g}{proved if worth_saying and result.radius > 0 else ''}",
            ),
            ("model", f"{atoms}, radius {result.radius:.4g}, centre {result.center}"),
        ]
        if linked in (None, loss):  # those of a centre's own atoms are not counted
            figures.append(("oracle calls", calls or "none"))
    return (*figures, ("backend", _backend(record)), ("time", f"{record.seconds:.2f} s"))


def _backend(record: FitRecord) -> str:
    if record.backend is None:
        return "none was needed"
    asked = record.oracle_calls.get("backend") or record.options.backend == "auto"
    idle = (
        record.result.radius == 0
        or record.result.lower_bound <= record.dataset.observations.scatter.sum()
    )
    return f"{record.backend} was named, but not needed" if not asked and idle else record.backend
