"""The benchmark's instances as files, for solvers that have no plugin."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from gaugeopt.bench.oracle.questions import PROOF, Question
from gaugeopt.io.files.atomic import atomic_path
from gaugeopt.separation.mip.model import declare
from gaugeopt.separation.mip.products import plan_products


def write_models(
    questions: Iterable[Question], formulations: Sequence[str], folder: Path, file_format: str
) -> int:
    """Write a model for each objective and formulation, and return how many.

    The formats have no place for the stops, so ``index.csv`` lists those.
    """
    index: list[tuple[object, ...]] = []
    for question in questions:
        if question.replayed or question.goal == PROOF:
            call = question.call
            which = f"call {call.number}" if question.replayed else f"seed {question.seed}"
            stem = re.sub(r"\W+", "-", f"{question.instance.replace(',', '')} {which}").strip("-")
            for formulation in formulations:
                name = f"{stem}-{formulation}.{file_format}"
                model = declare(plan_products(call.cells, call.family, formulation), call.objective)
                with atomic_path(folder / name) as temporary:
                    labels = {"symbolic_solver_labels": True}
                    model.write(str(temporary), format=file_format, io_options=labels)
                index.append((name, call.stop_at_value, call.stop_at_bound, question.known))
    with (
        atomic_path(folder / "index.csv") as path,
        path.open("w", newline="", encoding="utf-8") as file,
    ):
        header = ("file", "stop_at_value", "stop_at_bound", "known_value")
        csv.writer(file).writerows([header, *dict.fromkeys(index)])
    return len(set(index))
