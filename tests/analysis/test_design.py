"""Choosing parameters so that the equilibrium serves a goal."""

import cvxpy as cp
import numpy as np
import pytest

import eqprog as ep
from tests.known.case import assert_close
from tests.known.games import (
    RIVER_COST,
    RIVER_CURVATURE,
    RIVER_EMISSIONS,
    RIVER_OUTPUT,
    RIVER_PRICES,
    river_firms,
)


def followers(count, present=None, unit=1.0):
    lead, q = cp.Parameter(name="lead", value=present), cp.Variable(count, nonneg=True, name="q")
    price = 12 - (lead + cp.sum(q)) / unit
    return ep.Model([ep.Players("follower", q, maximize=(price - 2) * q)]), (price - 2) * lead


def tracker(cost):
    x, aim = cp.Variable(name="x"), cp.Parameter(name="aim", value=0.5)
    return ep.Model([ep.Player("one", x, minimize=cost(x, aim))]), x, aim


@pytest.mark.parametrize(("present", "high"), [(None, 12), (0, 12), (11, 12), (1, 1e6), (1, None)])
def test_the_stackelberg_leader_makes_the_monopoly_output(present, high):
    model, profit = followers(2, present)
    solution = model.design({"lead": (0, high)}, maximize=profit)
    assert_close([solution["lead"], *solution["q"]], [5, 5 / 3, 5 / 3], 1e-8)
    assert solution.status == "certified" and model.parameters["lead"].value == present


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_leaders_answer_does_not_depend_on_units(unit):
    model, profit = followers(1, unit=unit)
    assert_close(model.design({"lead": (0, 9 * unit)}, maximize=profit)["lead"] / unit, 5, 1e-8)


def test_the_best_value_may_lie_on_a_bound():
    model, profit = followers(1)
    assert model.design({"lead": (0.1, 3.3)}, maximize=profit)["lead"] == 3.3


@pytest.mark.parametrize("present", [None, np.zeros(3)])
def test_taxes_on_each_firm_bring_the_river_basin_to_its_limited_equilibrium(present):
    x, tax = cp.Variable(3, nonneg=True, name="x"), cp.Parameter(3, nonneg=True, name="tax", value=present)
    model = ep.Model(river_firms(x, True, tax=tax))
    solution = model.design({tax: (0, 10)}, minimize=cp.sum_squares(x - RIVER_OUTPUT))
    assert_close(solution[tax], RIVER_PRICES @ RIVER_EMISSIONS)


@pytest.mark.parametrize("penalty", [cp.sum, cp.sum_squares])
def test_taxes_hold_the_firms_to_the_limits_without_the_shared_constraint(penalty):
    x, tax = cp.Variable(3, nonneg=True, name="x"), cp.Parameter(3, name="tax", value=np.zeros(3))
    model = ep.Model(river_firms(x, True, tax=tax))
    solution = model.design({tax: (0, 5)}, minimize=penalty(cp.pos(RIVER_EMISSIONS @ x - 100)))
    assert (RIVER_EMISSIONS @ solution[x] <= 100 + 1e-6).all()


def test_the_least_taxes_that_meet_a_limit_lie_on_a_kink_of_the_goal():
    x, tax = cp.Variable(3, nonneg=True, name="x"), cp.Parameter(3, name="tax", value=np.zeros(3))
    goal = cp.sum_squares(tax) + cp.pos(cp.sum(x) - 100)
    solution = ep.Model(river_firms(x, True, tax=tax)).design({tax: (0, 5)}, minimize=goal)
    effect = np.linalg.solve(0.01 + np.diag([0.03, 0.11, 0.03]), np.ones(3))
    assert_close(solution[tax], effect * (effect @ [2.9, 2.88, 2.85] - 100) / (effect @ effect), 1e-5)


def test_the_best_taxes_under_the_limits_keep_a_firm_that_the_search_first_drives_out():
    x, tax = cp.Variable(3, nonneg=True, name="x"), cp.Parameter(3, name="tax", value=np.zeros(3))
    profits = (3 - RIVER_COST) @ x - 0.01 * cp.sum(x) ** 2 - RIVER_CURVATURE @ x**2
    goal = profits - 10 * cp.sum(cp.pos(RIVER_EMISSIONS @ x - 100))
    solution = ep.Model(river_firms(x, True, tax=tax)).design({tax: (0, 5)}, maximize=goal)
    slopes, emissions = 0.02 + 2 * np.diag(RIVER_CURVATURE), RIVER_EMISSIONS[:1]
    conditions = np.block([[slopes, emissions.T], [emissions, 0]])
    assert_close(solution[x], np.linalg.solve(conditions, [*(3 - RIVER_COST), 100])[:3], 1e-4)


