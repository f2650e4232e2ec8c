"""A Gurobi environment under the user's licence, and an empty model in it."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import gurobipy
from gurobipy import GRB

from gaugeopt.backends import BackendError
from gaugeopt.backends.options import HIDDEN, is_secret, without_secrets
from gaugeopt_gurobi.options import SAFE, STARTUP, plain

_PIP_LICENCE_SIZE = 2000

_DEFAULTS: dict[str, object] = {
    "MIPGap": 0.0,  # "optimal" would otherwise include a gap of 1e-4
    "MIPGapAbs": 0.0,
    "Cuts": 0,  # two to four times faster on this model
}
# Set on each call, or (Cutoff) a change in what the bound means.
_RESERVED = ("bestbdstop", "bestobjstop", "cutoff", "timelimit")
_NAMES = {plain(name): name for name in dir(GRB.Param) if not name.startswith("_")}


def configured(options: Mapping[str, object]) -> gurobipy.Model:
    """An empty model with these options over the defaults. Threads may not share an environment."""
    startup = _startup_options(options)
    model = gurobipy.Model(env=_started(startup))
    model.setParam("LogToConsole", 0)  # its console is standard output
    for name in _not_always_safe():  # a gurobi.env in the working folder may have set them
        _, _, value, _, _, default = model.getParamInfo(name)
        if not SAFE.allows(name, value):
            model.setParam(name, default)
    for key, value in [*_DEFAULTS.items(), *options.items()]:
        if key not in startup:
            name, kind, _, least, most, _ = model.getParamInfo(_name(key))
            setting = _parsed(key, value, kind)
            if kind is not str and not least <= setting <= most:  # Gurobi would clip it in silence
                raise BackendError(f"{key} must be from {least} to {most}, not {value}")
            model.setParam(name, 0 if name == "LogToConsole" else setting)
    return model


def licensed_size(options: Mapping[str, object]) -> int | None:
    """The most rows that the licence allows. Raises if there is no valid licence."""
    return _probed_size(tuple((key, _text(v)) for key, v in _startup_options(options).items()))


@cache
def _probed_size(startup: tuple[tuple[str, str], ...]) -> int | None:
    """The size limit shows only in ``optimize()``, so try an empty model just past it."""
    with configured(dict(startup)) as model:
        model.addMVar(_PIP_LICENCE_SIZE + 1)
        try:
            model.optimize()
        except gurobipy.GurobiError as error:
            if error.errno != GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise
            return _PIP_LICENCE_SIZE
    return None


def _startup_options(options: Mapping[str, object]) -> dict[str, object]:
    return {key: value for key, value in options.items() if STARTUP.allows(key, value)}


def _started(startup: Mapping[str, object]) -> gurobipy.Env:
    """Silent while it starts, since Gurobi logs the licence's number and the parameters set."""
    try:
        environment = gurobipy.Env(empty=True)
        environment.setParam("OutputFlag", 0)
        environment.setParam("LogToConsole", 0)
        for key, value in startup.items():
            name = _name(key)
            environment.setParam(name, _parsed(key, value, type(environment.getParam(name))))
        environment.start()
    except gurobipy.GurobiError as error:
        raise BackendError(without_secrets(f"Gurobi did not start: {error}", startup)) from None
    return environment


@cache
def _not_always_safe() -> list[str]:
    return [name for name in _NAMES.values() if not SAFE.allows(name, "any value")]


def _name(key: str) -> str:
    if plain(key) in _RESERVED:
        raise BackendError(f"{key} is set by gaugeopt and cannot be changed")
    if plain(key) not in _NAMES:
        raise BackendError(f"Gurobi has no parameter {key!r}")
    return _NAMES[plain(key)]


def _text(value: object) -> str:
    return str(int(value) if isinstance(value, bool) else value)


def _parsed(key: str, value: object, kind: type) -> Any:
    try:
        return kind(_text(value))
    except (TypeError, ValueError):
        shown = HIDDEN if is_secret(key) else repr(value)
        raise BackendError(f"Gurobi does not accept {shown} for {key}") from None
