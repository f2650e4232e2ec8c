"""Who answers the oracle's calls in a run: which search, which prover, and in what order."""

from dataclasses import replace

import numpy as np

from gaugeopt.ball.options import Options
from gaugeopt.ball.run import Run
from gaugeopt.bcg.problem import Problem
from gaugeopt.separation.cascade import BACKEND_ONLY, CORRECTIVE, NEWTON, PAPER, Cascade
from gaugeopt.separation.constraints.rows import AtomRows
from gaugeopt.separation.constraints.search import ConstrainedSearch
from gaugeopt.separation.exact.oracle import ExactOracle
from gaugeopt.separation.exact.prover import Prover
from gaugeopt.separation.search.local import LocalSearch
from gaugeopt.separation.search.thinned import ThinnedSearch
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells


def exact_oracle(
    cells: Cells, family: AtomFamily, options: Options, rows: AtomRows | None = None
) -> ExactOracle:
    return ExactOracle(
        cells,
        family,
        rows=rows,
        backend=options.backend,
        formulation=options.formulation,
        solver_options=options.solver_options,
        solver_log=options.solver_log,
        threads=options.threads,
        seed=options.seed,
    )


def prover_for(cells: Cells, family: AtomFamily, run: Run) -> Prover:
    """The user's function, or else the backend."""
    if run.own_oracle is not None:
        return Prover(run.own_oracle(cells, family), run.warn)
    return Prover(exact_oracle(cells, family, run.options, run.rows), run.warn)


def cascade_for(
    problem: Problem, run: Run, prover: Prover | None, random: np.random.Generator
) -> Cascade:
    """Without a ``prover`` it serves validation, and takes the default strategy."""
    options, strategy = run.options, CORRECTIVE if problem.loss.quadratic else NEWTON
    if prover is not None and options.oracle != "cascade":
        strategy = BACKEND_ONLY
        if options.algorithm == "paper":
            strategy = replace(strategy, atoms_per_call=1)
    elif prover is not None and options.algorithm == "paper":
        strategy = PAPER
    if run.rows:
        search: LocalSearch = ConstrainedSearch(
            problem.cells, problem.family, run.rows, options.threads
        )
    else:
        kind = LocalSearch if problem.loss.quadratic else ThinnedSearch
        search = kind(problem.cells, problem.family, options.threads)
    return Cascade(problem, search, prover, strategy, random)
