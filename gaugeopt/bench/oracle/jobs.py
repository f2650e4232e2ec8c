"""One oracle call put to one backend, in a child process."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import groupby, product

import numpy as np

from gaugeopt.backends import Reason, registry
from gaugeopt.backends.options import masked
from gaugeopt.bench.instances import fingerprint
from gaugeopt.bench.isolation import PREPARATION_SECONDS, run_isolated
from gaugeopt.bench.measure import timed
from gaugeopt.bench.oracle.questions import Question
from gaugeopt.bench.rows import Key, Outcome, Row
from gaugeopt.errors import BackendError
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.parallel import single_threaded_blas
from gaugeopt.separation.exact.oracle import ExactOracle
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells

_BUILD_SECONDS = 120.0  # enough for the largest model that gaugeopt will declare
# A solve has hung if it takes this many seconds longer than 1.2 times its limit.
GRACE_SECONDS = 10.0

_OUTCOMES = {Reason.TIME_LIMIT: Outcome.TIME_LIMIT, Reason.LIMIT: Outcome.REFUSED}


@dataclass(frozen=True)
class Contestant:
    """A backend with its settings. ``formulation`` is None for one that has no use for the MIP."""

    backend: str
    formulation: str | None
    options: tuple[tuple[str, object], ...] = field(default=(), repr=False)  # may hold secrets

    @property
    def name(self) -> str:
        name = "/".join(filter(None, [self.backend, self.formulation]))
        options = masked(dict(self.options))
        return " ".join([name, *(f"{key}={value}" for key, value in options.items())])

    def oracle(self, cells: Cells, family: AtomFamily, threads: int, seed: int) -> ExactOracle:
        return ExactOracle(
            cells,
            family,
            backend=self.backend,
            formulation=self.formulation or "shared",
            solver_options=dict(self.options),
            threads=threads,
            seed=seed,
        )


def contestants(
    backends: Iterable[str], formulations: Sequence[str], options: Mapping[str, object]
) -> list[Contestant]:
    """Each backend with each formulation. Raises BackendError for one that cannot be used."""
    found = []
    for name in dict.fromkeys(backends):
        backend = registry.find_backend(name)
        registry.require_usable(backend, options)
        forms: Sequence[str | None] = formulations if backend.uses_mip else [None]
        found += [Contestant(name, form, tuple(sorted(options.items()))) for form in forms]
    return found


@dataclass
class _KeptModel:
    """The child's model, which outlasts a job if the next one replays a call of the same fit."""

    identity: object = None
    oracle: ExactOracle | None = None
    build_seconds: float | None = None


_kept = _KeptModel()


@dataclass(frozen=True, eq=False)
class OracleJob:
    question: Question
    contestant: Contestant
    time_limit: float
    threads: int

    @property
    def key(self) -> Key:
        asked, method = self.question, self.contestant.name
        return Key(
            "oracle", asked.instance, asked.task, method, asked.seed, self.time_limit, self.threads
        )

    def run(self) -> Row:
        build = (self._build, PREPARATION_SECONDS + _BUILD_SECONDS)
        return run_isolated(self.key, [build, (self._solve, 1.2 * self.time_limit + GRACE_SECONDS)])

    def _build(self) -> Row | None:
        asked, call = self.question, self.question.call
        model = (fingerprint(call.cells.indices), call.cells.shape, call.family)
        identity = (asked.instance, asked.seed, self.contestant, self.threads, model)
        if asked.replayed and identity == _kept.identity:
            _kept.build_seconds = None
            return None
        _kept.identity = _kept.oracle = None
        try:
            self._oracle().check(must_run=True)
        except BackendError as error:
            return Row(self.key, Outcome.REFUSED, str(error))
        _warm_up(self.contestant, call.family.nonnegative, self.threads)
        oracle = self._oracle()  # a new one, since the check did a part of the build
        built, seconds = timed(lambda: oracle.build(Budget(_BUILD_SECONDS)))
        if not built:
            reason = "the build did not finish"
            return Row(self.key, Outcome.TIME_LIMIT, reason, setup_seconds=seconds)
        _kept.identity, _kept.oracle, _kept.build_seconds = identity, oracle, seconds
        return None

    def _oracle(self) -> ExactOracle:
        call = self.question.call
        return self.contestant.oracle(call.cells, call.family, self.threads, self.question.seed)

    def _solve(self) -> Row:
        call, oracle, budget = self.question.call, _kept.oracle, Budget(self.time_limit)
        assert oracle is not None
        identity, _kept.identity = _kept.identity, None  # a solver that fails is not kept
        with budget.excusing_compilation(), single_threaded_blas():
            found, seconds = timed(
                lambda: oracle.maximize(
                    call.objective,
                    stop_at_value=call.stop_at_value,
                    stop_at_bound=call.stop_at_bound,
                    budget=budget,
                )
            )
        _kept.identity = identity
        return Row(
            self.key,
            _OUTCOMES.get(found.reason, Outcome.DONE),
            reason=f"stopped at: {found.reason}",
            setting=f"{oracle.name} {registry.find_backend(oracle.name).version()}",
            seconds=seconds,
            setup_seconds=_kept.build_seconds,
            value=found.value,
            bound=found.bound,
            nodes=found.nodes,
        )


def jobs_of(
    questions: Iterable[Question], rivals: Sequence[Contestant], time_limit: float, threads: int
) -> list[OracleJob]:
    """A contestant takes all calls of an instance in a row, so that it can keep its model."""
    return [
        OracleJob(question, rival, time_limit, threads)
        for _, group in groupby(questions, lambda question: (question.instance, question.seed))
        for rival, question in product(rivals, group)
    ]


@cache
def _warm_up(contestant: Contestant, nonnegative: bool, threads: int) -> None:
    """Import Pyomo and the solver before any clock starts."""
    cells = Cells(np.argwhere(np.ones((3, 3, 3))), (3, 3, 3))
    contestant.oracle(cells, AtomFamily(nonnegative), threads, 0).build(Budget())
