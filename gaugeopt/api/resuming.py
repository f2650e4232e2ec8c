"""Going on from an earlier fit of the same data."""

from dataclasses import replace

import numpy as np

from gaugeopt.api.fit import Fit, load
from gaugeopt.ball.options import Options
from gaugeopt.ball.result import Status
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset
from gaugeopt.io.files.atomic import PathLike
from gaugeopt.model.record import FitRecord


def earlier_record(resume: Fit | PathLike, dataset: Dataset, options: Options) -> FitRecord:
    """The record to go on from, which must be of the same problem."""
    earlier = (resume if isinstance(resume, Fit) else load(resume))._record
    if earlier.counts is not None:
        raise InputError("cannot resume: that model was saved without its observations")
    old, new = earlier.dataset.observations, dataset.observations
    if old.shape != new.shape or not all(
        np.array_equal(getattr(old, name), getattr(new, name))
        for name in ("indices", "values", "counts")
    ):
        raise InputError(f"cannot resume: that model was fitted to other data, {old}, not {new}")
    for name in (
        "radius",
        "center",
        "loss",
        "constrained",
        "nonnegative",
        "ordered",
        "variables",
        "bounds",
        "max_gap",
    ):
        before, now = getattr(earlier.options, name), getattr(options, name)
        if before != now or (before is False) != (now is False):
            raise InputError(f"cannot resume: that model has {name} {before}, and this fit {now}")
    return earlier


def is_finished(earlier: FitRecord) -> bool:
    """With a radius there may always be more to prove, and without one only if it was cut short."""
    cut_short = earlier.result.status in (Status.TIME_LIMIT, Status.INTERRUPTED)
    return earlier.options.radius is None and not cut_short


def no_worse(record: FitRecord, earlier: FitRecord) -> FitRecord:
    """``record``, unless the model of the fit being resumed predicted the same kinds better."""
    new, old = record.result, earlier.result
    if new.validation is None or old.validation is None:
        keep = new.validation is None and (old.validation is not None or old.loss < new.loss)
    else:
        keep = old.validation.relative_error < new.validation.relative_error
    if not keep or new.status is Status.OPTIMAL or record.dataset.kinds != earlier.dataset.kinds:
        return record
    names = ("slices", "time", "long_gaps", "unseen_places", "options", "backend")
    model = {name: getattr(earlier, name) for name in names}
    return replace(record, result=replace(old, status=new.status), **model)
