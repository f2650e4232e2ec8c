"""The methods that the completion benchmarks compare, and how gaugeopt itself is timed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from gaugeopt.api.fit import Fit
from gaugeopt.api.fitting import fit_request
from gaugeopt.api.request import FitRequest
from gaugeopt.ball.options import Options
from gaugeopt.ball.result import Status
from gaugeopt.bench.baselines.tuning import BASELINES
from gaugeopt.bench.instances import paper_instance
from gaugeopt.bench.measure import stopwatch
from gaugeopt.bench.rows import Key, Outcome, Row
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset, counted, numbered_modes
from gaugeopt.runtime.resources import available_threads
from gaugeopt.tensors.observations import Observations

OURS, PUBLISHED = "gaugeopt", "paper"
TITLES = {OURS: "gaugeopt", PUBLISHED: "paper's algorithm"}
TITLES |= {name: baseline.title for name, baseline in BASELINES.items()}


@dataclass(frozen=True)
class Terms:
    repetitions: int
    time_limit: float

    def __str__(self) -> str:
        return f"{counted(self.repetitions, 'repetition')} and a limit of {self.time_limit:g} s"


@dataclass(frozen=True)
class Comparison:
    """Who runs, how often and for how long. Every method but ours counts as a baseline."""

    methods: tuple[str, ...]
    ours: Terms
    baselines: Terms
    first_seed: int
    memory_limit: float  # gigabytes
    threads: int | None

    def keys(self, benchmark: str, instance: str, among: Iterable[str]) -> list[Key]:
        keys, threads = [], self.threads or available_threads()
        for method in (name for name in among if name in self.methods):
            terms = self.ours if method == OURS else self.baselines
            for seed in range(self.first_seed, self.first_seed + terms.repetitions):
                keys.append(Key(benchmark, instance, "", method, seed, terms.time_limit, threads))
        return keys

    def describe(self) -> str:
        who = f"gaugeopt had {self.ours}, and the others {self.baselines}"
        if self.ours == self.baselines:
            who = f"Each method had {self.ours}"
        return f"{who}, from seed {self.first_seed}. Times marked ≥ met the limit."


def chosen(names: Sequence[str] | None, known: Iterable[str], what: str) -> tuple[str, ...]:
    """The names, or all known ones if there are none. A name may be a comma-separated list."""
    choices = tuple(known)
    wanted = tuple(dict.fromkeys(part.strip() for name in names or () for part in name.split(",")))
    for name in wanted:
        if name not in choices:
            raise InputError(f"there is no {what} {name!r}; choose from {', '.join(choices)}")
    return wanted or choices


def unlabelled(observations: Observations) -> Dataset:
    return Dataset(observations, numbered_modes(observations.shape))


def timed_fit(
    key: Key, dataset: Dataset, options: Options, ordered: tuple[int, ...] = ()
) -> tuple[Fit, Row]:
    """A fit with the key's algorithm, seed and limits, and its row so far."""
    if key.method == PUBLISHED:
        options = replace(options, algorithm="paper")
    _warm_up(options.radius, options.nonnegative, options.algorithm)
    options = replace(options, time_limit=key.time_limit, seed=key.seed, threads=key.threads)
    with stopwatch() as clock:
        fit, seconds = fit_or_stop(dataset, options, ordered=ordered), clock.elapsed
    outcome = Outcome.TIME_LIMIT if fit.status == Status.TIME_LIMIT else Outcome.DONE
    setting = f"{fit.status}; {fit.n_atoms} atoms, radius {fit.radius:.3g}, centre {fit.center}"
    return fit, Row(key, outcome, setting=setting, seconds=seconds)


def fit_or_stop(dataset: Dataset, options: Options, **keywords: Any) -> Fit:
    """``fit_request``, except that a Ctrl-C which the fit caught ends the whole run."""
    fit = fit_request(FitRequest(dataset, options, **keywords))
    if fit.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    return fit


@cache
def _warm_up(radius: float | None, nonnegative: bool, algorithm: str) -> None:
    """Pay for the imports before any clock starts. The clock leaves out later compiling."""
    instance = paper_instance((4, 4, 4), 50, noise=0.1, nonnegative=nonnegative)
    options = Options(radius=radius, nonnegative=nonnegative, algorithm=algorithm, time_limit=1.0)
    fit_or_stop(unlabelled(instance.observations), options)
