"""What a backend is given, and what it must give back. Every problem is a maximisation."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

from gaugeopt.errors import BackendError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from gaugeopt.arrays import Bools, Floats, Ints
    from gaugeopt.tensors.atoms import AtomFamily
    from gaugeopt.tensors.cells import Cells


class LicenceLimitError(BackendError):
    """The model is too large for the solver's licence. A smaller one would be solved."""


class Reason(StrEnum):
    """Why a solve ended. It informs; a proof rests on the bound alone."""

    OPTIMAL = "optimal"
    VALUE = "value"  # a solution reached stop_at_value
    BOUND = "bound"  # the bound fell to stop_at_bound
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    LIMIT = "limit"  # any other limit: nodes, memory, size


@dataclass(frozen=True, eq=False, kw_only=True)
class Mip:
    """``row_lower <= matrix @ x <= row_upper`` and ``lower <= x <= upper``, for n columns.

    The columns marked ``integer`` are whole numbers. The matrix and all finite bounds hold whole
    numbers, column bounds are finite, and making every column whole does not change the optimum,
    so a pure integer solver may do that. The model is always feasible. ``priority`` is advice:
    branch on larger numbers first.
    """

    matrix: csr_array  # (rows, n)
    row_lower: Floats  # (rows,), may hold -inf
    row_upper: Floats  # (rows,), may hold inf
    lower: Floats  # (n,)
    upper: Floats  # (n,)
    integer: Bools  # (n,)
    priority: Ints  # (n,)


def _discard(text: str) -> None:
    """The log of a problem that is not being loaded."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """What stays the same from one solve to the next. Every slice holds at least one cell.

    ``log`` takes the solver's own output, in pieces of any length and from any thread. Give it all
    where ``keeps_log``, and otherwise what the options ask to have printed.
    """

    cells: Cells
    family: AtomFamily
    threads: int = 1
    seed: int = 0  # from 0 to 2**31 - 1
    options: Mapping[str, object] = field(default_factory=dict, repr=False)  # may hold secrets
    keeps_log: bool = False
    log: Callable[[str], None] = field(default=_discard, repr=False)
    _mip: Mip | None = None

    @property
    def mip(self) -> Mip:
        """The separation MIP in matrix form."""
        if self._mip is None:
            raise BackendError("the MIP is given only to load(), and only where uses_mip is true")
        return self._mip


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """The best point found, if any, and a proved upper bound on the optimum, if any.

    ``trace`` has the seconds, best value and bound at some moments of the solve, with -inf and inf
    where there was none yet. ``others`` has the improving solutions in the order met.
    """

    reason: Reason
    x: Floats | Ints | None = None
    bound: float | None = None
    seconds: float = 0.0  # without starting a process or building a model; 0: the whole call
    nodes: int | None = None
    status: str = ""  # in the solver's own words
    trace: Sequence[tuple[float, float, float]] = ()
    others: Sequence[Floats | Ints] = ()


class Solver(ABC):
    """One problem, loaded into a solver. Calls never overlap, but may come from any thread."""

    minimizes: bool = False  # whether its log shows the negative of the objective

    @abstractmethod
    def solve(
        self,
        objective: Floats,
        stop_at_value: float,
        stop_at_bound: float,
        warm_start: Floats | None,
        time_limit: float,
    ) -> Solution:
        """Maximise ``objective @ x`` to a gap of zero, printing nothing. Raise on failure.

        End early once a solution is worth ``stop_at_value``, the bound is down to
        ``stop_at_bound``, or ``time_limit`` seconds have passed; each may be infinite.
        ``warm_start`` is a feasible x. Long native calls must release the GIL.
        """

    @abstractmethod
    def stop(self) -> None:
        """Ask a running ``solve`` to return soon, from another thread.

        It is repeated until the solve returns, and must not affect a later one.
        """


class Backend(ABC):
    """A named way to find the best atom.

    With ``uses_mip``, objectives and solutions are vectors over the columns of ``problem.mip``.
    Without, an objective has an entry for each cell, and a solution is an atom: the factors of all
    modes, end to end.
    """

    name: str
    install: str = ""  # the command that makes this backend usable
    uses_mip: bool = True
    missing_stops: tuple[Reason, ...] = ()  # of VALUE and BOUND, those that its solver ignores
    bare_variants: tuple[str, ...] = ()  # those of its variants that need no "NAME:" in front
    uses_workers: bool = False  # whether it shares a solve among the workers of a scheduler
    automatic: bool = False  # whether "auto" may choose it. Of those with a MIP, it takes the first
    give_up_option: str = ""  # an option, in seconds, that ends a solve foreseen to take longer

    @abstractmethod
    def version(self) -> str:
        """Import the solver and return its version. Raise if it is missing or unlicensed."""

    @abstractmethod
    def load(self, problem: Problem) -> Solver:
        """Load ``problem``, once for any number of solves."""

    def version_with(self, options: Mapping[str, object]) -> str:
        """``version``, for a solver whose options may say which copy of it to run."""
        return self.version()

    def check_options(self, options: Mapping[str, object]) -> None:
        """Raise BackendError for an option that the solver would not take. Values may be text."""
        if options:
            raise BackendError(f"it takes no options, but was given {', '.join(options)}")

    def doubtful_options(self, options: Mapping[str, object]) -> list[str]:
        """Those keys that could change the problem or make a bound false. Any costs the proof."""
        return []

    def prints_with(self, options: Mapping[str, object]) -> bool:
        """Whether these make its solver print past ``problem.log``. It then gets a process."""
        return False

    def variant(self, name: str) -> Backend | None:
        """The backend that ``--backend NAME:name`` stands for, if there are such."""
        return None

    def supports(self, family: AtomFamily) -> bool:
        """Whether it can search this family. The MIP serves them all."""
        return self.uses_mip or not (family.nonnegative or family.max_changes)

    def can_give_up(self, problem: Problem) -> bool:
        """Whether it would heed its ``give_up_option`` on this problem."""
        return bool(self.give_up_option)

    def max_size(self) -> int | None:
        """The most rows, and the most columns, that its licence allows in a MIP."""
        return None

    def max_size_with(self, options: Mapping[str, object]) -> int | None:
        """``max_size``, for a solver whose options may bring a licence of their own."""
        return self.max_size()

    def estimate_seconds(self, problem: Problem) -> float | None:
        """The rough cost of one full solve, from sizes alone. None: like a typical MIP solver.

        ``problem.mip`` is not built yet. Infinity means that the problem cannot even be loaded.
        """
        return None
