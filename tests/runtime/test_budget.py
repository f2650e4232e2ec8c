import os
import signal

import numba
import pytest

from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.parallel import parallel_map


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_every_related_budget_and_a_second_one_raises(number):
    budget, handler = Budget(), signal.getsignal(number)
    part = budget.part(0.5)
    with budget.catching_signals():
        os.kill(os.getpid(), number)
        assert part.exhausted
        assert budget.overtime(60).exhausted
        with pytest.raises(KeyboardInterrupt):
            os.kill(os.getpid(), number)
    assert signal.getsignal(number) is handler


def test_a_part_never_outlasts_its_budget():
    assert Budget(0).part(at_most=60).exhausted
    assert not Budget(0).overtime(600).exhausted
    assert Budget(1000).part(0.25).remaining <= 250
    assert Budget().part(0.0).exhausted


def test_the_clock_stands_still_during_compilation():
    budget, readings = Budget(), []

    def probe():
        raise NotImplementedError

    @numba.extending.overload(probe)
    def _():
        readings.extend([budget.elapsed, budget.elapsed])
        return lambda: 1

    with budget.excusing_compilation():
        numba.njit(lambda: probe())()
    assert len(set(readings)) == 1
    assert budget.elapsed > readings[0]


def test_parallel_maps_nest_keep_their_order_and_pass_errors_on():
    def row(i):
        return parallel_map(lambda j: 10 * i + j, range(3), 2)

    assert parallel_map(row, range(3), 2) == [[0, 1, 2], [10, 11, 12], [20, 21, 22]]
    with pytest.raises(ZeroDivisionError):
        parallel_map(lambda i: 1 / i, [1, 0, 2], 2)
