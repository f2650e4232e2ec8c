"""A process of its own, for a solver that cannot be interrupted or silenced in the user's."""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from gaugeopt.backends.registry import failure
from gaugeopt.errors import BackendError
from gaugeopt.runtime.child_process import ChildDied, ChildProcess

_Result = TypeVar("_Result")


class SolverProcess(ChildProcess):
    """A ChildProcess that outlives an error in a call, and raises it as a BackendError."""

    def call(self, function: Callable[[], _Result], seconds: float = math.inf) -> _Result:
        try:
            reply = super().call(partial(_result_or_error, function), seconds)
        except ChildDied as death:
            raise BackendError(f"its process ended ({death})") from None
        if isinstance(reply, BackendError):
            raise reply
        return reply


def _result_or_error(function: Callable[[], _Result]) -> _Result | BackendError:
    try:
        return function()
    except Exception as error:
        return failure(error)
