"""``norm`` and ``dual_norm``: check the arguments, read the tensor, and call ``gaugeopt.norms``."""

from collections.abc import Callable, Mapping
from typing import Any

from gaugeopt.api.request import checked_options
from gaugeopt.backends import Backend, registry
from gaugeopt.ball.options import Options
from gaugeopt.errors import InputError, warn_caller
from gaugeopt.io.adapt import adapt
from gaugeopt.io.files.atomic import PathLike
from gaugeopt.io.settings import ReadSettings
from gaugeopt.norms.witnesses import NormBounds, bound_norm, check_size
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
    return measure(data, checked_options(**locals()), scheduler, dual=False)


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
    return measure(data, checked_options(**locals()), scheduler, dual=True)


def measure(
    data: Any,
    options: Options,
    scheduler: Any,
    warn: Callable[[str], None] = warn_caller,
    *,
    dual: bool,
) -> NormBounds:
    named = None if registry.is_auto(options.backend) else registry.find_backend(options.backend)
    if scheduler is not None and named is not None and not named.uses_workers:
        sharing = [other.name for other in registry.installed_backends() if other.uses_workers]
        raise InputError(
            f"backend {named.name!r} cannot share its work through a scheduler; "
            f"use one of: auto, {', '.join(sharing)}"
        )
    observations = adapt(data, ReadSettings(in_python=True)).observations
    check_size(observations.cells, dual=dual)
    with sharing_proofs(scheduler, options.threads):
        return bound_norm(observations.cells, observations.values, options, warn, dual=dual)
