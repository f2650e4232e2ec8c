"""The HiGHS backend: open source, and installed with gaugeopt."""

from collections.abc import Mapping

from gaugeopt.backends import Backend, Problem, Solver, hookimpl
from gaugeopt_highs.options import SAFE


class HighsBackend(Backend):
    name = "highs"
    install = "pip install 'highspy>=1.16.1'"
    automatic = True

    def version(self) -> str:
        import highspy

        return str(highspy.Highs().version())

    def check_options(self, options: Mapping[str, object]) -> None:
        from gaugeopt_highs.solver import configured

        configured(options)

    def doubtful_options(self, options: Mapping[str, object]) -> list[str]:
        return SAFE.doubtful(options)

    def prints_with(self, options: Mapping[str, object]) -> bool:
        debugging = {"highs_analysis_level", "highs_debug_level", "log_dev_level"} & set(options)
        return bool(debugging) or any("pdlp" in str(value) for value in options.values())

    def load(self, problem: Problem) -> Solver:
        from gaugeopt_highs.solver import HighsSolver

        return HighsSolver(problem)


@hookimpl
def gaugeopt_backends() -> list[Backend]:
    return [HighsBackend()]
