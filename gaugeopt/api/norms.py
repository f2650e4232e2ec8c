"""``norm`` and ``dual_norm``: check the arguments, read the tensor, and call ``gaugeopt.norms``."""

from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

from gaugeopt.api.request import checked_options
from gaugeopt.backends import Backend, registry
from gaugeopt.ball.options import Options
from gaugeopt.errors import InputError, warn_caller
from gaugeopt.io.adapt import adapt
from gaugeopt.io.files.atomic import PathLike
from gaugeopt.io.settings import ReadSettings
from gaugeopt.norms.witnesses import NormBounds, bound_norm, check_size
from gaugeopt.runtime.scheduler import connect
from gaugeopt.runtime.workers import sharing_proofs


def norm(
    data: Any,
    *,
    backend: str | Backend = "auto",
    formulation: str = "shared",
    solver_options: Mapping[str, object] | None = None,
    solver_log: PathLike | None = None,
    time_limit: float | None = 60.0,
    tol: float = 1e-6,
    seed: int = 0,
    threads: int | None = None,
    scheduler: Any = None,
) -> NormBounds:
    """Bound the gauge norm: the least total weight of ±1 atoms that add up to the tensor.

    ``data`` and the keywords are as in ``complete``. Where cells are missing, this is the least
    norm of any completion. The status is optimal once upper ≤ lower · (1 + ``tol``).
    With a ``scheduler``, long proofs are shared among its Dask workers.
    """
    options = checked_options(
        backend=backend,
        formulation=formulation,
        solver_options=solver_options,
        solver_log=solver_log,
        time_limit=time_limit,
        tol=tol,
        seed=seed,
        threads=threads,
    )
    return _measure(data, options, scheduler, dual=False)


def dual_norm(
    data: Any,
    *,
    backend: str | Backend = "auto",
    formulation: str = "shared",
    solver_options: Mapping[str, object] | None = None,
    solver_log: PathLike | None = None,
    time_limit: float | None = 60.0,
    tol: float = 1e-6,
    seed: int = 0,
    threads: int | None = None,
    scheduler: Any = None,
) -> NormBounds:
    """Bound the dual norm: the largest product of the tensor with a ±1 atom.

    The arguments are as in ``norm``. Missing cells count as zero.
    """
    options = checked_options(
        backend=backend,
        formulation=formulation,
        solver_options=solver_options,
        solver_log=solver_log,
        time_limit=time_limit,
        tol=tol,
        seed=seed,
        threads=threads,
    )
    return _measure(data, options, scheduler, dual=True)


def _measure(data: Any, options: Options, scheduler: Any, *, dual: bool) -> NormBounds:
    named = None if registry.is_auto(options.backend) else registry.find_backend(options.backend)
    if scheduler is not None and named is not None and not named.uses_workers:
        sharing = [other.name for other in registry.installed_backends() if other.uses_workers]
        raise InputError(
            f"backend {named.name!r} cannot share its work through a scheduler; "
            f"use one of: auto, {', '.join(sharing)}"
        )
    observations = adapt(data, ReadSettings(in_python=True)).observations
    cells, messages = observations.cells, list[str]()
    check_size(cells, dual=dual)
    with ExitStack() as stack:
        if scheduler is not None:
            client = stack.enter_context(connect(scheduler, options.threads))
            stack.enter_context(sharing_proofs(client))
        bounds = bound_norm(cells, observations.values, options, messages.append, dual=dual)
    for message in messages:
        warn_caller(message)
    return bounds
