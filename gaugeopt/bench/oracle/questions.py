"""The oracle calls to put to the backends: random ones, and those of a fit."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gaugeopt.ball.options import Options
from gaugeopt.bench.instances import fingerprint, paper_instance, shape_name
from gaugeopt.bench.methods import fit_or_stop, unlabelled
from gaugeopt.errors import InputError
from gaugeopt.limits import MAX_MIP_ROWS, MAX_ORDER
from gaugeopt.report.text import showable
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.recording import OracleCall, Recorder, read_recording
from gaugeopt.separation.search.local import Effort, LocalSearch
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.observations import checked_shape

CUTOFF, PROOF = "cutoff", "proof"
CUTOFF_SHARE = 0.9  # of the best value that the local search finds


@dataclass(frozen=True, eq=False)
class Question:
    """One oracle call. ``known`` is the value of the best atom that the local search finds.

    The ``goal`` is a cutoff if that atom is good enough, and a proof otherwise. The calls of a
    ``replayed`` instance share one model, as they did in the fit.
    """

    instance: str
    seed: int
    call: OracleCall
    known: float
    replayed: bool

    @property
    def goal(self) -> str:
        return CUTOFF if self.known >= self.call.stop_at_value else PROOF

    @property
    def task(self) -> str:
        return f"call {self.call.number} {self.goal}" if self.replayed else self.goal


def gather(
    sizes: Iterable[str],
    recordings: Iterable[Path | None],
    seeds: Sequence[int],
    most_calls: int,
    nonnegative: bool = False,
) -> list[Question]:
    """All questions of a run. A recording of None stands for a small fit that is made here.

    A seed draws the random objectives, and is the solver's seed too.
    """
    questions = [q for size in sizes for seed in seeds for q in _random(size, seed, nonnegative)]
    for path in recordings:
        name, calls = _small_fit() if path is None else _recorded(path)
        questions += [q for seed in seeds for q in _replayed(name, calls, seed, most_calls)]
    return questions


def parse_size(text: str) -> tuple[tuple[int, ...], int]:
    """The shape and the number of cells in ``6x7x8:150`` or ``8^3:240``. The default is all."""
    match = re.fullmatch(r"(?:(\d+)\^(\d+)|(\d+(?:[x×]\d+)+))(?::(\d+))?", text.strip().lower())
    if match is None:
        raise InputError(f"--size {text!r}: expected a shape and a count, as in 6x7x8:150 or 8^3")
    length, order, lengths, count = match.groups()
    if lengths:
        shape = checked_shape([int(part) for part in re.split("[x×]", lengths)])
    else:
        shape = checked_shape([int(length)] * min(int(order), MAX_ORDER + 1))
    most = min(math.prod(shape), MAX_MIP_ROWS)
    cells = int(count) if count else math.prod(shape)
    if not 1 <= cells <= most or math.prod(shape) >= 2**63:
        raise InputError(f"--size {text!r}: give 1 to {most:,} cells, in a shape of under 2^63")
    return shape, cells


def _random(size: str, seed: int, nonnegative: bool) -> list[Question]:
    """A Gaussian objective on random distinct cells: first to a cutoff, then to the optimum."""
    shape, count = parse_size(size)
    random = np.random.default_rng(seed)
    flat = np.sort(random.choice(math.prod(shape), count, replace=False))
    cells = Cells(np.column_stack(np.unravel_index(flat, shape)), shape)
    objective = random.standard_normal(count)
    proof = OracleCall(0, cells, AtomFamily(nonnegative), objective, math.inf, -math.inf)
    known = _searched_value(proof)
    name = f"{'nonnegative ' * nonnegative}{shape_name(shape)}, {count:,} cells"
    cutoff = replace(proof, stop_at_value=CUTOFF_SHARE * known)
    return [Question(name, seed, call, known, replayed=False) for call in (cutoff, proof)]


def _recorded(path: Path) -> tuple[str, list[OracleCall]]:
    calls = read_recording(path)
    if not calls:
        raise InputError(f"{path} holds no oracle calls: that fit ended without needing one")
    return path.name, calls


def _small_fit() -> tuple[str, list[OracleCall]]:
    """The calls of a noisy fit at a size where every backend stands a chance of the final proof."""
    recorder = Recorder()
    dataset = unlabelled(paper_instance((5, 5, 5), 150, noise=0.3).observations)
    fit_or_stop(dataset, Options(radius=1.0), record_oracle=recorder)
    return "noisy 5^3 fit", recorder.calls


def _replayed(name: str, calls: Sequence[OracleCall], seed: int, most: int) -> list[Question]:
    """Up to ``most`` calls, evenly spaced back from the last, or all of them for 0."""
    name = f"{showable(name)} #{fingerprint(*(call.objective for call in calls))}"
    count = min(most or len(calls), len(calls))
    picked = [calls[round(at)] for at in np.linspace(len(calls) - 1, 0, count)[::-1]]
    return [Question(name, seed, call, _searched_value(call), replayed=True) for call in picked]


def _searched_value(call: OracleCall) -> float:
    search = LocalSearch(call.cells, call.family)
    finds = search.run(call.objective, Effort(sweeps=20), np.random.default_rng(0), Budget())
    return float(call.objective @ call.cells.evaluate(finds.atoms[0]))
