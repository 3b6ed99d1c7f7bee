"""The conditions of many players stay sparse, however the players are declared."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import eqprog as ep


def as_family(q, price, cost):
    return [ep.Players("firm", q, maximize=q @ price - cp.sum(cp.multiply(cost, q), axis=1))]


def one_by_one(q, price, cost):
    return [ep.Player(f"firm {i}", q[i], maximize=q[i] @ (price - row)) for i, row in enumerate(cost)]


def market_by_market(q, price, cost):
    profits = [sum((price[m] - c) * q[i, m] for m, c in enumerate(row)) for i, row in enumerate(cost)]
    return [ep.Player(f"firm {i}", q[i], maximize=profit) for i, profit in enumerate(profits)]


@pytest.mark.parametrize("declare", [as_family, one_by_one, market_by_market])
def test_the_jacobian_has_a_few_entries_for_each_choice(declare):
    q = cp.Variable((60, 8), nonneg=True)
    model = ep.Model(declare(q, 62 - cp.sum(q, axis=0), np.ones(q.shape)))
    np.testing.assert_allclose(model.solve()[q], 1)
    assert model._solver.last.matrix.entries.nnz < 8 * q.size


def test_a_game_on_a_large_random_network_has_its_centralities():
    size, random = 4000, np.random.default_rng(0)
    links = sp.csr_array((np.ones(5 * size), random.integers(size, size=(2, 5 * size))), shape=(size, size))
    links -= sp.diags_array(links.diagonal())
    x = cp.Variable(size, nonneg=True)
    effort = ep.Model(
        [ep.Players("node", x, maximize=x - x**2 / 2 + 0.1 * cp.multiply(x, links @ x))]
    ).solve()[x]
    np.testing.assert_allclose(effort, 1 + 0.1 * links @ effort, rtol=1e-9)
