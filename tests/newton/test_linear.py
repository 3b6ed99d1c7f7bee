"""Sparse Newton systems, against dense solutions and their own equations."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from benchmarks import networks
from eqprog.newton import factors, linear
from eqprog.newton.factors import HELD, Factoriser
from eqprog.newton.linear import Matrix

RANDOM = np.random.default_rng(0)


@pytest.fixture
def calls(monkeypatch):
    """Counts the calls of a function of a module."""

    def watch(module, name):
        made, function = [], getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda *args, **kwargs: made.append(kwargs) or function(*args, **kwargs)
        )
        return made

    return watch


def flows(nodes):
    """Flows at no cost under a balance for every node, of which one repeats the others."""
    lines = networks.power_lines(np.random.default_rng(0), nodes)[0]
    return sp.block_array([[None, lines], [-lines.T, None]], format="csr")


def test_a_singular_saddle_system_is_solved_without_pivoting(calls):
    pivoted, entries = calls(linear, "pivoted_solver"), flows(400)
    right = entries @ RANDOM.normal(size=entries.shape[0])
    found = Matrix(entries).factor(np.full(right.size, 1e-13))(right)
    assert_allclose(entries @ found, right, atol=1e-7)
    assert not pivoted


def test_a_slope_far_below_the_shift_is_still_followed():
    entries = sp.diags_array(np.append(np.ones(300), [1e-11, 1e-12]), format="csr")
    right = np.append(np.zeros(300), [1.0, 0.1])
    assert_allclose(Matrix(entries).factor(np.zeros(302))(right)[-2:], 1e11, rtol=1e-6)


@np.errstate(all="ignore")
def test_equations_in_any_order_are_solved_by_pivoting_and_only_for_that_once(calls):
    pivoted, size = calls(linear, "pivoted_solver"), 600
    entries = sp.csr_array(sp.eye_array(size) + 0.3 * sp.eye_array(size, k=1))[RANDOM.permutation(size)]
    matrix, right = Matrix(entries), RANDOM.normal(size=size)
    assert_allclose(matrix.factor(np.zeros(size))(right), np.linalg.solve(entries.toarray(), right))
    assert_allclose(
        matrix.factor(np.full(size, 3.0))(right),
        np.linalg.solve(entries.toarray() + 3 * np.eye(size), right),
        atol=1e-7,
    )
    assert len(pivoted) == 1


def test_held_unknowns_stay_still():
    entries = flows(300)
    held, right = RANDOM.random(entries.shape[0]) < 0.3, RANDOM.normal(size=entries.shape[0])
    found = Matrix(entries).factor(np.where(held, HELD, 1.0))(right)
    free = entries.toarray()[~held][:, ~held] + np.eye((~held).sum())
    assert_allclose(found[~held], np.linalg.solve(free, right[~held]))
    assert_allclose(found[held], 0, atol=1e-50)


def test_the_order_of_elimination_serves_until_an_entry_appears(calls):
    made, factoriser = calls(factors, "splu"), Factoriser()
    first = flows(500) + sp.eye_array(1225)
    for matrix in (first, 2 * first, sp.triu(first, format="csr"), first + sp.eye_array(1225, k=700)):
        right = RANDOM.normal(size=1225)
        assert_allclose(matrix @ factoriser.solver(sp.csr_array(matrix))(right), right, atol=1e-8)
    assert [call["permc_spec"] == "NATURAL" for call in made] == [False, True, True, False]


def test_gmres_is_not_tried_again_once_it_has_failed(calls):
    tried, factoriser = calls(factors, "by_gmres"), Factoriser()
    links = sp.random_array((2000, 2000), density=0.0008, rng=0, format="csr")
    matrix = sp.csr_array(links - links.T + 1e-3 * sp.eye_array(2000))
    for right in RANDOM.normal(size=(2, 2000)):
        assert_allclose(matrix @ factoriser.solver(matrix)(right), right, atol=1e-5)
    assert len(tried) == 1
