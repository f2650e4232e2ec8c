"""What all stages of one fit share: options, time, the log, and hooks for whoever watches."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from gaugeopt.arrays import Floats
from gaugeopt.ball.options import Options
from gaugeopt.ball.result import Progress, Result, Status
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.constraints.rows import AtomRows
from gaugeopt.separation.exact.function import FunctionOracle
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells

CHECKPOINT_SECONDS = 5.0
# A checkpoint that takes longer than the first figure is followed by a pause in proportion.
_QUICK_CHECKPOINT, _CHECKPOINT_PAUSE = 0.3, 10
_MAX_HISTORY = 2000

OracleRecorder = Callable[[Cells, AtomFamily, Floats, float, float], None]
"""Is told each oracle call: cells, family, objective, stop_at_value, stop_at_bound."""


@dataclass
class Run:
    """One call of ``complete``. ``resume`` is an earlier result on the same compact tensor.

    ``rows`` are the user's constraints on that tensor, and ``own_oracle`` makes the user's oracle.
    Parts of a fit work on shallow copies, so what they record must go in a list or a counter.
    """

    options: Options
    budget: Budget
    resume: Result | None = None
    rows: AtomRows | None = None
    own_oracle: Callable[[Cells, AtomFamily], FunctionOracle] | None = None
    on_progress: Callable[[Progress], None] | None = None
    on_checkpoint: Callable[[Result], None] | None = None
    on_oracle_call: OracleRecorder | None = None
    history: list[Progress] = field(default_factory=list)
    oracle_calls: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    backends_asked: list[str] = field(default_factory=list)
    _quiet_until: float = 0.0

    @property
    def backend_used(self) -> str | None:
        """The backend that was named, or else the one that "auto" asked last, if any."""
        if self.options.backend != "auto" and self.own_oracle is None:
            return self.options.backend_name
        return self.backends_asked[-1] if self.backends_asked else None

    def report(self, phase: str, loss: float, bound: float, atoms: int, stage: str = "") -> None:
        point = Progress(self.budget.elapsed, phase, float(loss), float(bound), int(atoms), stage)
        if len(self.history) >= _MAX_HISTORY:
            del self.history[1::2]
        self.history.append(point)
        if self.on_progress is not None:
            self.on_progress(point)

    @property
    def wants_checkpoint(self) -> bool:
        due = self.budget.elapsed >= self._quiet_until + CHECKPOINT_SECONDS
        return due and self.on_checkpoint is not None

    def checkpoint(self, best_so_far: Callable[[], Result]) -> None:
        """Hand the best model to ``on_checkpoint`` if one is due. Cheap to call otherwise."""
        if self.on_checkpoint and self.wants_checkpoint:
            start = self.budget.elapsed
            self.on_checkpoint(replace(best_so_far(), status=Status.INTERRUPTED))
            taken = self.budget.elapsed - start
            self._quiet_until = start + max(taken, _CHECKPOINT_PAUSE * (taken - _QUICK_CHECKPOINT))

    def status(self, cut_short: bool, otherwise: Status = Status.EARLY_STOPPED) -> Status:
        if self.budget.interrupted:
            return Status.INTERRUPTED
        return Status.TIME_LIMIT if cut_short else otherwise

    def judged(self, result: Result) -> Result:
        """``result``, after a warning if it is of no use."""
        held = result.validation
        if held is not None and held.mean_error > 0 and not held.beats_mean:
            self.warn(
                "On held-out cells the model is no better than the mean of the observations, "
                "so its predictions say little."
            )
        return result

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def relaying(self, translate: Callable[[Result], Result]) -> "Run":
        """For a part of the fit: the same log, and checkpoints translated."""
        save = self.on_checkpoint
        relay = None if save is None else lambda result: save(translate(result))
        return replace(self, on_checkpoint=relay)
