"""The enumerate backend: try every factor of all modes but one, whose best follows from them."""

from importlib.metadata import version

from gaugeopt.backends import Backend, Problem, Solver, hookimpl
from gaugeopt.backends.types import AtomFamily


class EnumerateBackend(Backend):
    name = "enumerate"
    uses_mip = False
    uses_workers = automatic = True

    def version(self) -> str:
        return version("gaugeopt")

    def supports(self, family: AtomFamily) -> bool:
        return True

    def estimate_seconds(self, problem: Problem) -> float:
        from gaugeopt_enumerate.layout import choose_layout

        return choose_layout(problem.cells, problem.family).seconds

    def load(self, problem: Problem) -> Solver:
        from gaugeopt_enumerate.solver import Enumeration

        return Enumeration(problem)


@hookimpl
def gaugeopt_backends() -> list[Backend]:
    return [EnumerateBackend()]
