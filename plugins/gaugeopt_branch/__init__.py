"""The branch backend: branch and bound on the cells, compiled and shared among cores."""

import math
from collections.abc import Mapping
from importlib.metadata import version

from gaugeopt.backends import Backend, BackendError, Problem, Solver, hookimpl
from gaugeopt.backends.registry import find_backend
from gaugeopt.backends.types import AtomFamily

_GIVE_UP = "give_up"


class BranchBackend(Backend):
    """With fewer than two unordered modes there is no matrix to branch on, so it enumerates."""

    name = "branch"
    uses_mip = False
    uses_workers = automatic = True
    give_up_option = _GIVE_UP

    def version(self) -> str:
        return version("gaugeopt")

    def supports(self, family: AtomFamily) -> bool:
        return True

    def check_options(self, options: Mapping[str, object]) -> None:
        _give_up_seconds(options)

    def can_give_up(self, problem: Problem) -> bool:
        return problem.cells.order - len(problem.family.max_changes) >= 2

    def estimate_seconds(self, problem: Problem) -> float | None:
        from gaugeopt_branch.effort import branching_layouts, typical_seconds

        if layouts := branching_layouts(problem.cells, problem.family):
            return typical_seconds(layouts[0])
        return find_backend("enumerate").estimate_seconds(problem)

    def load(self, problem: Problem) -> Solver:
        from gaugeopt_branch.effort import branching_layouts
        from gaugeopt_branch.solver import BranchAndBound

        if layouts := branching_layouts(problem.cells, problem.family):
            return BranchAndBound(problem, layouts, _give_up_seconds(problem.options))
        return find_backend("enumerate").load(problem)


def _give_up_seconds(options: Mapping[str, object]) -> float | None:
    if unknown := [key for key in options if key != _GIVE_UP]:
        raise BackendError(f"its only option is {_GIVE_UP}, but it was given {', '.join(unknown)}")
    if _GIVE_UP not in options:
        return None
    try:
        seconds = float(str(options[_GIVE_UP]))
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        raise BackendError(f"{_GIVE_UP} must be a number of seconds, not {options[_GIVE_UP]!r}")
    return seconds


@hookimpl
def gaugeopt_backends() -> list[Backend]:
    return [BranchBackend()]
