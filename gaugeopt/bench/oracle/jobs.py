"""One oracle call put to one backend, in a child process."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby, product
from pathlib import Path

import numpy as np

from gaugeopt.backends import Reason, registry
from gaugeopt.bench.executor import row_of_error
from gaugeopt.bench.instances import fingerprint
from gaugeopt.bench.isolation import PREPARATION_SECONDS, run_isolated
from gaugeopt.bench.measure import stopwatch
from gaugeopt.bench.oracle.contestants import Contestant
from gaugeopt.bench.oracle.questions import Question, file_name
from gaugeopt.bench.oracle.traces import trace_text
from gaugeopt.bench.oracle.verdicts import judged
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
# Between the solver's seeds for one instance, so that they are not those of the next instance.
_SEED_STRIDE = 1000
_WARM_UP_SECONDS = 1.0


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
    seed_shift: int
    time_limit: float
    threads: int
    logs: Path | None

    @property
    def key(self) -> Key:
        asked, limits = self.question, (self.time_limit, self.threads)
        what = asked.instance, asked.task, self.contestant.name, asked.seed
        return Key("oracle", *what, *limits, self.seed_shift)

    def run(self) -> Row:
        build = (self._build, PREPARATION_SECONDS + _BUILD_SECONDS)
        solve = (self._solve, 1.2 * self.time_limit + GRACE_SECONDS)
        return judged(run_isolated(self.key, [build, solve]), self.question)

    def _build(self) -> Row | None:
        asked, call = self.question, self.question.call
        model = (fingerprint(call.cells.indices), call.cells.shape, call.family)
        identity = (replace(self.key, task=""), self.contestant, model)
        if asked.replayed and identity == _kept.identity:
            _kept.build_seconds = None
            return None
        _kept.identity = _kept.oracle = None
        try:
            self._oracle().check(must_run=True)
        except BackendError as error:
            return replace(row_of_error(self.key, error), outcome=Outcome.REFUSED)
        _warm_up(self.contestant, call.family.nonnegative, self.threads)
        oracle = self._oracle()  # a new one, since the check did a part of the build
        with stopwatch(_BUILD_SECONDS) as budget:
            built, seconds = oracle.build(budget), budget.elapsed
        if not built:
            reason = "the build did not finish"
            return Row(self.key, Outcome.TIME_LIMIT, reason, setup_seconds=seconds)
        _kept.identity, _kept.oracle, _kept.build_seconds = identity, oracle, seconds
        return None

    def _oracle(self) -> ExactOracle:
        """Its logs get a folder of their own, where a fit's calls are numbered in order."""
        asked, seed = self.question, self.question.seed + self.seed_shift
        run = file_name(
            f"{self.contestant.name} seed {seed} {'' if asked.replayed else asked.goal}"
        )
        logs = self.logs and self.logs / file_name(asked.instance) / run
        return self.contestant.oracle(
            asked.call.cells, asked.call.family, threads=self.threads, seed=seed, solver_log=logs
        )

    def _solve(self) -> Row:
        """The row as the backend tells it, which is yet to be judged."""
        call, oracle = self.question.call, _kept.oracle
        assert oracle is not None
        identity, _kept.identity = _kept.identity, None  # a solver that fails is not kept
        built_before = oracle.build_seconds
        with single_threaded_blas(), stopwatch(self.time_limit) as budget:
            found = oracle.maximize(
                call.objective,
                stop_at_value=call.stop_at_value,
                stop_at_bound=call.stop_at_bound,
                budget=budget,
            )
            without_compiling = budget.elapsed
        _kept.identity, handing_over = identity, oracle.build_seconds - built_before
        version = registry.find_backend(oracle.name).version_with(dict(self.contestant.options))
        rows, columns = oracle.mip_size or (None, None)
        return Row(
            self.key,
            Outcome.TIME_LIMIT if found.reason == Reason.TIME_LIMIT else Outcome.DONE,
            " ".join([f"stopped at: {found.reason}", *(f"({w})" for w in oracle.warnings)]),
            setting=f"{oracle.name} {version}",
            seconds=min(found.seconds, without_compiling),
            setup_seconds=_kept.build_seconds and _kept.build_seconds + handing_over,
            value=found.value,
            bound=found.bound,
            nodes=found.nodes,
            rows=rows,
            columns=columns,
            trace=trace_text(found.trace),
        )


def jobs_of(
    questions: Iterable[Question],
    rivals: Sequence[Contestant],
    solver_seeds: int,
    time_limit: float,
    threads: int,
    logs: Path | None = None,
) -> list[OracleJob]:
    """A contestant takes all calls of an instance in a row, so that it can keep its model."""
    return [
        OracleJob(question, rival, _SEED_STRIDE * number, time_limit, threads, logs)
        for _, group in groupby(questions, lambda question: (question.instance, question.seed))
        for number, rival, question in product(range(solver_seeds), rivals, group)
    ]


@cache
def _warm_up(contestant: Contestant, nonnegative: bool, threads: int) -> None:
    """Pay for imports, processes and a solver's first start before any clock runs."""
    cells = Cells(np.argwhere(np.ones((3, 3, 3))), (3, 3, 3))
    oracle = contestant.oracle(cells, AtomFamily(nonnegative), threads=threads)
    with suppress(BackendError):  # the call that counts will meet the same fault
        oracle.build(Budget())
        oracle.maximize(np.cos(np.arange(len(cells)) ** 2), budget=Budget(_WARM_UP_SECONDS))
