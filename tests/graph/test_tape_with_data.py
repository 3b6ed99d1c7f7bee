"""A tape with its data put in gives the same values, and gradients that agree with its Jacobian."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import eqprog as ep


@pytest.mark.parametrize("weight", [0.0, 0.7])
@pytest.mark.parametrize("size", [3, 1200])
def test_values_and_gradients_of_a_cost_with_a_parameter(weight, size):
    x, w = cp.Variable(size), cp.Parameter(value=weight)
    cost = cp.exp(w) * cp.sum(x) ** 2 - w * cp.sum(cp.log(x))
    tape = ep.Model([ep.Player("Ann", x, minimize=cost)])._declaration.game.tape.with_data(np.array([weight]))
    point = np.linspace(1, 2, size)
    trace = tape.run(point, np.zeros(0))
    assert_allclose(trace.outputs, np.exp(weight) * point.sum() ** 2 - weight * np.log(point).sum())
    assert_allclose(tape.gradient(trace, np.ones(1)), 2 * np.exp(weight) * point.sum() - weight / point)
    with np.errstate(all="ignore"):
        assert tape.run(np.zeros(size), np.zeros(0)).outputs == (np.inf if weight else 0)
