"""Models whose formulas mislead about the sizes of their answers. Each has a closed form."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import eqprog as ep
from tests.certificate.traps import alone


def certified(model):
    solution = model.solve()
    assert solution.status == "certified"
    return solution


@pytest.mark.parametrize("unit", [1e-5, 1.0, 1e7])
@pytest.mark.parametrize("elasticity", [0.9, 0.998, 1.002, 1.1])
def test_a_ces_firm_near_an_elasticity_of_one(elasticity, unit):
    """With shares for wages, it hires one unit of each input beside its one fixed unit."""
    x, shares, rho = cp.Variable(2, nonneg=True), np.array([0.05, 0.35]), 1 - 1 / elasticity
    output = ep.power(shares @ ep.power(x / unit, rho) + 0.6, 1 / rho)
    assert_allclose(certified(alone(x, maximize=output - shares @ x / unit))[x], unit, rtol=1e-7)


@pytest.mark.parametrize(("periods", "discount"), [(600, 0.9), (1000, 0.95), (1000, 0.99)])
def test_a_monopolist_runs_its_stock_down_by_hotellings_rule(periods, discount):
    q, weights = cp.Variable(periods, nonneg=True), discount ** np.arange(periods)

    def sales(rent):
        return ((100 - rent / weights) / 2).clip(0)

    rent = brentq(lambda rent: sales(rent).sum() - 900, 1e-9, 100, xtol=1e-14)
    solution = certified(alone(q, [cp.sum(q) <= 900], maximize=weights @ cp.multiply(100 - q, q)))
    assert_allclose(solution[q], sales(rent), atol=1e-7)


@pytest.mark.parametrize("aversion", [1.0, 2.0, 5.0])
@pytest.mark.parametrize("flip", [False, True])
def test_a_saver_whose_budgets_are_equations(aversion, flip):
    periods, discount, gross = 80, 0.95, 1.03
    c, wealth, t = cp.Variable(periods, nonneg=True), cp.Variable(periods), np.arange(periods)
    sides = c + wealth, 1 + gross * cp.hstack([np.array([5.0]), wealth[:-1]])
    utility = cp.log(c) if aversion == 1 else c ** (1 - aversion) / (1 - aversion)
    budgets = [sides[flip] == sides[not flip], wealth[-1] >= 0]
    path = (discount * gross) ** (t / aversion)
    best = path * (5 * gross + np.sum(gross**-t)) / (path @ gross**-t)
    assert_allclose(
        certified(alone([c, wealth], budgets, maximize=discount**t @ utility))[c], best, rtol=1e-8
    )


@pytest.mark.parametrize("origin", [-1e7, 1e3, 1e9])
def test_a_choice_that_is_counted_from_a_far_origin(origin):
    x, tastes = cp.Variable(3, bounds=[origin, None]), np.array([1.0, 2, 5])
    model = alone(x, [cp.sum(x - origin) <= 4], maximize=tastes @ cp.log(x - origin))
    assert_allclose(certified(model)[x] - origin, tastes / 2, rtol=1e-6)


@pytest.mark.parametrize("budget", [30.0, 100.0])
def test_marginal_utility_that_is_tiny_at_the_answer(budget):
    c = cp.Variable(2)
    model = alone(c, [cp.sum(c) == budget], maximize=-cp.exp(-c[0]) - 0.5 * cp.exp(-c[1]))
    assert_allclose(certified(model)[c], budget / 2 + np.log(2) / 2 * np.array([1, -1]), rtol=1e-9)
