"""The methods that the completion benchmarks compare, and how gaugeopt itself is timed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

from gaugeopt.api.fit import Fit
from gaugeopt.api.fitting import fit_request
from gaugeopt.api.request import FitRequest
from gaugeopt.ball.options import Options
from gaugeopt.ball.result import Status
from gaugeopt.bench.instances import paper_instance
from gaugeopt.bench.measure import timed
from gaugeopt.bench.rows import Key, Outcome, Row
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset, numbered_modes
from gaugeopt.runtime.resources import available_threads
from gaugeopt.tensors.observations import Observations

OURS, PUBLISHED = "gaugeopt", "paper"
TITLES = {
    OURS: "gaugeopt",
    PUBLISHED: "paper's algorithm",
    "als": "ridge ALS",
    "silrtc": "SiLRTC",
    "tncp": "TNCP",
    "tensorly": "TensorLy CP",
}


@dataclass(frozen=True)
class Comparison:
    """Who runs, how often and for how long. Every method but ours counts as a baseline."""

    methods: tuple[str, ...]
    first_seed: int
    repetitions: int
    baseline_repetitions: int
    time_limit: float
    baseline_time_limit: float
    memory_limit: float  # gigabytes
    threads: int

    @classmethod
    def of(
        cls,
        methods: Sequence[str],
        first_seed: int,
        repetitions: tuple[int, int | None],
        time_limits: tuple[float, float | None],
        memory_limit: float,
        threads: int | None,
        known: Iterable[str] = TITLES,
    ) -> Self:
        """Each pair holds ours and then the baselines', which is the same unless given."""
        return cls(
            chosen(methods, known, "method"),
            first_seed,
            *(repetitions[0], repetitions[1] or repetitions[0]),
            *(time_limits[0], time_limits[1] or time_limits[0]),
            memory_limit,
            threads or available_threads(),
        )

    def keys(self, benchmark: str, instance: str, among: Iterable[str] = TITLES) -> list[Key]:
        keys = []
        for method in among:
            if method in self.methods:
                count = self.repetitions if method == OURS else self.baseline_repetitions
                limit = self.time_limit if method == OURS else self.baseline_time_limit
                seeds = range(self.first_seed, self.first_seed + count)
                keys += [
                    Key(benchmark, instance, "", method, s, limit, self.threads) for s in seeds
                ]
        return keys

    def describe(self) -> str:
        def terms(count: int, limit: float) -> str:
            return f"{count} repetition{'s' * (count > 1)} and a limit of {limit:g} s"

        ours = terms(self.repetitions, self.time_limit)
        theirs = terms(self.baseline_repetitions, self.baseline_time_limit)
        who = f"gaugeopt had {ours}, and the others {theirs}"
        if ours == theirs:
            who = f"Each method had {ours}"
        return f"{who}, from seed {self.first_seed}. Times marked ≥ met the limit."


def chosen(names: Sequence[str], known: Iterable[str], what: str) -> tuple[str, ...]:
    """The names, or all known ones if there are none. A name may be a comma-separated list."""
    choices = tuple(known)
    wanted = tuple(dict.fromkeys(part.strip() for name in names for part in name.split(",")))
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
    fit, seconds = timed(lambda: fit_or_stop(dataset, options, ordered=ordered))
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
    """Pay for the imports before any clock starts. ``timed`` sees to what is compiled later."""
    instance = paper_instance((4, 4, 4), 50, noise=0.1, nonnegative=nonnegative)
    options = Options(radius=radius, nonnegative=nonnegative, algorithm=algorithm, time_limit=1.0)
    fit_or_stop(unlabelled(instance.observations), options)
