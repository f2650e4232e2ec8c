import math

import numpy as np
import pytest

from gaugeopt.backends import BackendError, Problem, Reason, registry
from gaugeopt.backends.conformance import Conformance
from gaugeopt.backends.trees import Annealer, proof, unordered_modes
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.exact.oracle import ExactOracle
from gaugeopt.separation.exact.reduction import unreduced
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt_branch import rings
from gaugeopt_branch.effort import branching_layouts
from gaugeopt_branch.tree import BranchTree
from tests.exact_support import NONNEGATIVE, SIGNED, random_problem

AGREEMENT_CASES = 200


class TestKit(Conformance):
    backend = "branch"


@pytest.fixture
def no_head_start(monkeypatch):
    """The local search finds the optimum of small problems, and would hide a tree that lost it."""
    good_atom = Annealer._atom

    def spoiled(self, *arguments):
        atom, problem = good_atom(self, *arguments), self._search
        for mode in unordered_modes(problem.cells, problem.family):
            entry = problem.cells.offsets[mode]
            atom[entry] = 1 + problem.family.low - atom[entry]
        return atom

    monkeypatch.setattr(Annealer, "_atom", spoiled)


def awkward_problem(seed):
    """Orders 2 to 4 at any density and scale, with ties, uneven rows and slices of zeros."""
    random = np.random.default_rng(seed)
    longest = [(25, 30), (5, 15, 15), (3, 3, 13, 13)][seed % 3]
    shape = tuple(random.permutation([random.integers(n // 3, n) + 1 for n in longest]).tolist())
    count = math.ceil(math.prod(shape) * random.choice([0.1, 0.3, 0.7, 1.0]))
    cells, objective = random_problem(shape, count, seed)
    kind = random.integers(6)
    if kind == 0:
        objective = np.rint(objective)
    elif kind == 1:
        objective = np.sign(objective) + 1e-10 * random.normal(size=count)
    elif kind == 2:
        objective += cells.evaluate(random.choice([-1, 1], cells.atom_length))
    for mode, length in enumerate(shape):
        if kind == 3:
            objective *= 10 ** random.uniform(-4, 0, length)[cells.indices[:, mode]]
        elif kind == 4:
            objective *= (random.random(length) < 0.8)[cells.indices[:, mode]]
    ordered = ((int(np.argmin(shape)), 1),) if random.random() < 0.1 else ()
    return cells, AtomFamily(random.random() < 0.4, ordered), objective * 1e9 ** (seed // 3 % 3 - 1)


def enumerated(cells, family, objective):
    return ExactOracle(cells, family, backend="enumerate").maximize(objective).value


def in_order(rows):
    return rings.rings_by_weight(np.ones(rows), rows)[0]


def tree_of(cells, family, objective, ring_of):
    """A proof that has not begun, and a tree for it."""
    (part,) = unreduced(cells, family).parts
    problem = Problem(cells=part.cells, family=part.family)
    begun = proof.Proof(problem, objective, (math.inf, -math.inf), math.inf, lambda: False)
    layout = branching_layouts(part.cells, part.family)[0]
    return begun, BranchTree(layout, begun.costs, ring_of(layout.rows))


@pytest.mark.usefixtures("no_head_start")
def test_agrees_with_enumeration():
    for seed in range(AGREEMENT_CASES):
        cells, family, objective = awkward_problem(seed)
        found = ExactOracle(cells, family, backend="branch").maximize(objective)
        best, size = enumerated(cells, family, objective), np.abs(objective).sum()
        assert found.reason == Reason.OPTIMAL, seed
        assert family.contains(found.atom, cells.shape), seed
        assert abs(found.value - best) <= 1e-13 * size, seed
        assert best <= found.bound <= best + 1e-11 * size, seed


@pytest.mark.parametrize("family", [SIGNED, NONNEGATIVE])
@pytest.mark.parametrize("shape", [(21, 22), (20, 70), (4, 14, 15)])
def test_any_ring_keeps_an_atom_that_beats_the_level_by_a_hair(shape, family, monkeypatch):
    """The hardest case for rounding and for the shares, in pieces of a few expansions each."""
    monkeypatch.setattr(proof, "PIECE_SECONDS", 3e-6)
    monkeypatch.setattr("gaugeopt_branch.tree._LEAST_TABULATIONS", 0)
    for seed in range(3):
        cells, objective = random_problem(shape, seed=seed)
        best, random = enumerated(cells, family, objective), np.random.default_rng(seed)

        def any_ring(rows, random=random):
            blocks = np.array_split(random.permutation(rows), random.integers(4, 8))
            size = random.integers(len(blocks)) + 1
            return rings.Ring(blocks[:size], blocks[size:])

        begun, tree = tree_of(cells, family, objective, any_ring)
        begun.search(tree, best * (1 - 1e-11))
        assert begun.best == pytest.approx(best, rel=1e-12)


def test_a_bent_tree_finds_atoms_and_bounds_nothing():
    cells, objective = random_problem((30, 30))
    begun, tree = tree_of(cells, SIGNED, objective, in_order)
    bound = begun.bound
    begun.search(tree.bent(0.9), -math.inf)
    assert begun.best > 0.95 * enumerated(cells, SIGNED, objective)
    assert begun.bound == bound


def test_the_forecast_is_near_the_work_done():
    cells, objective = random_problem((40, 40))
    best = ExactOracle(cells, SIGNED, backend="branch").maximize(objective).value
    begun, tree = tree_of(cells, SIGNED, objective, in_order)
    tree.forecast(best, 0.02)
    begun.search(tree, best)
    assert begun.solution().nodes == pytest.approx(tree.expansions_per_state, rel=0.25)


@pytest.mark.parametrize(
    ("shape", "family", "most_nodes"),
    [((48, 48), SIGNED, 3e6), ((17, 17, 17), SIGNED, 3e6), ((5, 30, 30), NONNEGATIVE, 3e6)],
)
def test_prunes(shape, family, most_nodes):
    cells, objective = random_problem(shape)
    found = ExactOracle(cells, family, backend="branch").maximize(objective)
    assert found.reason == Reason.OPTIMAL
    assert found.nodes < most_nodes


def test_a_wide_matrix_is_searched_once_and_not_from_every_block():
    cells, objective = random_problem((18, 1500))
    found = ExactOracle(cells, SIGNED, backend="branch").maximize(objective)
    assert found.value == pytest.approx(enumerated(cells, SIGNED, objective), rel=1e-12)
    assert found.nodes < 1.1 * 2**17 / 64


def test_rearranging_keeps_every_row_and_parts_parallel_ones():
    random = np.random.default_rng(0)
    matrix = np.repeat(random.normal(size=(12, 40)), 2, axis=0)
    blocks = rings.rearranged(in_order(24), matrix).blocks
    assert sorted(np.concatenate(blocks)) == list(range(24))
    assert all(len(set(block // 2)) == 6 for block in blocks)


def test_light_rows_and_rows_of_zeros_do_not_multiply_the_work():
    cells, objective = random_problem((60, 60))
    objective *= np.repeat([1.0, 1e-3, 0.0], 20)[cells.indices].prod(axis=1)
    found = ExactOracle(cells, SIGNED, backend="branch").maximize(objective, budget=Budget(20))
    assert found.reason == Reason.OPTIMAL
    assert found.nodes < 1e6


@pytest.mark.usefixtures("no_head_start")
def test_ties_and_early_stops_do_not_depend_on_the_threads():
    cells, objective = random_problem((42, 42))
    objective = np.sign(objective)
    one, three = (ExactOracle(cells, SIGNED, backend="branch", threads=t) for t in (1, 3))
    best, again = one.maximize(objective), three.maximize(objective)
    assert (best.atom.tolist(), best.nodes) == (again.atom.tolist(), again.nodes)
    first, second = (o.maximize(objective, stop_at_value=0.9999 * best.value) for o in (one, three))
    assert np.array_equal(first.atom, second.atom)
    assert first.reason == Reason.VALUE


@pytest.mark.usefixtures("no_head_start")
def test_the_bound_holds_at_any_time_limit():
    cells, objective = random_problem((44, 44))
    oracle = ExactOracle(cells, SIGNED, backend="branch")
    best = oracle.maximize(objective).value
    for seconds in (0.0, 0.001, 0.003, 0.01, 0.03, 0.1):
        assert oracle.maximize(objective, budget=Budget(seconds)).bound >= best


def test_a_search_that_cannot_finish_still_lowers_the_bound():
    cells, objective = random_problem((100, 100))
    oracle = ExactOracle(cells, SIGNED, backend="branch")
    oracle.build(Budget())
    found = oracle.maximize(objective, budget=Budget(1.5))
    assert found.reason == Reason.TIME_LIMIT
    assert found.value < found.bound < 0.6 * np.abs(objective).sum()


def test_gives_up_when_told_to():
    cells, objective = random_problem((100, 100))
    oracle = ExactOracle(cells, SIGNED, backend="branch", solver_options={"give_up": "60"})
    found = oracle.maximize(objective)
    assert (found.reason, found.nodes) == (Reason.LIMIT, 0)
    for bad in ("soon", -1, "nan"):
        with pytest.raises(BackendError, match="give_up must be a number of seconds"):
            registry.find_backend("branch").check_options({"give_up": bad})
