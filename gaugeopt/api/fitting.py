"""The one way into a fit: choose its path, run it, and make its record."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from gaugeopt.api.fit import Fit
from gaugeopt.api.paths import FitPath, unhonoured
from gaugeopt.api.plan import Plan
from gaugeopt.api.request import FitRequest
from gaugeopt.api.resuming import earlier_record, is_finished, no_worse
from gaugeopt.backends.options import masked
from gaugeopt.ball.options import Options
from gaugeopt.ball.result import Result
from gaugeopt.ball.run import Run
from gaugeopt.errors import GaugeoptError
from gaugeopt.io.files.atomic import PathLike, atomic_path
from gaugeopt.io.settings import no_effect
from gaugeopt.model.record import FitRecord, without_data
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.parallel import single_threaded_blas
from gaugeopt.runtime.workers import sharing_proofs
from gaugeopt.separation.recording import Recorder


def fit_request(request: FitRequest) -> Fit:
    """The caller shows those of ``Fit.warnings`` that were not announced, and saves the model."""
    with ExitStack() as resources:
        resources.enter_context(single_threaded_blas())
        if request.is_for_workers:
            from gaugeopt.api.on_cluster import plan_on_workers

            options, plan = plan_on_workers(request, resources)  # the time limit starts after this
            return _run(request, options, lambda _: plan, None)

        from gaugeopt.api.on_machine import options_of, plan_here

        options, earlier = options_of(request), None
        if request.resume is not None:
            earlier = earlier_record(request.resume, request.dataset, options)
            if is_finished(earlier):
                notices = unhonoured(FitPath.FINISHED, request, earlier.options)
                own = [each for each in earlier.warnings if FitPath.FINISHED.value not in each]
                return Fit(replace(earlier, warnings=(*notices, *own)))
        resources.enter_context(sharing_proofs(request.scheduler, options.threads))
        return _run(request, options, partial(plan_here, request, earlier), earlier)


def _run(
    request: FitRequest, options: Options, planner: Callable[[Run], Plan], earlier: FitRecord | None
) -> Fit:
    budget = Budget(options.time_limit)
    run = Run(options, budget, on_progress=request.progress, on_oracle_call=request.record_oracle)
    shown = replace(
        options, backend=options.backend_name, solver_options=masked(options.solver_options)
    )

    def recorded(result: Result) -> Fit:
        record = plan.record(
            result=result,
            options=shown,
            history=tuple(run.history),
            oracle_calls=dict(run.oracle_calls),
            backend=run.backend_used if plan.has_oracle else None,
            seconds=budget.elapsed,
            warnings=tuple(run.warnings),
        )
        if earlier is not None and options.radius is None:
            record = no_worse(record, earlier)
        return Fit(record if record.counts is None else without_data(record))

    if (checkpoint := request.checkpoint) is not None:
        run.on_checkpoint = lambda result: save_or_warn(recorded(result), checkpoint, run.warn)
    with budget.catching_signals(), budget.excusing_compilation():
        plan = planner(run)
        for notice in plan.notices:
            request.announce(notice)
        run.warnings += [*plan.notices, *plan.warnings]
        result = plan.solve(run)
        if plan.has_oracle:
            run.warnings += _nothing_kept(request, run)
        return recorded(result)


def _nothing_kept(request: FitRequest, run: Run) -> list[str]:
    """Whether a fit needs its oracle shows only at its end."""
    spell, recorder = request.settings.spell, request.record_oracle
    idle = [spell("record_oracle")] * (recorder is not None and len(recorder) == 0)
    if not run.backends_asked:
        idle += request.changed("formulation", "solver_options", "solver_log")
    return no_effect("on this fit, which had no call to pass on", idle)


def save_recording(recorder: Recorder, path: PathLike) -> None:
    with atomic_path(path) as temporary:
        recorder.write(temporary)


def save_or_warn(fit: Fit, path: PathLike, warn: Callable[[str], None]) -> None:
    """A full disk must not cost the fit."""
    try:
        fit.save(path)
    except GaugeoptError as error:
        warn(f"A checkpoint was lost: {error}")
