"""``complete``: check what was given, then fit."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

from gaugeopt.api.fit import Fit
from gaugeopt.api.fitting import fit_request, save_or_warn, save_recording
from gaugeopt.api.request import FitRequest, Name, checked_options
from gaugeopt.backends import Backend
from gaugeopt.ball.result import Progress
from gaugeopt.errors import warn_caller
from gaugeopt.io.files.atomic import PathLike, check_destinations
from gaugeopt.io.settings import python_settings, several
from gaugeopt.separation.exact.function import OracleFunction
from gaugeopt.separation.recording import Recorder


def complete(
    data: Any,
    *,
    mask: Any = None,
    value: Any = None,
    modes: Iterable[Name] | None = None,
    layout: str | None = None,
    missing_value: float | str | Iterable[float | str] | Mapping[Any, Any] | None = None,
    add_missing_steps: bool = False,
    kinds: Mapping[Any, str] | None = None,
    fill_categories: bool = False,
    variables: Name | Literal[False] | None = None,
    bounds: tuple[float | None, float | None] | Literal[False] | None = None,
    max_gap: int | str | None = None,
    radius: float | None = None,
    center: str | None = None,
    loss: str | None = None,
    nonnegative: bool = False,
    ordered: Name | Iterable[Name] | None = None,
    validate: bool = False,
    constraints: Callable[[Any], object] | None = None,
    backend: str | Backend = "auto",
    algorithm: str = "corrective",
    oracle: str | OracleFunction = "cascade",
    formulation: str = "shared",
    solver_options: Mapping[str, object] | None = None,
    solver_log: PathLike | None = None,
    record_oracle: PathLike | None = None,
    time_limit: float | None = 60.0,
    tol: float = 1e-6,
    seed: int = 0,
    threads: int | None = None,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
    resume: Fit | PathLike | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Fit:
    """Fit a model to the observed cells of a tensor, from which the others can be predicted.

    Ctrl-C ends the fit early and returns the best model so far.

    Args:
        data: ``Observations``; an array with NaN in its gaps; a masked or sparse array; a
            DataFrame; a Series with a MultiIndex; an xarray object; the path of a file or of a
            folder of Parquet files; or a Dask DataFrame.
        mask: For a dense array, True where a cell is observed.
        value: The column or variable that holds the values, or a list of several.
        modes: The columns that hold the labels (default: all others), or names for an array's axes.
        layout: ``"long"`` (a row an observation) or ``"wide"`` (a matrix), where that is unclear.
        missing_value: What stands for a gap besides NaN, such as 0 or -999. A dict gives each
            column its own.
        add_missing_steps: Give each time step that has no row a slice of its own.
        kinds: For some columns: ``"number"``, ``"category"``, ``"angle"``, ``"total"``, or
            ``"keep"`` for one that is not to be filled. By default the data decides.
        fill_categories: Also fill the blanks in columns of text labels.
        variables: The mode whose slices are different quantities, each in its own unit. False
            says that there is none. By default the data decides.
        bounds: The least and greatest possible value. Either may be None, and False sets no
            limits. By default they are those that the data plainly has.
        max_gap: Longer gaps in time stay empty. A number of steps, or a span such as ``"3h"``.
        radius: The bound on the gauge norm. Given alone, it poses exactly the paper's problem.
            Without it, held-out observations choose the radius and the centre.
        center: The middle of the ball: ``"auto"``, ``"none"``, ``"mean"`` or ``"smooth"``.
        loss: ``"squared"``, or ``"logistic"`` for values from 0 to 1. With a radius it is squared
            by default. Without one, zeros and ones get a blend of both.
        nonnegative: Use atoms of 0s and 1s, and never predict below zero.
        ordered: Modes, by name or number, along which neighbouring slices are alike.
        validate: Measure the held-out error, which intervals need, even with a given radius.
        constraints: With a radius, a function that adds linear rows to the Pyomo model that it is
            given. Only atoms that meet them are used; see ``gaugeopt.modeling``.
        backend: The solver for proofs: a name from ``gaugeopt backends``, or a ``Backend``.
        algorithm: ``"corrective"``, or ``"paper"`` for the plain published method.
        oracle: ``"cascade"``; ``"mip"`` to send every oracle call to the backend; or a function
            of the cells' indices and an objective, which returns factors and a bound or None.
        formulation: The integer programme, ``"shared"`` or ``"paper"``.
        solver_options: Parameters that are passed on to the backend's solver.
        solver_log: A folder that gets the solver's own log of each call.
        record_oracle: A file that gets the oracle's calls, for ``gaugeopt bench oracle``.
        time_limit: Seconds, not counting compilation on first use. None sets no limit.
        tol: The gap that counts as optimal, relative to the loss where the model is zero.
        seed: The same seed gives the same model, unless the time limit cuts in.
        threads: How many cores to use (default: all).
        scheduler: The address of a Dask scheduler, a client, or ``"local"``. Its workers hold and
            fit a folder or a Dask DataFrame. With other data, they share the proofs.
        checkpoint: A model file to keep up to date during the fit, and to write at its end.
        resume: An earlier fit of the same data, or its file, to go on from.
        progress: Is called with each new entry of ``Fit.history``.
    """
    ordered = several(ordered)
    options, settings = checked_options(**locals()), python_settings(**locals())
    source = data if isinstance(data, str | os.PathLike) else None
    check_destinations([source], [("checkpoint=", checkpoint), ("record_oracle=", record_oracle)])
    recorder = None if record_oracle is None else Recorder()
    shown: set[str] = set()

    def warn_once(message: str) -> None:
        if message not in shown:
            shown.add(message)
            warn_caller(message)

    request = FitRequest(
        data,
        options,
        settings,
        mask=mask,
        ordered=ordered,
        variables=variables,
        constraints=constraints,
        oracle_function=oracle if callable(oracle) else None,
        record_oracle=recorder,
        scheduler=scheduler,
        checkpoint=checkpoint,
        resume=resume,
        progress=progress,
        announce=warn_once,
    )
    fit = fit_request(request)
    if checkpoint is not None:
        save_or_warn(fit, checkpoint, warn_once)
    if recorder is not None and record_oracle is not None:
        save_recording(recorder, record_oracle)
    for message in fit.warnings:
        warn_once(message)
    return fit