def test_a_calibration_recovers_several_parameters():
    q, cost = cp.Variable(3, nonneg=True, name="q"), cp.Parameter(3, name="cost")
    elasticity = cp.Parameter(name="elasticity", value=2.0)
    price = ep.power(100 / cp.sum(q), 1 / elasticity)
    model = ep.Model([ep.Players("firm", q, maximize=cp.multiply(price - cost, q))])
    seen, level = np.array([10.0, 6, 4]), 5 ** (1 / 1.5)
    misfit = cp.sum_squares(q - seen) + (price - level) ** 2
    solution = model.design({cost: (0.5, [4, 5, 6]), "elasticity": (1.1, 4)}, minimize=misfit)
    assert_close([solution[elasticity], *solution[cost]], [1.5, *(level * (1 - seen / 20 / 1.5))])


def test_an_incumbent_deters_entry_at_the_kink_where_the_rival_leaves():
    lead, q = cp.Parameter(name="lead", value=1.0), cp.Variable(nonneg=True, name="q")
    price = 12 - lead - q
    model = ep.Model([ep.Player("rival", q, maximize=(price - 5) * q)])
    assert_close(model.design({lead: (0, 12)}, maximize=price * lead)[lead], 7)


def test_a_tax_is_found_from_a_plateau_on_which_nobody_produces():
    q, tax = cp.Variable(nonneg=True, name="q"), cp.Parameter(name="tax")
    model = ep.Model([ep.Player("firm", q, maximize=(3 - tax - q) * q)])
    assert_close(model.design({tax: (0, 1000)}, maximize=tax * q)[tax], 1.5)


def test_values_without_an_equilibrium_are_passed_over():
    x, floor = cp.Variable(2, name="x"), cp.Parameter(name="floor", value=9.0)
    model = ep.Model(
        [ep.Player("one", x, minimize=cp.sum_squares(x), constraints=[cp.sum(x) >= floor, x <= 1])]
    )
    assert_close(model.design({floor: (0, 10)}, maximize=x[0])[floor], 2)
    with pytest.raises(ep.Infeasible, match="No value of 'floor'"):
        model.design({floor: (3, 10)}, maximize=x[0])


def test_a_start_at_the_worst_value_is_left():
    model, x, aim = tracker(lambda x, aim: (x - aim) ** 2)
    assert abs(model.design({aim: (0, 1)}, maximize=(x - 0.5) ** 2)[aim] - 0.5) == 0.5


def test_a_model_with_an_eigenvalue_is_designed_by_differences():
    model, x, aim = tracker(lambda x, aim: (x - aim) ** 2 + cp.lambda_max(cp.diag(cp.hstack([x, -x]))))
    assert_close(model.design({aim: (1, 4)}, minimize=(x - 2) ** 2)[aim], 2.5, 1e-3)


def test_a_goal_without_a_best_value_says_so():
    model, x, aim = tracker(lambda x, aim: (x - aim) ** 2)
    with pytest.raises(ep.NotConverged, match="keeps improving"):
        model.design({aim: (0, np.inf)}, maximize=x)


@pytest.mark.parametrize(
    ("over", "goals", "complaint"),
    [
        ({"lead": (0, 1)}, {}, "exactly one goal"),
        ({"lead": (0, 1)}, {"minimize": "q"}, "one number"),
        ({"laed": (0, 1)}, {"minimize": "lead"}, "Did you mean 'lead'"),
        ({"lead": (2, 1)}, {"minimize": "lead"}, "no value"),
        ({"lead": 3}, {"minimize": "lead"}, r"Give \(low, high\)"),
        ({}, {"minimize": "lead"}, "over must be a dict"),
    ],
)
def test_a_wrong_design_gets_a_clear_error(over, goals, complaint):
    with pytest.raises(ep.ModelError, match=complaint):
        followers(2)[0].design(over, **goals)
