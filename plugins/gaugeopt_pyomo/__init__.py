"""``--backend pyomo:NAME``: any MIP solver that Pyomo can drive."""

from collections.abc import Mapping

from gaugeopt.backends import Backend, BackendError, Problem, Reason, Solver, hookimpl
from gaugeopt_pyomo.dialects import DIALECTS, EXECUTABLE, dialect_of


class PyomoBackend(Backend):
    """The solver that Pyomo knows as ``solver``. Without one, it only leads to the others."""

    # Pyomo has no callbacks that work across solvers, so each solve runs to the optimum.
    missing_stops = (Reason.VALUE, Reason.BOUND)
    bare_variants = tuple(DIALECTS)

    def __init__(self, solver: str = "") -> None:
        self._solver, self.install = solver, dialect_of(solver).install
        self.name = f"pyomo:{solver}" if solver else "pyomo"

    def variant(self, name: str) -> Backend:
        return PyomoBackend(name.lower() if dialect_of(name.lower()).interface else name)

    def version(self) -> str:
        return self.version_with({})

    def version_with(self, options: Mapping[str, object]) -> str:
        if not self._solver:
            raise BackendError("it needs the name of a solver, as in pyomo:cbc or pyomo:cplex")
        from gaugeopt_pyomo.solver import located, version_of

        return version_of(located(self._solver, options)[0])

    def check_options(self, options: Mapping[str, object]) -> None:
        from gaugeopt_pyomo.solver import check_options

        check_options(self._solver, options)

    def doubtful_options(self, options: Mapping[str, object]) -> list[str]:
        dialect = dialect_of(self._solver, options.get(EXECUTABLE))
        doubtful = dialect.safe.doubtful(options)
        return [key for key in doubtful if key != EXECUTABLE or not dialect.runs_program]

    def load(self, problem: Problem) -> Solver:
        from gaugeopt_pyomo.solver import PyomoSolver

        return PyomoSolver(self._solver, problem)


@hookimpl
def gaugeopt_backends() -> list[Backend]:
    return [PyomoBackend()]
