"""``gaugeopt norm``: a proved interval for a tensor's gauge norm or its dual norm."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gaugeopt.cli import flags
from gaugeopt.cli.flags import FIRST, WRITING, Text, flag
from gaugeopt.cli.reading import reading_flags
from gaugeopt.cli.terminal import INTERRUPTED, say, say_json
from gaugeopt.io.files.atomic import atomic_path, check_destinations
from gaugeopt.io.settings import ReadSettings

if TYPE_CHECKING:
    from gaugeopt.norms.witnesses import NormBounds

_DIGITS = 9


@reading_flags(without=["date_order"])
def norm(
    *,
    source: flags.Source,
    dual: Annotated[
        bool, flag(FIRST, "The largest product of the tensor with an atom.", "--dual")
    ] = False,
    witness: Annotated[
        Text, flag(WRITING, "Save the arrays that show both bounds.", metavar="FILE.npz")
    ] = None,
    as_json: flags.Json = False,
    settings: ReadSettings,
    time_limit: flags.TimeLimit = 60.0,
    tol: flags.Tolerance = 1e-6,
    seed: flags.Seed = 0,
    threads: flags.Threads = None,
    scheduler: flags.Scheduler = None,
    backend: flags.Backend = "auto",
    solver_option: flags.SolverOption = None,
    solver_log: flags.SolverLog = None,
    formulation: flags.Formulation = "shared",
) -> None:
    """Bound a tensor's gauge norm, or its dual norm, from both sides."""
    check_destinations([source, settings.mask], [("--witness", witness)])

    from gaugeopt.api.norms import measure
    from gaugeopt.api.request import checked_options
    from gaugeopt.io.read import read_dataset
    from gaugeopt.report.summary import describe_reading

    options = checked_options(**locals(), solver_options=flags.solver_options(solver_option))
    dataset = read_dataset(source, settings)
    observations, messages = dataset.observations, [*dataset.warnings]
    bounds = measure(observations, options, scheduler, messages.append, dual=dual)
    notes = []
    if len(observations.values) < bounds.separator.size:
        notes.append(
            "Missing cells count as zero."
            if dual
            else "Missing cells are free: this is the least norm of any completion."
        )
    if witness is not None:
        _save_witness(bounds, witness)
    if as_json:
        say_json(
            {
                "dual": dual,
                **{name: getattr(bounds, name) for name in ("lower", "upper", "status", "backend")},
                "shape": observations.shape,
                "notes": [*dataset.notes, *notes],
                "warnings": messages,
            }
        )
    else:
        # Rounded outwards, so that what is printed is still proved.
        lower = Context(_DIGITS, ROUND_FLOOR).create_decimal(repr(float(bounds.lower)))
        upper = Context(_DIGITS, ROUND_CEILING).create_decimal(repr(float(bounds.upper)))
        lines = [*describe_reading(dataset), *notes, ""]
        lines.append(f"The {'dual' if dual else 'gauge'} norm lies in [{lower:g}, {upper:g}].")
        lines.append(f"Status: {bounds.status}. Backend: {bounds.backend or 'none was needed'}.")
        lines += [f"Warning: {message}" for message in messages]
        say("\n".join(lines + [f"Wrote {witness}."] * (witness is not None)))
    if bounds.status == "interrupted":
        raise typer.Exit(INTERRUPTED)


def _save_witness(bounds: "NormBounds", path: str) -> None:
    import numpy as np

    weights, factors = bounds.decomposition
    arrays: dict[str, Any] = {f"factor{mode}": factor for mode, factor in enumerate(factors)}
    arrays |= {"lower": bounds.lower, "upper": bounds.upper}
    with atomic_path(path) as temporary, open(temporary, "wb") as stream:
        np.savez(stream, weights=weights, separator=bounds.separator, **arrays)
