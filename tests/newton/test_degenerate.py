"""Rankings with ties, firms at zero, and optima on the edge of a domain."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import eqprog as ep
from tests.certificate.traps import alone
from tests.newton.test_sizes import certified

RISKS = {
    "cvar of losses": lambda losses: cp.cvar(losses, 0.8),
    "cvar of shortfalls": lambda losses: cp.cvar(cp.pos(losses), 0.9),
    "largest squares": lambda losses: cp.sum_largest(cp.pos(losses) ** 2, 7.5) / 50,
    "rank weights": lambda losses: cp.dotsort(cp.abs(losses), np.array([3.0, 2, 2, 1])) / 8,
}


@pytest.mark.parametrize("scenarios", [30, 300])
@pytest.mark.parametrize("name", RISKS)
def test_a_risk_measure_of_convex_terms_is_certified_at_cvxpys_optimum(name, scenarios):
    returns = np.random.default_rng(scenarios).normal(0.3, 1, (scenarios, 5))
    x = cp.Variable(5, nonneg=True)
    cost, limits = RISKS[name](1 - returns @ x) + cp.sum_squares(x) / 10, [cp.sum(x) <= 3]
    least = cp.Problem(cp.Minimize(cost), limits).solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    best = x.value
    solution = certified(alone(x, limits, minimize=cost))
    assert solution.payoffs["Ann"] == pytest.approx(least, rel=1e-7)
    assert_allclose(solution[x], best, atol=1e-4)


def rivals_under_a_ranking(size):
    x, y, target = cp.Variable(3), cp.Variable(3), np.arange(1.0, 4.0)
    large = ep.Player(
        "large", x, minimize=cp.sum_squares(x - size * target), constraints=[cp.sum_largest(x, 2) <= size]
    )
    small = ep.Player(
        "small", y, minimize=cp.sum_squares(y - target), constraints=[cp.sum_largest(y, 2) <= 1]
    )
    return ep.Model([large, small]), x, y, np.array([1, 1, 2]) / 3


@pytest.mark.parametrize("size", [1.0, 1e4, 1e8])
def test_a_small_player_at_a_tie_is_exact_beside_a_large_one(size):
    model, x, y, best = rivals_under_a_ranking(size)
    solution = certified(model)
    assert_allclose([solution[x] / size, solution[y]], [best, best], rtol=1e-10)


def test_a_point_that_slides_along_a_tie_is_refused():
    """Its regret is only the square of its error, so the marginal conditions must tell."""
    model, x, y, best = rivals_under_a_ranking(1e4)
    assert model.verify({x: 1e4 * best, y: best}).proved
    assert not model.verify({x: 1e4 * best, y: best + 1e-4 * np.array([1, 1, -1])})


@pytest.mark.parametrize("strain", [cp.quad_over_lin, lambda x, y: cp.perspective(cp.square(x), y)])
def test_a_plant_that_does_not_pay_is_not_built(strain):
    """x² / y + y is at least 2x, so at a price of 1 nothing is made, and at a price of 3 capacity binds."""
    x, y, price = cp.Variable(nonneg=True), cp.Variable(nonneg=True), cp.Parameter(value=1.0)
    model = alone([x, y], [x <= 4], maximize=price * x - strain(x, y) - y)
    idle = certified(model)
    assert (idle[x], idle[y], idle.payoffs["Ann"]) == (0, 0, 0)
    price.value = 3.0
    assert_allclose(certified(model)[cp.hstack([x, y])], 4, rtol=1e-9)
    assert not model.verify({x: 0, y: 0})


def test_a_quotient_that_is_no_perspective_still_has_no_value_at_zero():
    x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    assert "no finite value" in alone([x, y], minimize=x**2 / y + y - x).verify({x: 0, y: 0}).reason


@pytest.mark.parametrize("as_parameter", [False, True])
def test_optima_on_the_edge_of_a_domain_in_awkward_units(as_parameter):
    least = np.random.default_rng(0).uniform(1e-5, 3e-5, 40)
    x, edge = cp.Variable(least.size), cp.Parameter(least.size, value=least) if as_parameter else least
    solution = certified(alone(x, minimize=cp.sum(((x - edge) / 7e-6) ** 1.5 + 1e5 * x)))
    assert_allclose(solution[x], least, rtol=1e-15)
    assert np.isfinite(solution.payoffs["Ann"])


def test_an_idle_firm_is_not_excused_by_the_rounding_of_rows_that_it_need_not_move():
    """The firm would hire one unit of each input. The large consumer can yield that room at no cost."""
    inputs, goods, origin = cp.Variable(2, nonneg=True), cp.Variable(2), -1e8
    profit = (0.2 * cp.sum(inputs**-0.25) + 0.6) ** -4 - 0.2 * cp.sum(inputs)
    limits = [cp.sum(goods - origin) <= 2, inputs[0] + 1e8 * (goods[0] - origin) <= 1e8 + 1]
    model = alone([inputs, goods], limits, maximize=profit + 1e8 * cp.sum(cp.log(goods - origin)))
    assert model.verify({inputs: 1, goods: origin + 1})
    assert not model.verify({inputs: 0, goods: origin + 1})


@pytest.mark.parametrize(
    ("room", "slopes"), [(1.0, [1 / 3, 1 / 3, 2 / 3]), (4.0, [0, 0.5, 0.5]), (6.0, [0, 0, 0])]
)
def test_derivatives_through_a_ranking_with_and_without_a_tie(room, slopes):
    y, limit = cp.Variable(3), cp.Parameter(value=room)
    model = alone(y, [cp.sum_largest(y, 2) <= limit], minimize=cp.sum_squares(y - np.arange(1.0, 4.0)))
    assert_allclose(model.solve().sensitivity(y, limit), slopes, atol=1e-9)
