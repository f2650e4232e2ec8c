import numpy as np
import pytest

import gaugeopt
from gaugeopt.separation.exact.oracle import ExactOracle
from gaugeopt.separation.mip.formulations import plan_products
from gaugeopt.separation.mip.matrix_form import compile_mip
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells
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
    assert sorted(nodes) == list(range(12 + 20 + 2 * 60))
    assert sorted(nodes[mip.lower == 1]) == [0, 3]
    assert sorted(nodes[mip.integer]) == list(range(7))


def test_parity_rows_cut_off_no_atom_and_yield_to_a_licence():
    cells, objective = random_problem((3, 7, 8), 160)
    products = plan_products(cells, SIGNED, "shared")
    fitted = plan_products(cells, SIGNED, "shared", max_rows=560)
    assert fitted.row_count <= 560 < products.row_count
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


def torus(side, seed=0):
    """A spin glass on a square grid that wraps round: its black sites against its white ones."""
    sites = np.arange(side * side).reshape(side, side)
    black = np.indices(sites.shape).sum(axis=0) % 2 == 0
    ends = [np.roll(sites, step, axis)[black] // 2 for axis in (0, 1) for step in (-1, 1)]
    indices = np.column_stack([np.tile(sites[black] // 2, 4), np.concatenate(ends)])
    return Cells(indices, (side**2 // 2,) * 2), np.random.default_rng(seed).normal(
        size=len(indices)
    )


def test_a_lattice_gets_parity_rows_that_cut_off_no_atom_and_a_random_matrix_gets_none():
    cells, objective = torus(8)
    products = plan_products(cells, SIGNED, "shared")
    assert products.row_count == 4 * len(cells) + 8 * 64
    mip, nodes = compile_mip(products)
    atoms = np.random.default_rng(0).choice([-1, 1], (100, cells.atom_length))
    assert all(is_feasible(mip, products.encode(atom)[nodes]) for atom in atoms)
    found = [ExactOracle(cells, SIGNED, backend=b).maximize(objective) for b in ("highs", "branch")]
    assert found[0].bound == pytest.approx(found[1].value)
    for shape, count, rows in (((100, 100), 800, 4), ((18, 18), 324, 2), ((32, 32), 128, 2)):
        scattered, _ = random_problem(shape, count)
        assert plan_products(scattered, SIGNED, "shared").row_count == rows * count  # 2 if lean


@pytest.mark.parametrize("lattice", [True, False])
def test_auto_asks_a_mip_solver_on_a_sparse_matrix(lattice):
    cells, objective = torus(16) if lattice else random_problem((160, 160), 440)
    found = gaugeopt.dual_norm(gaugeopt.Observations(cells.indices, objective, cells.shape))
    assert (found.status, found.backend) == ("optimal", "highs")
