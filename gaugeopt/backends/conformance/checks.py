"""The checks of the conformance kit."""

import ctypes
import os
from typing import Any, ClassVar

import numpy as np
import pytest

from gaugeopt.backends import registry
from gaugeopt.backends.conformance.trial import TIGHT, Trial, require
from gaugeopt.backends.contract import Backend, Reason
from gaugeopt.errors import BackendError
from gaugeopt.tensors.atoms import AtomFamily

_FAMILIES = {
    "signed": AtomFamily(),
    "nonnegative": AtomFamily(nonnegative=True),
    "ordered": AtomFamily(max_changes=((0, 1),)),
    "nonnegative-ordered": AtomFamily(nonnegative=True, max_changes=((0, 2), (1, 1))),
}
_SMALL = (4, 4, 4), 40
_MEDIUM = (5, 5, 5), 80  # needs branching, and brute force is still quick
_HARD = (22, 22, 22), 250  # far too hard to finish, yet fits a licence for 2,000 rows
_BRIEF = 0.2  # seconds. Given a stop that it lacks, a backend must still keep its bound valid


class Conformance:
    """Set ``backend`` to the name of an installed backend, or to a Backend instance."""

    backend: ClassVar[str | Backend]

    @property
    def _backend(self) -> Backend:
        return registry.find_backend(self.backend)

    def test_is_usable(self) -> None:
        registry.require_usable(self._backend, {})
        require(self._backend.version(), "version() is empty")

    def test_refuses_an_unknown_option(self) -> None:
        with pytest.raises(BackendError, match="no_such_option"):
            self._backend.check_options({"no_such_option": "1"})

    @pytest.mark.parametrize("family", _FAMILIES)
    def test_finds_the_optimum(self, family: str) -> None:
        """Each family that it declares, of order 2 to 4, and in both formulations."""
        atoms = _FAMILIES[family]
        if not self._backend.supports(atoms):
            pytest.skip(f"it does not declare {family} atoms")
        for shape, count in [((6, 5), 24), ((5, 3, 4), 35), ((4, 3, 1, 3), 25), ((1, 1), 1)]:
            for formulation in ("shared", "paper"):
                trial = Trial(self._backend, shape, count, atoms, formulation=formulation)
                trial.prove(trial.objective())

    def test_tiny_huge_and_uneven_objectives(self) -> None:
        trial = Trial(self._backend, *_SMALL)
        for scale in (1e-200, 1e-9, 1e9, 1e200):
            trial.prove(scale * trial.objective())
        for _ in range(3):
            trial.prove(trial.objective() * 10 ** trial.random.uniform(-9, 0, len(trial.cells)))

    def test_closes_the_gap_between_near_ties(self) -> None:
        """As at the end of a fit. A default gap of 1e-4 fails here."""
        trial = Trial(self._backend, *_MEDIUM)
        for _ in range(4):
            ties = np.sign(trial.objective())
            trial.prove(ties + 1e-5 * trial.objective(), trial.best_known(ties))

    def test_reuses_its_model(self) -> None:
        """No objective, stop or warm start may last into the next solve."""
        trial = Trial(self._backend, *_SMALL)
        stops: list[dict[str, Any]] = [{"stop_at_value": -1e3}, {"stop_at_bound": 1e3}]
        for stop in [*stops, {"time_limit": 0.0}]:
            objective = trial.objective()
            trial.solve(objective, warm_start=trial.best_known(objective), **stop)
            trial.prove(trial.objective())
        trial.adapter.stop()
        trial.prove(trial.objective())

    def test_warm_starts(self) -> None:
        trial = Trial(self._backend, *_SMALL)
        objective = trial.objective()
        trial.prove(objective, trial.best_known(objective))
        trial.prove(objective, trial.best_known(-objective))

    def test_stops_at_a_value(self) -> None:
        trial = Trial(self._backend, *_HARD)
        objective = trial.objective()
        target = 0.4 * trial.value(objective, trial.best_known(objective))
        if Reason.VALUE in self._backend.missing_stops:
            trial.solve(objective, stop_at_value=target, time_limit=_BRIEF)
            return
        response = trial.solve(objective, stop_at_value=target)
        value = trial.value(objective, response.atom)
        require(value >= target, f"it stopped at a value of {value}, short of {target}")
        require(
            response.reason in (Reason.VALUE, Reason.OPTIMAL), f"the reason is {response.reason}"
        )

    def test_stops_at_a_bound(self) -> None:
        trial = Trial(self._backend, *_HARD)
        objective = trial.objective()
        target = 1.001 * np.abs(objective).sum()
        if Reason.BOUND in self._backend.missing_stops:
            trial.solve(objective, stop_at_bound=target, time_limit=_BRIEF)
            return
        response = trial.solve(objective, stop_at_bound=target)
        require(
            response.bound <= target, f"it stopped at a bound of {response.bound}, over {target}"
        )
        require(
            response.reason in (Reason.BOUND, Reason.OPTIMAL), f"the reason is {response.reason}"
        )

    def test_settles_weak_separation(self) -> None:
        """Given both stops, it finds an atom above the level or proves that there is none."""
        trial = Trial(self._backend, *_MEDIUM)
        for share in (0.3, 0.8, 0.999, 1.001, 1.2, 1.6):
            objective = trial.objective()
            level = share * trial.value(objective, trial.best_known(objective))
            response = trial.solve(objective, stop_at_value=level, stop_at_bound=level)
            slack = TIGHT * np.abs(objective).sum()
            found = trial.value(objective, response.atom) >= level - slack
            require(
                found or response.bound <= level + slack, f"nothing settled at {share} × optimum"
            )

    def test_keeps_its_time_limit(self) -> None:
        """With a bound that is valid or absent, however early the stop."""
        trial = Trial(self._backend, *_HARD)
        for seconds in (0.0, 1e-4, 0.01, 0.2):
            reason = trial.solve(trial.objective(), time_limit=seconds).reason
            require(reason in (Reason.TIME_LIMIT, Reason.OPTIMAL), f"the reason is {reason}")

    def test_can_be_interrupted(self) -> None:
        trial = Trial(self._backend, *_HARD)
        for seconds in (0.0, 0.01, 0.2):
            reason = trial.solve(trial.objective(), stop_after=seconds).reason
            require(reason in (Reason.INTERRUPTED, Reason.OPTIMAL), f"the reason is {reason}")
        reason = trial.solve(trial.objective(), time_limit=0.05).reason
        require(reason != Reason.INTERRUPTED, "stop() lasted into the next solve")

    def test_takes_threads_and_a_seed(self) -> None:
        for threads, seed in ((1, 0), (2, 2**31 - 1), (1, 7)):
            trial = Trial(self._backend, *_SMALL, threads=threads, seed=seed)
            trial.prove(trial.objective())

    def test_prints_nothing(self, capfd: pytest.CaptureFixture[str]) -> None:
        """Standard output carries the user's JSON."""
        registry.require_usable(self._backend, {})
        for keeps_log in (False, True):
            trial = Trial(self._backend, *_SMALL, keeps_log=keeps_log)
            objective = trial.objective()
            trial.prove(objective, trial.best_known(-objective))
            trial.solve(objective, time_limit=0.0)
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)  # what native code has buffered
        printed = capfd.readouterr().out
        require(not printed, f"it printed on standard output: {printed[:200]!r}")
