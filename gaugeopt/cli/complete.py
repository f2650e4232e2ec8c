"""``gaugeopt complete``: read a file, fit, and write it back with its gaps filled."""

import math
import os
from contextlib import nullcontext
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gaugeopt.cli import flags
from gaugeopt.cli.flags import FIRST, MODEL, SOLVER, WRITING, Text, Texts, flag
from gaugeopt.cli.reading import reading_flags
from gaugeopt.cli.terminal import INTERRUPTED, ProgressLine, say, say_json
from gaugeopt.errors import InputError
from gaugeopt.io.files.atomic import check_destinations
from gaugeopt.io.settings import ReadSettings

if TYPE_CHECKING:
    from gaugeopt.api.fit import Fit
    from gaugeopt.io.write import Output

# After Ctrl-C, more cells than this would take over a second to write.
_MOST_CELLS_AFTER_INTERRUPT = 200_000


@reading_flags(fills=True)
def complete(
    *,
    source: flags.Source,
    output: Annotated[
        Text, flag(FIRST, "The completed data. - is stdout.", "--output", "-o", metavar="OUT")
    ] = None,
    interval: flags.Interval = None,
    report: Annotated[Text, flag(FIRST, "A report to look at.", metavar="FILE.html")] = None,
    variables: Annotated[
        Text, flag(MODEL, "The mode whose slices have their own units, or none.", metavar="NAME")
    ] = None,
    bounds: Annotated[
        Text, flag(MODEL, "The possible values, as 0,100 or 0, or none.", metavar="LOW,HIGH")
    ] = None,
    max_gap: Annotated[
        Text, flag(MODEL, "Longer gaps in time stay empty: steps, or 3h.", metavar="LENGTH")
    ] = None,
    ordered: Annotated[
        Texts, flag(MODEL, "A mode such as time or dose. Repeatable.", metavar="NAME")
    ] = None,
    missing_only: Annotated[
        bool, flag(WRITING, "Write only the cells that were missing.", "--missing-only")
    ] = False,
    denoise: Annotated[
        bool, flag(WRITING, "Write the model's values in observed cells too.", "--denoise")
    ] = False,
    mark_filled: Annotated[
        bool, flag(WRITING, "Add NAME_filled, true where NAME was filled.", "--mark-filled")
    ] = False,
    fill_unobserved: flags.FillUnobserved = False,
    output_format: flags.OutputFormat = None,
    model: Annotated[
        Text, flag(WRITING, "Save the model, during the fit and after it.", metavar="FILE")
    ] = None,
    no_observations: Annotated[
        bool, flag(WRITING, "Leave the data out of --model's file.", "--no-observations")
    ] = False,
    as_json: flags.Json = False,
    quiet: Annotated[bool, flag(WRITING, "No progress and no summary.", "--quiet", "-q")] = False,
    resume: Annotated[bool, flag(WRITING, "Go on from the file of --model.", "--resume")] = False,
    settings: ReadSettings,
    time_limit: flags.TimeLimit = 60.0,
    seed: flags.Seed = 0,
    threads: flags.Threads = None,
    scheduler: flags.Scheduler = None,
    radius: Annotated[
        float | None,
        flag(SOLVER, "The bound on the gauge norm.", metavar="R", show_default="by validation"),
    ] = None,
    center: Annotated[
        Text, flag(SOLVER, "The middle of the ball: auto, none, mean or smooth.", metavar="KIND")
    ] = None,
    loss: Annotated[
        Text, flag(SOLVER, "squared, or logistic for values from 0 to 1.", metavar="NAME")
    ] = None,
    nonnegative: flags.Nonnegative = False,
    validate: Annotated[
        bool, flag(SOLVER, "Measure the held-out error even with --radius.", "--validate")
    ] = False,
    tol: flags.Tolerance = 1e-6,
    backend: flags.Backend = "auto",
    solver_option: flags.SolverOption = None,
    solver_log: flags.SolverLog = None,
    algorithm: Annotated[
        str, flag(SOLVER, "corrective, or paper for the published method.", metavar="NAME")
    ] = "corrective",
    oracle: Annotated[
        str, flag(SOLVER, "mip sends every call to the backend.", metavar="cascade|mip")
    ] = "cascade",
    formulation: flags.Formulation = "shared",
    record_oracle: Annotated[
        Text, flag(SOLVER, "Save the oracle calls for bench oracle.", metavar="FILE")
    ] = None,
) -> None:
    """Fill in the missing cells of the data in a file."""
    if resume and model is None:
        raise InputError("--resume goes on from the file of --model, so it needs that too")
    if no_observations and (model is None or resume):
        raise InputError(
            "--no-observations is for the file of --model, which then cannot be resumed"
        )
    if missing_only and denoise:
        raise InputError("--missing-only leaves out the cells that --denoise would change")
    others = [("--model", model), ("--report", report), ("--record-oracle", record_oracle)]
    check_destinations([source, settings.mask], [("-o", output), *others])

    from gaugeopt.api.fitting import fit_request, save_recording
    from gaugeopt.api.request import FitRequest, checked_options
    from gaugeopt.ball.validation import check_level
    from gaugeopt.io.filling import Filling
    from gaugeopt.io.write import Output
    from gaugeopt.report.verdict import status_warnings
    from gaugeopt.separation.recording import Recorder

    if interval is not None:
        check_level(interval)
    given: dict[str, Any] = locals() | {"bounds": flags.bounds(bounds)}
    options = checked_options(**given, solver_options=flags.solver_options(solver_option))
    progress, recorder, planned, remarks = ProgressLine(), Recorder(), None, []
    filling = Filling(missing_only, denoise, fill_unobserved, interval, mark_filled=mark_filled)
    request = FitRequest(
        source,
        options,
        settings,
        ordered=flags.split_names(ordered),
        variables=False if variables == "none" else variables,
        scheduler=scheduler,
        checkpoint=None if no_observations else model,  # a checkpoint holds the data
        resume=model if resume else None,
        progress=None if quiet else progress.update,
        record_oracle=None if record_oracle is None else recorder,
        writing={"output": output, "output_format": output_format, **asdict(filling)},
        announce=progress.warn,
    )
    if not request.is_for_workers:
        if resume and not os.path.exists(model or ""):
            remarks.append(f"There was no {model} to resume, so the fit started afresh.")
            request = replace(request, resume=None)
        dataset = request.dataset  # read before any progress is shown
        if output is not None:
            planned = Output.plan(output, dataset, filling, output_format)
            check_destinations(
                [source, settings.mask], [*(("-o", p) for p in planned.paths), *others]
            )
    with nullcontext() if quiet else progress.shown():
        fit = fit_request(request)

    interrupted = fit.status == "interrupted"
    written = {}
    if model is not None:
        fit.save(model, observations=not no_observations)
        written["model"] = model
    resumable = model is not None and not no_observations
    if planned and interrupted and resumable and planned.cells > _MOST_CELLS_AFTER_INTERRUPT:
        remarks.append(f"{output} was not written. Add --resume to go on from {model}.")
    elif planned:
        remarks += _write(planned, fit)
        written |= dict(zip(("output", "lower", "upper"), planned.paths, strict=False))
    if record_oracle is not None:
        save_recording(recorder, record_oracle)
        written["oracle_calls"] = record_oracle
    if report is not None:
        fit.save_report(report)
        written["report"] = report
    if not written and request.is_for_workers:
        remarks.append("Nothing was written: --model saves the model, for gaugeopt predict.")
    elif not written:
        remarks.append("Nothing was written: -o FILE saves the completed data, --model the model.")
    if quiet and not as_json:
        for message in (*fit.warnings, *status_warnings(fit.status)):
            progress.warn(message)
    else:
        _show(fit, written, remarks, as_json=as_json, aside=output == "-")
    if interrupted:
        raise typer.Exit(INTERRUPTED)


def _write(output: "Output", fit: "Fit") -> list[str]:
    """Write the completed data, and say what was left empty in it."""
    remarks, level = [], output.filling.interval
    if level is not None and (not fit.validation or math.isinf(fit.validation.multiplier(level))):
        remarks.append(f"Too few observations were held out for intervals of level {level:g}.")
    output.write(fit)
    slices = fit._record.slices
    if slices.compact_shape != slices.shape and not output.filling.fill_unobserved:
        remarks.append("Slices never observed were left empty; --fill-unobserved fills them.")
    return remarks


def _show(
    fit: "Fit", written: dict[str, str], remarks: list[str], *, as_json: bool, aside: bool
) -> None:
    from gaugeopt.report import summary

    if as_json:
        record = summary.as_json(fit._record)
        say_json(record | {"notes": record["notes"] + remarks, "written": written}, aside=aside)
    else:
        files = ", ".join(path for path in written.values() if path != "-")
        closing = "\n".join([f"Wrote {files}."] * bool(files) + remarks)
        say(f"{fit.summary()}\n\n{closing}".rstrip(), aside=aside)
