"""Measure in a child process, so that a crash or a hang costs one row and not the run.

The child is kept from job to job, as starting it and importing a solver take longer than many
solves.
"""

import threading
from collections.abc import Callable
from functools import partial

from gaugeopt.bench.executor import row_of_error
from gaugeopt.bench.rows import Key, Outcome, Row
from gaugeopt.runtime.child_process import ChildDied, ChildProcess

# Imports and a first compilation, on a busy machine.
PREPARATION_SECONDS = 300.0

Step = Callable[[], Row | None]
"""Picklable work for the child. A row ends the job, and None leads on to the next step."""

_kept = threading.local()


def run_isolated(key: Key, steps: list[tuple[Step, float]], *, fresh: bool = False) -> Row:
    """Run each step within its number of seconds, until one gives a row.

    ``fresh`` uses a child that has done nothing else, and ends it afterwards.
    """
    child = None if fresh else getattr(_kept, "child", None)
    if child is None or not child.alive:
        child = ChildProcess(quiet=True)
        if not fresh:
            _kept.child = child
    try:
        for step, seconds in steps:
            if (row := child.call(partial(_row_of_step, key, step), seconds)) is not None:
                return row
        raise AssertionError("the last step must give a row")
    except TimeoutError:
        return Row(key, Outcome.HUNG, f"no answer in {seconds:.0f} s, so it was killed")
    except ChildDied as death:
        return Row(key, Outcome.CRASHED, f"the process died ({death})")
    finally:
        if fresh:
            child.close()


def _row_of_step(key: Key, step: Step) -> Row | None:
    try:
        return step()
    except Exception as error:
        return row_of_error(key, error)
