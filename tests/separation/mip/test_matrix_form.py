import numpy as np
import pytest

from gaugeopt.separation.exact.oracle import ExactOracle
from gaugeopt.separation.mip.matrix_form import compile_mip
from gaugeopt.separation.mip.products import plan_products
from gaugeopt.tensors.atoms import AtomFamily
from tests.brute_force import all_atoms
from tests.exact_support import SIGNED, random_problem, tiny_problem


def is_feasible(mip, x):
    rows = mip.matrix @ x
    return (mip.row_lower <= rows).all() & (rows <= mip.row_upper).all() & (mip.lower <= x).all()


@pytest.mark.parametrize("formulation", ["shared", "paper"])
def test_exactly_the_atoms_of_the_family_are_feasible_at_their_value(formulation, capfd):
    for seed in range(30):
        cells, family, objective = tiny_problem(seed)
        products = plan_products(cells, family, formulation)
        mip, nodes = compile_mip(products)
        costs, constant = products.costs(objective)
        assert mip.matrix.shape[0] == products.row_count
        atoms = all_atoms(cells.shape, AtomFamily(family.nonnegative))
        for atom in np.random.default_rng(seed).choice(atoms, 20):
            x = products.encode(atom)[nodes]
            assert is_feasible(mip, x) == family.contains(atom, cells.shape)
            assert costs[nodes] @ x + constant == pytest.approx(objective @ cells.evaluate(atom))
    assert capfd.readouterr() == ("", "")


def test_the_papers_model_has_its_rows_and_no_fixed_sign():
    cells, _ = random_problem((3, 4, 5, 2), 50)
    mip, _ = compile_mip(plan_products(cells, SIGNED, "paper"))
    assert mip.matrix.shape == (4 * 3 * 50, 14 + 3 * 50)
    assert (mip.integer.sum(), mip.lower.sum()) == (14, 0)


def test_symmetry_is_broken_by_bounds_on_columns_that_stay():
    cells, _ = random_problem((3, 4, 5))
    mip, nodes = compile_mip(plan_products(cells, SIGNED, "shared"))
    assert sorted(nodes) == list(range(12 + 20 + 60))
    assert sorted(nodes[mip.lower == 1]) == [0, 3]
    assert sorted(nodes[mip.integer]) == list(range(7))


def test_parity_rows_cut_off_no_atom_and_yield_to_a_licence():
    cells, objective = random_problem((3, 7, 8), 160)
    products = plan_products(cells, SIGNED, "shared")
    fitted = plan_products(cells, SIGNED, "shared", max_rows=900)
    assert fitted.row_count <= 900 < products.row_count
    mip, nodes = compile_mip(products)
    atoms = np.random.default_rng(0).choice([-1, 1], (100, cells.atom_length))
    assert all(is_feasible(mip, products.encode(atom)[nodes]) for atom in atoms)
    found = [ExactOracle(cells, SIGNED, backend=b).maximize(objective) for b in ("highs", "auto")]
    assert found[0].bound == pytest.approx(found[1].value)


def test_the_shared_formulation_needs_fewer_nodes():
    cells, objective = random_problem((5, 5, 5), 70)
    shared, paper = (
        ExactOracle(cells, SIGNED, backend="highs", formulation=name).maximize(objective)
        for name in ("shared", "paper")
    )
    assert shared.value == pytest.approx(paper.value)
    assert 3 * shared.nodes < paper.nodes
