"""The paths that a fit can take, and the one table of the options that each of them honours."""

from dataclasses import fields
from enum import Enum

from gaugeopt.api.request import FitRequest
from gaugeopt.ball.options import Options
from gaugeopt.errors import InputError
from gaugeopt.io.settings import no_effect


class FitPath(Enum):
    """Each value says why the path cannot honour some options."""

    MEMORY = "in memory"
    FINISHED = "on a resumed fit that had finished, and is returned as it was"
    PASSES = "on data this large, which is fitted in passes on this machine and asks no solver"
    CLUSTER = "on a cluster, where the observations stay on the workers"
    CLUSTER_BALL = "on a cluster with a radius, where the observations stay on the workers"


YES, WARN, REFUSE = "yes", "warning", "error"

# A fit in memory honours every option, and every path honours those that are not listed.
# A row for one value of an option goes before the row for the option.
_COLUMNS = (FitPath.FINISHED, FitPath.PASSES, FitPath.CLUSTER, FitPath.CLUSTER_BALL)
_TABLE = {
    "backend": (WARN, WARN, REFUSE, REFUSE),
    "solver_options": (WARN, WARN, REFUSE, REFUSE),
    "algorithm": (WARN, WARN, REFUSE, REFUSE),
    "oracle": (WARN, WARN, REFUSE, REFUSE),
    "formulation": (WARN, WARN, REFUSE, REFUSE),
    "solver_log": (WARN, WARN, REFUSE, REFUSE),
    "constraints": (REFUSE, REFUSE, REFUSE, REFUSE),
    "record_oracle": (WARN, WARN, REFUSE, REFUSE),
    "seed": (WARN, YES, YES, YES),
    "tol": (WARN, YES, YES, YES),
    "scheduler": (WARN, WARN, YES, YES),
    "ordered": (YES, WARN, REFUSE, REFUSE),
    "center=none": (YES, YES, REFUSE, YES),
    "center=mean": (YES, YES, REFUSE, REFUSE),
    "center": (YES, YES, YES, REFUSE),
    "validate": (YES, YES, YES, REFUSE),
    "variables": (YES, YES, YES, REFUSE),
    "loss=squared": (YES, YES, YES, YES),
    "loss": (YES, YES, REFUSE, REFUSE),
    "kinds": (WARN, REFUSE, REFUSE, REFUSE),
    "fill_categories": (WARN, REFUSE, REFUSE, REFUSE),
    "max_gap": (YES, YES, REFUSE, REFUSE),
    "resume": (YES, YES, REFUSE, REFUSE),
    "mask": (YES, YES, REFUSE, REFUSE),
    "layout=wide": (YES, YES, REFUSE, REFUSE),
    "add_missing_steps": (YES, YES, REFUSE, REFUSE),
    # These are flags of the command line alone.
    "format=parquet": (YES, YES, YES, YES),
    "format": (YES, YES, REFUSE, REFUSE),
    "encoding": (YES, YES, REFUSE, REFUSE),
    "delimiter": (YES, YES, REFUSE, REFUSE),
    "header_row": (YES, YES, REFUSE, REFUSE),
    "sheet": (YES, YES, REFUSE, REFUSE),
    "output": (YES, YES, REFUSE, REFUSE),
    "missing_only": (YES, YES, REFUSE, REFUSE),
    "denoise": (YES, YES, REFUSE, REFUSE),
    "mark_filled": (YES, YES, REFUSE, REFUSE),
    "interval": (YES, YES, WARN, REFUSE),
    "fill_unobserved": (YES, YES, WARN, WARN),
    "output_format": (YES, YES, WARN, WARN),
}
# Messages show the values of these options, which are short and hold no secret.
_SHOWN = ("backend", "algorithm", "oracle", "formulation", "center", "loss", "layout", "format")


def treatment(path: FitPath, option: str, value: object) -> str:
    """Whether ``path`` honours this value of ``option``, warns of it, or refuses it."""
    own_row = isinstance(value, str) and _TABLE.get(f"{option}={value}")
    row = own_row or _TABLE.get(option)
    return YES if path is FitPath.MEMORY or not row else row[_COLUMNS.index(path)]


def unhonoured(path: FitPath, request: FitRequest, usual: Options | None = None) -> list[str]:
    """Warnings of the options that ``path`` passes over. Raises for those it refuses.

    An option counts only where it differs from the ``usual`` one, which is by default the default.
    """
    settings, found = request.settings, {YES: [], WARN: [], REFUSE: list[str]()}
    for option, value in _given(request, usual or Options()).items():
        shown = getattr(value, "name", str(value)) if option in _SHOWN else ""
        found[treatment(path, option, value)].append(settings.spell(option, shown))
    if settings.column_codes and request.is_for_workers:
        found[REFUSE].append(f"{settings.spell('missing_value')} for one column")
    if found[REFUSE]:
        raise InputError(
            f"not offered {path.value}: {', '.join(found[REFUSE])}. "
            f"Leave that out, or fit on one machine without {settings.spell('scheduler')}"
            + ". To get filled cells, pass the file of --model to gaugeopt predict --scheduler"
            * bool(request.writing.get("output"))
        )
    warnings = no_effect(path.value, found[WARN])
    if not request.is_for_workers and not request.writing.get("output"):
        idle = [settings.spell(flag) for flag, value in request.writing.items() if value]
        warnings += no_effect("on any file, since there is no output (-o)", idle)
    return warnings


def _given(request: FitRequest, usual: Options) -> dict[str, object]:
    options = {each.name: getattr(request.options, each.name) for each in fields(Options)}
    given = {name: value for name, value in options.items() if value != getattr(usual, name)}
    for source in (vars(request.settings), vars(request), request.writing):
        given |= {n: v for n, v in source.items() if v is not None and v is not False}
    if not request.ordered:
        del given["ordered"]
    return given
