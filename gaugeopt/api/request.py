"""What a user asks of a fit, whether in Python or on the command line."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from gaugeopt.backends import Backend, registry
from gaugeopt.ball.options import Options
from gaugeopt.ball.result import Progress
from gaugeopt.errors import InputError
from gaugeopt.io.adapt import adapt
from gaugeopt.io.dataset import Dataset, find_name
from gaugeopt.io.files.atomic import PathLike
from gaugeopt.io.settings import ReadSettings
from gaugeopt.runtime.resources import available_threads

if TYPE_CHECKING:
    from gaugeopt.api.fit import Fit
    from gaugeopt.separation.exact.function import OracleFunction
    from gaugeopt.separation.recording import Recorder

Name = str | int


@dataclass(frozen=True, eq=False)
class FitRequest:
    """Most fields are keywords of ``complete``. ``ordered`` and ``variables`` still name modes.

    ``writing`` holds the command line's flags about its output. ``announce`` shows the warnings
    that are known before the fit begins.
    """

    data: Any
    options: Options
    settings: ReadSettings = field(default_factory=ReadSettings)
    mask: Any = None
    ordered: Sequence[Name] = ()
    variables: Name | Literal[False] | None = None
    constraints: Callable[[Any], object] | None = None
    oracle_function: OracleFunction | None = None
    scheduler: Any = None
    checkpoint: PathLike | None = None
    resume: Fit | PathLike | None = None
    progress: Callable[[Progress], None] | None = None
    record_oracle: Recorder | None = None
    writing: Mapping[str, object] = field(default_factory=dict)
    announce: Callable[[str], None] = lambda _: None

    def __post_init__(self) -> None:
        if self.options.oracle == "function" and self.oracle_function is None:
            raise InputError("oracle must be cascade, mip, or in Python a function itself")
        if self.constraints is None:
            return
        if not callable(self.constraints):
            raise InputError(
                "constraints must be a function that adds rows to a Pyomo model, "
                f"not a {type(self.constraints).__name__}"
            )
        for clash, reason in (
            (self.options.radius is None, "needs a radius, since other fits may use no atoms"),
            (self.ordered, "does not go with ordered=: state the order in rows of your own"),
            (self.oracle_function, "does not go with an oracle function, which cannot see them"),
            (self.record_oracle is not None, "does not go with record_oracle=, which omits rows"),
        ):
            if clash:
                raise InputError(f"constraints= {reason}")

    @property
    def is_for_workers(self) -> bool:
        """A Dask DataFrame always is, since it may well be too large for this process."""
        if isinstance(self.data, str | os.PathLike):
            return self.scheduler is not None and os.path.isdir(self.data)
        kind = type(self.data)
        return hasattr(kind, "to_delayed") and hasattr(kind, "columns") and self.data.ndim == 2

    @cached_property
    def dataset(self) -> Dataset:
        """The data, read into this process."""
        return adapt(self.data, self.settings, self.mask)

    def changed(self, *names: str) -> list[str]:
        """Those of these options that are not at their default, as the user spells them."""
        given = [name for name in names if getattr(self.options, name) != getattr(Options(), name)]
        return [self.settings.spell(name) for name in given]

    def options_for(self, modes: Sequence[str]) -> Options:
        """The options, with the numbers of the modes that the request names."""
        variables = self.variables
        if variables is not None and variables is not False:
            variables = find_name(variables, modes, "mode")
        ordered = sorted({find_name(name, modes, "mode") for name in self.ordered})
        validate = self.options.validate or self.writing.get("interval") is not None
        return replace(self.options, ordered=tuple(ordered), variables=variables, validate=validate)


def checked_options(
    *,
    backend: str | Backend,
    solver_options: Mapping[str, object] | None,
    time_limit: float | None,
    threads: int | None,
    oracle: str | OracleFunction = "cascade",
    **others: Any,
) -> Options:
    """From all of a call's arguments, as users give them. Those that are no option are left out.

    A backend that cannot run is refused here. Modes get their numbers once the data is read.
    """
    from gaugeopt.separation.exact.oracle import check_backend

    if not isinstance(solver_options, Mapping | None):
        raise InputError(f"solver_options must be a dict, not {type(solver_options).__name__}")
    log = others.get("solver_log")
    if not isinstance(log, str | os.PathLike | None):
        raise InputError(f"solver_log must be the name of a folder, not {log!r}")
    if registry.is_auto(backend):
        backend = registry.AUTO
    elif isinstance(backend, str):
        backend = registry.find_backend(backend).name  # as the backend itself spells it
    names = {each.name for each in fields(Options)} - {"ordered", "variables"}
    given = {name: value for name, value in others.items() if name in names}
    given |= {name: bool(others.get(name)) for name in ("nonnegative", "validate")}
    options = Options(
        backend=backend,
        oracle="function" if callable(oracle) else oracle,
        constrained=others.get("constraints") is not None,
        solver_options=dict(solver_options or {}),
        time_limit=math.inf if time_limit is None else time_limit,
        threads=available_threads() if threads is None else threads,
        **given,
    )
    check_backend(options.backend, options.solver_options)
    return options
