"""The benchmark's instances as files, for solvers that have no plugin."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import pyomo.environ as pyo

from gaugeopt.bench.oracle.questions import PROOF, Question
from gaugeopt.errors import InputError
from gaugeopt.io.files.atomic import atomic_path
from gaugeopt.limits import MAX_MIP_ROWS
from gaugeopt.separation.mip.formulations import plan_products
from gaugeopt.separation.mip.model import declare
from gaugeopt.separation.recording import OracleCall

# Not every reader knows the kinds of bound that also make a column whole. Markers do that instead.
_PLAIN_BOUNDS = (
    (r"^ LI ", " LO "),
    (r"^ UI ", " UP "),
    (r"^ BV (.*)$", r" UP \1 1"),
)


def write_models(
    questions: Iterable[Question],
    formulations: Sequence[str],
    folder: Path,
    file_format: str,
    minimize: bool,
) -> int:
    """Write a model for each objective and formulation, and return how many.

    The formats have no place for the stops, so ``index.csv`` lists those, in the models' own sign.
    """
    index: dict[str, list[object]] = {}
    sign, sense = (-1, "minimize") if minimize else (1, "maximize")
    for question in questions:
        call = question.call
        for formulation in formulations if question.replayed or question.goal == PROOF else ():
            if (name := f"{question.stem}-{formulation}.{file_format}") not in index:
                write_model(folder / name, call, formulation, minimize)
                values = call.stop_at_value, call.stop_at_bound, question.known
                index[name] = [name, *(sign * value for value in values), sense]
    with (
        atomic_path(folder / "index.csv") as path,
        path.open("w", newline="", encoding="utf-8") as file,
    ):
        header = ("file", "stop_at_value", "stop_at_bound", "known_value", "sense")
        csv.writer(file).writerows([header, *index.values()])
    return len(index)


def write_model(path: Path, call: OracleCall, formulation: str, minimize: bool) -> None:
    """The MIP for max ⟨objective, atom⟩, or for the minimum of its negative, as .mps or .lp."""
    if len(call.cells) > MAX_MIP_ROWS:
        raise InputError(f"cannot write {path}: the limit is {MAX_MIP_ROWS:,} cells")
    model = declare(plan_products(call.cells, call.family, formulation), call.objective)
    if minimize:
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        objective.expr, objective.sense = -objective.expr, pyo.minimize
    options = {"symbolic_solver_labels": True}
    with atomic_path(path) as temporary:
        if path.suffix == ".lp":
            model.write(str(temporary), io_options=options)
            return
        options["skip_objective_sense"] = minimize  # GLPK refuses the section, even for a minimum
        model.write(str(temporary), io_options=options, int_marker=True)
        text = temporary.read_text(encoding="utf-8")
        for pattern, plain in _PLAIN_BOUNDS:
            text = re.sub(pattern, plain, text, flags=re.MULTILINE)
        temporary.write_text(text, encoding="utf-8")
