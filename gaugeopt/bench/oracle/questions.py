"""The oracle calls to put to the backends: two for an objective, or those of a fit."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from gaugeopt.ball.options import Options
from gaugeopt.bench.instances import fingerprint, paper_instance
from gaugeopt.bench.methods import fit_or_stop, unlabelled
from gaugeopt.bench.oracle.objectives import Objective, gaussian, spin_glass
from gaugeopt.errors import InputError
from gaugeopt.report.text import showable
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.recording import OracleCall, Recorder, read_recording
from gaugeopt.separation.search.local import Effort, LocalSearch
from gaugeopt.tensors.atoms import AtomFamily

CUTOFF, PROOF = "cutoff", "proof"
CUTOFF_SHARE = 0.9  # of the best value that the local search finds
_LONGEST_NAME = 100  # file systems take 255 bytes


@dataclass(frozen=True, eq=False)
class Question:
    """One oracle call. ``known`` is the value of the best atom that the local search finds.

    The ``goal`` is a cutoff if that atom is good enough, and a proof otherwise. The calls of a
    ``replayed`` instance share one model, as they did in the fit. A ``drawn`` one has another
    objective for each seed.
    """

    instance: str
    seed: int
    call: OracleCall
    known: float
    replayed: bool = False
    drawn: bool = False

    @property
    def problem(self) -> tuple[str, int | None, int]:
        """What is the same for all questions with this objective, whatever their stops."""
        return self.instance, self.seed if self.drawn else None, self.call.number

    @property
    def stem(self) -> str:
        """The problem, as a name for a file."""
        which = f"call {self.call.number}" * self.replayed + f"seed {self.seed}" * self.drawn
        return file_name(f"{self.instance} {which}")

    @property
    def goal(self) -> str:
        return CUTOFF if self.known >= self.call.stop_at_value else PROOF

    @property
    def task(self) -> str:
        return f"call {self.call.number} {self.goal}" if self.replayed else self.goal


def file_name(text: str) -> str:
    """Letters, digits and hyphens. A long name loses its middle, since its end tells it apart."""
    name = re.sub(r"\W+", "-", re.sub(r"(?<=\d),(?=\d)", "", text)).strip("-")
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else name[:half] + name[-half:]


def gather(
    sizes: Iterable[str],
    recordings: Iterable[Path | None],
    seeds: Sequence[int],
    most_calls: int,
    nonnegative: bool = False,
    tori: Iterable[str] = (),
    objectives: Iterable[Objective] = (),
) -> list[Question]:
    """All questions of a run. A recording of None stands for a small fit that is made here."""
    questions = []
    for draw, texts in ((gaussian, sizes), (spin_glass, tori)):
        for text, seed in product(texts, seeds):
            questions += _cutoff_and_proof(draw(text, seed), [seed], nonnegative, drawn=True)
    for objective in objectives:
        questions += _cutoff_and_proof(objective, seeds, nonnegative, drawn=False)
    for path in recordings:
        name, calls = _small_fit() if path is None else _recorded(path)
        questions += [q for seed in seeds for q in _replayed(name, calls, seed, most_calls)]
    return questions


def _cutoff_and_proof(
    objective: Objective, seeds: Sequence[int], nonnegative: bool, drawn: bool
) -> list[Question]:
    family, name = AtomFamily(nonnegative), "nonnegative " * nonnegative + objective.name
    proof = OracleCall(0, objective.cells, family, objective.values, math.inf, -math.inf)
    known = _searched_value(proof)
    calls = replace(proof, stop_at_value=CUTOFF_SHARE * known), proof
    return [Question(name, seed, call, known, drawn=drawn) for seed in seeds for call in calls]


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
