"""Models that strain the sizes, the domains or the search, each with a closed form."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import eqprog as ep


def alone(x, **problem):
    return ep.Model([ep.Player("Ann", x, **problem)])


@pytest.mark.parametrize("limit", [1e6, 1e12, 1e20])
def test_limits_that_are_far_from_binding_change_nothing(limit):
    q = cp.Variable(2, bounds=[-limit, limit])
    model = ep.Model([ep.Players("firm", q, maximize=q * (12 - cp.sum(q)))], [cp.sum(q) <= limit])
    assert_allclose(model.solve()[q], 4, rtol=1e-9)
    verdict = model.verify({q: 3})
    assert not verdict.is_equilibrium
    assert_allclose(verdict.regrets["firm"], 2.25, rtol=1e-6)


@pytest.mark.parametrize("penalty", [1e3, 1e9])
def test_a_penalty_on_an_idle_choice_hides_no_regret(penalty):
    x, slack = cp.Variable(), cp.Variable(nonneg=True)
    model = alone([x, slack], minimize=(x - 3) ** 2 + penalty * slack, constraints=[x <= 1 + slack])
    verdict = model.verify({x: 0.5, slack: 0})
    assert not verdict.is_equilibrium
    assert_allclose(verdict.regrets["Ann"], 2.5**2 - 2**2, rtol=1e-5)


def test_a_regret_counts_although_the_choices_are_large():
    x = cp.Variable()
    assert not alone(x, minimize=(x - 1e6) ** 2).verify({x: 1e6 + 50}).is_equilibrium


def test_choices_may_span_many_orders_of_magnitude():
    c, discount = cp.Variable(600, nonneg=True), 0.9 ** np.arange(600)
    solution = alone(c, maximize=discount @ cp.log(c), constraints=[cp.sum(c) <= 1]).solve()
    assert_allclose(solution[c], discount / discount.sum(), rtol=1e-6)


def test_a_fractional_power_confines_its_variable_as_in_cvxpy():
    x = cp.Variable()
    solution = alone(x, minimize=x**1.5 + x).solve()
    assert (solution[x], solution.status) == (0, "certified")


def test_a_firm_with_economies_of_scale_may_shut_down():
    q = cp.Variable(2, nonneg=True)
    profit = q * (10 - cp.sum(q)) - cp.multiply([1, 20], cp.sqrt(q))
    monopoly = brentq(lambda z: 10 - 2 * z - 0.5 / np.sqrt(z), 1, 9)
    assert_allclose(ep.Model([ep.Players("firm", q, maximize=profit)]).solve()[q], [monopoly, 0], rtol=1e-9)


def test_a_capacity_of_zero_may_sit_under_a_root():
    x = cp.Variable(2, bounds=[0, np.array([0.0, 1.0])])
    assert_allclose(alone(x, maximize=cp.sum(cp.sqrt(x))).solve()[x], [0, 1])


def test_a_household_without_income_consumes_nothing():
    owned, x, p = (
        np.array([[1, 0], [0, 1], [0, 0]]),
        cp.Variable((3, 2), nonneg=True),
        cp.Variable(2, nonneg=True),
    )
    households = ep.Players("h", x, maximize=cp.sum(cp.sqrt(x), axis=1), constraints=[x @ p <= owned @ p])
    goods = ep.Market("goods", p, supply=1, demand=cp.sum(x, axis=0), constraints=[p[0] == 1])
    solution = ep.Model([households, goods]).solve()
    assert_allclose(solution[p], 1)
    assert_allclose(solution[x], [[0.5, 0.5], [0.5, 0.5], [0, 0]])


@pytest.mark.parametrize("shares", [np.array([0.5, 0.5, 0]), cp.Parameter(3, value=[0.5, 0.5, 0])])
def test_a_good_without_weight_in_a_utility_goes_unconsumed(shares):
    x = cp.Variable(3, nonneg=True)
    solution = alone(x, maximize=shares @ cp.log(x), constraints=[cp.sum(x) <= 1]).solve()
    assert_allclose(solution[x], [0.5, 0.5, 0], atol=1e-9)
    assert_allclose(solution.payoffs["Ann"], np.log(0.5))


@pytest.mark.parametrize(("margin", "price"), [(-1, 0), (2, 2)])
def test_a_limit_of_zero_is_worth_what_the_first_unit_would_earn(margin, price):
    x = cp.Variable(2, nonneg=True)
    model = alone(x, maximize=margin * x[0] - 3 * x[1], constraints={"room": cp.sum(x) <= 0})
    assert_allclose(model.solve().shadow_prices["Ann.room"], price, atol=1e-9)


@pytest.mark.parametrize(
    "utility",
    [
        lambda x: cp.log(x[0] * x[1]),
        lambda x: cp.sqrt(x[0] * x[1]),
        lambda x: x[0] ** 0.3 * x[1] ** 0.3,
        cp.geo_mean,
    ],
)
def test_cobb_douglas_is_proved_concave_however_it_is_spelled(utility):
    x = cp.Variable(2, nonneg=True)
    solution = alone(x, maximize=utility(x), constraints=[x[0] + 2 * x[1] <= 4]).solve()
    assert solution.status == "certified"
    assert_allclose(solution[x], [2, 1], rtol=1e-9)


@pytest.mark.parametrize("utility", [cp.geo_mean, cp.prod, lambda x: cp.pnorm(x, 0.5), cp.harmonic_mean])
def test_a_mean_of_many_goods_is_certified_if_it_is_concave(utility):
    x = cp.Variable(5, nonneg=True)
    solution = alone(x, maximize=utility(x), constraints=[cp.sum(x) <= 5]).solve()
    assert solution.status == ("stationary" if utility is cp.prod else "certified")
    assert_allclose(solution[x], 1, rtol=1e-9)


@pytest.mark.parametrize("length", [1, 16, 17, 300])
@pytest.mark.parametrize("axis", [0, 1])
def test_running_totals_are_those_of_numpy(length, axis):
    steps = np.random.default_rng(0).normal(size=(length, 2) if axis == 0 else (2, length))
    x = cp.Variable(steps.shape)
    model = alone(x, minimize=cp.sum_squares(x), constraints=[cp.cumsum(x, axis) == steps.cumsum(axis)])
    solution = model.solve()
    assert solution.status == "certified"
    assert_allclose(solution[x], steps, atol=1e-8)


def test_the_travellers_dilemma_unravels():
    claims = np.arange(2, 101.0)
    payoff = np.minimum.outer(claims, claims) + 2 * np.sign(claims - claims[:, None])
    assert_allclose(ep.finite_game({"Ann": payoff, "Bo": payoff.T}).solve()["Ann"][0], 1)


@pytest.mark.parametrize("cost", [lambda z: cp.logistic(z) - z, lambda z: cp.sqrt(1 + z**2) - z])
def test_a_slope_that_only_rounds_to_zero_is_no_optimum(cost):
    z = cp.Variable(name="z")
    with pytest.raises(ep.NotConverged):
        alone(z, minimize=cost(z)).solve()


@pytest.mark.parametrize("shortage", [cp.inv_pos, lambda p: cp.exp(-p)])
def test_a_market_that_clears_only_at_an_infinite_price_has_no_equilibrium(shortage):
    p, y = cp.Variable(nonneg=True), cp.Variable(bounds=[0, 1])
    agents = [ep.Player("firm", y, maximize=p * y), ep.Market("bread", p, supply=y, demand=1 + shortage(p))]
    with pytest.raises(ep.NotConverged):
        ep.Model(agents).solve()


@pytest.mark.parametrize(("prize", "cost"), [(1, 1), (1e6, 3), (7, 1e-4)])
@pytest.mark.parametrize("effect", [lambda x: x, cp.square, cp.sqrt])
def test_a_contest_without_rivals_has_no_best_effort(effect, prize, cost):
    x = cp.Variable(nonneg=True, name="x")
    with pytest.raises(ep.NotConverged, match="'Ann'"):
        alone(x, maximize=prize * effect(x) / effect(x) - cost * x).solve()


def test_a_saddle_of_the_payoff_is_refused_even_without_verify():
    x = cp.Variable(2)
    with pytest.raises(ep.NotConverged, match="'Ann'"):
        alone(x, maximize=x[0] * x[1]).solve(verify=False)


def test_a_choice_that_bears_on_nothing_leaves_the_certificate_intact(capfd):
    x = cp.Variable(3, bounds=[0, 1])
    operator = np.array([[0, 0, 0], [0, 1, 1], [0, 1, 1]]) @ x - [0, 0, 2]
    solution = ep.variational_inequality(x, operator, shared=[x[1] <= 1, x[1] + x[2] <= 2]).solve()
    assert solution.status == "certified"
    assert_allclose(solution[x][1:], [0, 1], atol=1e-9)
    assert capfd.readouterr() == ("", "")


def test_a_sweep_checks_every_point_though_it_certifies_them_together():
    x, bend = cp.Variable(bounds=[-1, 2]), cp.Parameter(value=1.0)
    bends = np.append(np.linspace(2, 1, 30), np.linspace(-1, -2, 30))
    solutions = alone(x, minimize=bend * x**2).sweep({bend: bends})
    assert_allclose([solution[x] for solution in solutions], np.where(bends > 0, 0, 2), atol=1e-9)
    assert [s.status for s in solutions] == ["certified"] * 30 + ["stationary"] * 30


def test_a_solution_survives_pickling():
    x = cp.Variable(name="x")
    solution = pickle.loads(
        pickle.dumps(alone(x, minimize=(x - 3) ** 2, constraints={"cap": x <= 1}).solve())
    )
    assert_allclose([solution["x"], solution.payoffs["Ann"], solution.shadow_prices["Ann.cap"]], [1, 4, 4])


@pytest.mark.parametrize("spelling", [float, np.atleast_1d, lambda g: cp.Parameter(value=g)])
@pytest.mark.parametrize("aversion", [2.0, 3.0, 5.0])
def test_crra_utility_with_a_whole_exponent_smooths_consumption(spelling, aversion):
    saving, bend = cp.Variable(nonneg=True), 1 - spelling(aversion)
    utility = (ep.power(1 - saving, bend) + ep.power(saving, bend)) / bend
    solution = alone(saving, maximize=utility).solve()
    assert solution.status == "certified"
    assert_allclose(solution[saving], 0.5)


@pytest.mark.parametrize("verify", [True, False])
def test_a_pole_is_no_optimum(verify):
    x = cp.Variable(bounds=[0, 1])
    model = alone(x, minimize=1 / (1 - x) ** 2 + 1 / x**2)
    assert_allclose(model.solve(start={x: 1 - 1e-9}, verify=verify)[x], 0.5)
    assert not model.verify({x: 1 - 1e-9}).is_equilibrium


def test_a_deviation_does_not_slip_across_a_pole_on_the_edge_of_a_budget():
    saving, wage = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    saver = ep.Player(
        "saver", saving, maximize=-1 / (wage - saving) - 1 / saving, constraints=[saving <= wage]
    )
    assert_allclose(ep.Model([saver, ep.Market("work", wage, supply=wage, demand=3)]).solve()[saving], 1.5)


@pytest.mark.parametrize("years", [60, 200])
def test_a_sensitivity_does_not_depend_on_the_years_after_a_mine_is_empty(years):
    rate, q = cp.Parameter(value=0.05), cp.Variable(years, nonneg=True)
    value = ep.power(1 + rate, -np.arange(years)) @ cp.multiply(90 - ep.given(q), q)
    solution = alone(q, maximize=value, constraints=[cp.sum(q) <= 1000]).solve()
    # The rent grows at the rate of interest, and 26 years of output exhaust the stock.
    t = np.arange(26)
    slope = (26 * 90 - 1000) * np.sum(t * 1.05 ** (t - 1.0)) / np.sum(1.05**t) ** 2
    assert_allclose(solution.sensitivity(q[0], rate), slope)


def test_a_ces_utility_near_cobb_douglas_is_certified():
    weights, x = np.array([0.001, 0.01, 0.3, 0.7]), cp.Variable(4, nonneg=True)
    solution = alone(x, minimize=cp.log(weights @ x**-0.09), constraints=[cp.sum(x) <= 1]).solve()
    assert solution.status == "certified"
    assert_allclose(solution[x], weights ** (1 / 1.09) / np.sum(weights ** (1 / 1.09)))


@pytest.mark.parametrize("bend", [1.0, -1.0])
def test_a_long_chain_of_products_is_judged_by_its_curvature(bend):
    x = cp.Variable(300, bounds=[-1, 1])
    verdict = alone(x, minimize=bend * (x @ x - x[1:] @ x[:-1]) - x[0]).verify({x: 0})
    assert not verdict.is_equilibrium
    assert verdict.proved == (bend > 0)
    if bend > 0:  # the least cost is a quarter of the first entry of the inverse matrix, 2n / (n + 1)
        assert_allclose(verdict.regrets["Ann"], 300 / 301 / 2, rtol=1e-5)


def test_a_players_name_stands_for_its_payoff():
    x, price = cp.Variable(), cp.Parameter(value=6.0)
    solution = alone(x, maximize=price * x - x**2).solve()
    assert_allclose([solution["Ann"], solution.sensitivity("Ann", price)], [9, 3])
