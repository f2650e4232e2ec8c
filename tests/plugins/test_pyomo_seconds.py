"""A solve's seconds are those of the solver's own clock, which leaves out Pyomo and the start."""

import cbcbox
import pyomo.environ as pyo

from gaugeopt_pyomo.interface import Wanted, found, run


def solved_by(wanted):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), domain=pyo.Binary)
    model.row = pyo.Constraint(expr=model.x[0] + model.x[1] <= 1)
    model.value = pyo.Objective(expr=-model.x[0] - 2 * model.x[1])
    solver, _ = found(wanted)
    return solver, *run(solver, model, {})


def test_cbc_is_timed_by_its_log():
    solver, _, seconds = solved_by(Wanted("cbc", cbcbox.cbc_bin_path()))
    assert seconds == float(solver._log.rpartition("(Wallclock seconds):")[2].split()[0])


def test_highs_is_timed_by_its_own_clock():
    _, results, seconds = solved_by(Wanted("highs"))
    assert seconds == results.timing_info["highs_time"]
