"""What a solve reports beside its answer."""

import numpy as np
import pytest

from gaugeopt.backends import LicenceLimitError
from gaugeopt.separation.exact.oracle import ExactOracle
from gaugeopt.tensors.cells import Cells
from tests.exact_support import MIP_BACKENDS, SIGNED, random_problem


@pytest.mark.parametrize("backend", ["branch", "enumerate", *MIP_BACKENDS])
def test_the_trace_and_the_atoms_met_are_those_of_the_whole_problem(backend):
    block, _ = random_problem((5, 5, 5), 80)
    cells = Cells(np.vstack([block.indices, block.indices + 5, [[10, 0, 0]]]), (11, 10, 10))
    objective = 1e-6 * np.random.default_rng(0).normal(size=len(cells))
    found = ExactOracle(cells, SIGNED, backend=backend).maximize(objective)
    seconds, values, bounds = np.array(found.trace).T
    assert found.trace[-1] == (found.seconds, found.value, found.bound)
    assert min(np.diff(seconds).min(), np.diff(values).min(), -np.diff(bounds).max()) >= 0
    assert values[0] < found.value < bounds[0] <= 1.001 * abs(objective).sum()
    met = [objective @ cells.evaluate(atom) for atom in found.others]
    assert met
    assert all(SIGNED.contains(atom, cells.shape) for atom in found.others)
    assert all(np.isclose(values, value, rtol=1e-6, atol=0).any() for value in met[-1:])


def test_a_backend_that_reports_no_progress_and_no_nodes():
    cells, objective = random_problem((3, 3, 3))
    found = ExactOracle(cells, SIGNED, backend="pyomo:highs").maximize(objective)
    assert (found.nodes, found.trace, found.others) == (None, (), ())


@pytest.mark.parametrize("backend", ["gurobi", "pyomo:gurobi"])
def test_the_limit_of_a_licence_is_told_from_a_failure(backend):
    cells, objective = random_problem((14, 14, 14), 2100)
    with pytest.raises(LicenceLimitError, match="size-limited"):
        ExactOracle(cells, SIGNED, backend=backend).maximize(objective)
