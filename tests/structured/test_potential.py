"""Models that are one convex program, each against a closed form, and models that only look like one."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import eqprog as ep
from eqprog.structured.program import Program

KNOWN, REFUSED = [], []


def known(build):
    KNOWN.append(pytest.param(build, id=build.__name__))


def refused(words):
    return lambda build: REFUSED.append(pytest.param(build, words, id=build.__name__))


def positive(name, shape=()):
    return cp.Variable(shape, nonneg=True, name=name)


def cournot(firms):
    q, cost = positive("q", firms), np.linspace(10, 10.5, firms)
    price = (100 + cost.sum()) / (firms + 1)
    return ep.Model([ep.Players("firm", q, maximize=cp.multiply(100 - cp.sum(q) - cost, q))]), q, price - cost


@known
def duopoly():
    return cournot(2)


@known
def oligopoly_with_a_named_total():
    return cournot(150)


@known
def cournot_in_markets_that_are_substitutes():
    q, slopes = positive("q", (30, 2)), np.array([[2.0, 1.0], [1.0, 3.0]])
    prices = np.array([60.0, 80.0]) - slopes @ cp.sum(q, axis=0)
    return (
        ep.Model([ep.Players("firm", q, maximize=q @ prices)]),
        q[0],
        np.linalg.solve(slopes, [60, 80]) / 31,
    )


@known
def conjectures_about_a_firms_own_total():
    q, p = positive("q", 40), cp.Variable(name="p")
    total = cp.sum(q)
    firm = ep.Player("firm", q, maximize=cp.sum(q * (p - (total - ep.given(total)))) - cp.sum_squares(q) * 20)
    return ep.Model([firm, ep.Market("market", p, supply=total, demand=30 - p)]), p, 20


@known
def efforts_on_a_network():
    x, links = positive("x", 3), 0.3 * np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    model = ep.Model([ep.Players("friend", x, maximize=cp.multiply(x, 1 + links @ x) - x**2 / 2)])
    return model, x, np.linalg.solve(np.eye(3) - links, np.ones(3))


@known
def a_public_good_that_each_player_writes_down_anew():
    x, y = positive("x"), positive("y")
    ann, bo = (
        ep.Player(name, own, maximize=6 * cp.log(1 + x + y) - own**2 / 2)
        for name, own in (("Ann", x), ("Bo", y))
    )
    return ep.Model([ann, bo]), x, 1.5


@known
def weights_under_a_shared_limit():
    x = positive("x", 2)
    firms = ep.Players("firm", x, maximize=10 * x - x**2 / 2, weight=[1, 3])
    return ep.Model([firms], {"limit": cp.sum(x) <= 12}), x, [4, 8]


def roads(delay, inverse):
    flow = positive("flow", (3, 2))
    times = cp.hstack([delay(cp.sum(flow[:, 0])), 2.0])
    drivers = ep.Players(
        "origin", flow, minimize=flow @ ep.given(times), constraints=[cp.sum(flow, axis=1) == 4]
    )
    return ep.Model([drivers]), cp.sum(flow[:, 0]), inverse


@known
def wardrop_with_a_power():
    return roads(lambda load: 1 + (load / 5) ** 4, 5)


@known
def wardrop_with_a_queue():
    return roads(lambda load: 8 / (9 - load), 5)


@known
def wardrop_with_an_exponential():
    return roads(lambda load: cp.exp(load / 5), 5 * np.log(2))


@known
def wardrop_with_a_logarithm():
    return roads(lambda load: cp.log(1 + load), np.exp(2) - 1)


def market(demand, price=None, flipped=False):
    q, p = positive("q", 2), positive("p") if price is None else price
    sides = dict(zip(("supply", "demand")[:: -1 if flipped else 1], (cp.sum(q), demand(p)), strict=True))
    return ep.Model([ep.Players("firm", q, maximize=p * q - q**2), ep.Market("market", p, **sides)]), p


@known
def linear_demand():
    return *market(lambda p: 12 - 2 * p), 4


@known
def isoelastic_demand():
    return *market(lambda p: 27 * p**-2), 3


@known
def exponential_demand():
    return *market(lambda p: 9 * cp.exp(-p / 2) + 1), brentq(lambda p: 9 * np.exp(-p / 2) + 1 - p, 0, 9)


@known
def logarithmic_demand():
    return *market(lambda p: 5 - cp.log(2 * p + 1)), brentq(lambda p: 5 - np.log(2 * p + 1) - p, 0, 9)


@known
def a_free_good():
    return *market(lambda p: -1 - p), 0


@known
def a_price_floor():
    return *market(lambda p: 12 - 2 * p, cp.Variable(bounds=[5, None])), 5


@known
def a_price_cap():
    return *market(lambda p: 12 - 2 * p, cp.Variable(bounds=[-1, 3])), 3


@known
def a_market_with_its_sides_swapped():
    return *market(lambda p: 12 - 2 * p, cp.Variable(), flipped=True), 4


@known
def discounted_payoffs_and_markets_in_other_units():
    q, p, beta = positive("q", 4), positive("p", 4), cp.Parameter(value=0.9)
    mine = ep.Player(
        "mine",
        q,
        maximize=cp.hstack([beta**t for t in range(4)]) @ cp.multiply(p, q),
        constraints=[cp.sum(q) <= 20],
    )
    rent = 20 / np.sum(0.9 ** -np.arange(4))
    return (
        ep.Model([mine, ep.Market("ore", p, supply=1000 * q, demand=1000 * (10 - p))]),
        p,
        rent / 0.9 ** np.arange(4),
    )


@known
def a_production_function_that_is_written_twice():
    labour, p, wage = positive("labour"), positive("p"), positive("wage")
    agents = [
        ep.Player("firm", labour, maximize=p * 2 * cp.sqrt(labour) - wage * labour),
        ep.Market("good", p, supply=2 * cp.sqrt(labour), demand=10 - p),
        ep.Market("work", wage, supply=4, demand=labour),
    ]
    return ep.Model(agents), cp.hstack([p, wage]), [6, 3]


@known
def a_margin_on_a_product_of_two_inputs():
    x, p = positive("x", 2), positive("p")
    made = cp.sqrt(x[0]) + cp.log(1 + cp.geo_mean(x))
    firm = ep.Player("firm", x, maximize=(p + 1) * made - cp.sum(x), constraints=[x == 4])
    return ep.Model([firm, ep.Market("good", p, supply=made, demand=9 - p)]), p, 7 - np.log(5)


@known
def kinks_and_curved_constraints():
    x, p = positive("x", 2), positive("p", 2)
    farm = ep.Player("farm", x, maximize=p @ x - cp.abs(x[0] - 3), constraints=[cp.sum_squares(x) <= 25])
    return ep.Model([farm, ep.Market("crop", p, supply=x, demand=np.array([9.0, 12.0]) - p)]), x, [3, 4]


@pytest.mark.parametrize("build", KNOWN)
def test_the_convex_program_itself_has_the_equilibrium_as_its_optimum(build):
    model, answer, expected = build()
    declaration = model._declaration
    with np.errstate(all="ignore"):
        found = Program(declaration, model._solver.system(declaration.data()), None).solve(print)
    for variable in model.variables.values():
        variable.save_value(found.point[declaration.layout.entries[variable.id]].reshape(variable.shape))
    assert_allclose(answer.value, expected, rtol=2e-4, atol=1e-5)
    solution = model.solve("potential")
    assert (solution.method, solution.status) == ("potential", "certified")
    assert_allclose(solution[answer], expected, rtol=1e-9, atol=1e-12)


@refused("x[0] and x[1] do not bear equally")
def one_sided_spillovers():
    x = positive("x", 2)
    return [ep.Players("friend", x, maximize=cp.multiply(x, 1 + np.array([[0, 0.5], [0.1, 0]]) @ x) - x**2)]


@refused("marginal payoff of q[0] depends on other choices")
def cournot_with_curved_demand():
    q = positive("q", 3)
    return [ep.Players("firm", q, maximize=q * cp.sum(q) ** -0.5 - q)]


@refused("does not pay in proportion")
def lorries_that_jam_more_than_they_suffer():
    flow = positive("flow", (2, 2))
    times = 1 + (flow[0] + 2 * flow[1]) ** 4
    return [
        ep.Players("kind", flow, minimize=flow @ ep.given(times), constraints=[cp.sum(flow, axis=1) == 1])
    ]


@refused("the constraint 'buyer.budget' depends on a price")
def a_budget():
    x, p = positive("x"), positive("p")
    buyer = ep.Player("buyer", x, maximize=cp.log(x), constraints={"budget": p * x <= 1})
    return [buyer, ep.Market("good", p, supply=2, demand=x)]


@refused("the constraint 'Ann.room' depends on")
def a_rival_in_an_own_constraint():
    x, y = positive("x"), positive("y")
    return [
        ep.Player("Ann", x, maximize=x, constraints={"room": x + y <= 3}),
        ep.Player("Bo", y, minimize=(y - 1) ** 2),
    ]


@refused("the market of p counts other quantities")
def a_tax_on_one_firm():
    q, p = positive("q", 2), positive("p")
    firms = ep.Players("firm", q, maximize=cp.multiply([1, 0.8], p * q) - q**2)
    return [firms, ep.Market("good", p, supply=cp.sum(q), demand=10 - p)]


@refused("otherwise than as price × quantity")
def a_price_under_a_root():
    q, p = positive("q"), positive("p")
    return [
        ep.Player("firm", q, maximize=cp.sqrt(p) * q - q**2),
        ep.Market("good", p, supply=q, demand=10 - p),
    ]


@refused("in the market of p[0], demand or supply is neither")
def demand_that_depends_on_relative_prices():
    p = positive("p", 2)
    return [ep.Market("good", p, supply=p, demand=p[::-1] / p)]


@refused("a kink or an eigenvalue in one player's payoff")
def a_kink_in_a_rivals_choice():
    x, y = positive("x"), positive("y")
    return [
        ep.Player("Ann", x, minimize=cp.pos(x - y) + (x - 3) ** 2),
        ep.Player("Bo", y, minimize=(y - 5) ** 2),
    ]


@refused("its potential is not proved convex")
def strong_substitutes():
    x = positive("x", 2)
    return [ep.Players("firm", x, maximize=cp.multiply(x, 1 - 3 * x[::-1]) - x**2 / 2)]


@pytest.mark.parametrize(("build", "words"), REFUSED)
def test_a_model_without_a_convex_potential_is_refused_with_the_cause(build, words):
    with pytest.raises(ep.ModelError, match="one convex program.*method='auto'") as error:
        ep.Model(build()).solve("potential")
    assert words in str(error.value)


def test_a_parameter_decides_whether_there_is_a_potential():
    x, pull = positive("x", 2), cp.Parameter(value=0.5)
    payoffs = cp.multiply(x, 1 + cp.hstack([pull * x[1], 0.5 * x[0]])) - x**2 / 2
    model = ep.Model([ep.Players("friend", x, maximize=payoffs)])
    assert_allclose(model.solve("potential")[x], 2)
    pull.value = 0.0
    with pytest.raises(ep.ModelError, match="do not bear equally"):
        model.solve("potential")


@pytest.mark.parametrize("solver", [None, "SCS", "HIGHS"])
def test_shadow_prices_and_sensitivities_are_those_of_the_game(solver):
    q, p, most = positive("q", 2), positive("p"), cp.Parameter(value=3.0)
    plants = ep.Players(
        "plant", q, maximize=cp.multiply(p - np.array([1, 4]), q), constraints={"most": q <= most}
    )
    solution = ep.Model([plants, ep.Market("power", p, supply=cp.sum(q), demand=5)]).solve(
        "potential", solver=solver
    )
    assert (solution.method, solution.status) == ("potential", "certified")
    assert_allclose(solution.shadow_prices["plant.most"], [3, 0], atol=1e-9)
    assert_allclose(solution.sensitivity(q, most), [1, -1], atol=1e-9)


def test_an_eigenvalue_is_left_to_cvxpy():
    x = cp.Variable(name="x")
    cost = cp.lambda_max(cp.bmat([[x, 1], [1, -x]])) - 0.6 * x
    solution = ep.Model([ep.Player("Ann", x, minimize=cost)]).solve("potential")
    assert (solution.method, solution.status) == ("potential", "certified")
    assert_allclose(solution[x], 0.75, atol=1e-5)


def test_constraints_that_contradict_each_other_are_still_proved_to():
    x = positive("x", 2)
    model = ep.Model([ep.Players("firm", x, minimize=x**2, constraints=[x >= 2])], {"limit": cp.sum(x) <= 1})
    with pytest.raises(ep.Infeasible):
        model.solve("potential")
