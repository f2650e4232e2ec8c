"""The CP-SAT backend, from OR-Tools."""

from collections.abc import Mapping
from importlib.metadata import version

from gaugeopt.backends import Backend, Problem, Solver, hookimpl
from gaugeopt_cpsat.options import SAFE


class CpSatBackend(Backend):
    name = "cpsat"
    install = "pip install 'ortools>=9.15'"

    def version(self) -> str:
        from ortools.sat.python import cp_model  # noqa: F401  (loads the native library)

        return version("ortools")

    def check_options(self, options: Mapping[str, object]) -> None:
        from gaugeopt_cpsat.solver import check_options

        check_options(options)

    def doubtful_options(self, options: Mapping[str, object]) -> list[str]:
        return SAFE.doubtful(options)

    def prints_with(self, options: Mapping[str, object]) -> bool:
        return "log_" in str(options.get("subsolver_params", ""))  # each has a logger of its own

    def load(self, problem: Problem) -> Solver:
        from gaugeopt_cpsat.solver import CpSatSolver

        return CpSatSolver(problem)


@hookimpl
def gaugeopt_backends() -> list[Backend]:
    return [CpSatBackend()]
