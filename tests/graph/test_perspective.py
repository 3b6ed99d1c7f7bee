"""cp.perspective(f, s) is s · f(x / s)."""

import cvxpy as cp
import numpy as np
import pytest

import eqprog as ep
from eqprog.graph.trees import evaluate

A = cp.Parameter(nonneg=True, value=1.5)
FUNCTIONS = {
    "affine": lambda x: A * x[0] - 2 * x[1] + A + 1,
    "kinks": lambda x: cp.norm(x - A) + cp.max(x) + cp.sum_largest(x + 1, 1),
    "powers": lambda x: cp.sum_squares(x - 1) + cp.pnorm(x, 3) - cp.geo_mean(x + 1) + cp.inv_pos(x[0]),
    "logarithms": lambda x: cp.kl_div(x[0], 2) - cp.log(x[1] + A),
    "exponentials": lambda x: cp.log_sum_exp(x) + cp.exp(x[0]) + cp.huber(x[1], A),
    "eigenvalues": lambda x: cp.lambda_max(cp.diag(x) + 1),
}


def alone(controls, constraints=(), **aim):
    return ep.Model([ep.Player("Ann", controls, constraints=constraints, **aim)])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_perspective_has_the_value_of_its_definition(name):
    x, s, point = cp.Variable(2), cp.Variable(nonneg=True), np.array([0.7, 4.0, 2.5])
    expected = 2.5 * FUNCTIONS[name](cp.Constant(point[:2] / 2.5)).value
    perspective = cp.perspective(FUNCTIONS[name](x), s)
    assert alone([x, s], minimize=perspective).normalized.phi(point, point) == pytest.approx(expected)
    assert evaluate([perspective], {x.id: point[:2], s.id: point[2]})[0] == pytest.approx(expected)


def test_the_perspective_of_a_logarithm_is_certified():
    x, s = cp.Variable(), cp.Variable(nonneg=True)
    solution = alone([x, s], [x == 2], maximize=cp.perspective(cp.log(x), s)).solve()
    assert (solution.status, solution[s]) == ("certified", pytest.approx(2 / np.e))


def test_a_perspective_keeps_the_domain_of_its_function():
    x, s = cp.Variable(), cp.Variable(nonneg=True)
    solution = alone([x, s], [s == 2], minimize=cp.perspective(cp.xexp(x - 1), s)).solve()
    assert solution[x] == pytest.approx(2)


def test_at_zero_a_perspective_is_its_recession_function_or_has_no_value():
    x, s = cp.Variable(), cp.Variable(nonneg=True)
    both = [cp.perspective(x + 1, s, f_recession=x), cp.perspective(x + 1, s)]
    assert evaluate(both, {x.id: np.array(3.0), s.id: np.array(0.0)}) == pytest.approx(
        [3, np.nan], nan_ok=True
    )


def test_what_has_no_perspective_here_is_refused_by_name():
    x, matrix, s = (
        cp.Variable(name="x", bounds=[0, 1]),
        cp.Variable((2, 2), PSD=True),
        cp.Variable(nonneg=True),
    )
    with pytest.raises(ep.ModelError, match="'x' has bounds, and in a perspective"):
        alone([x, s], minimize=cp.perspective(cp.square(x), s))
    with pytest.raises(ep.ModelError, match="perspective of log_det"):
        alone([matrix, s], maximize=cp.perspective(cp.log_det(matrix), s))
