"""What trips people up in other tools, each tried in several spellings."""

import cvxpy as cp
import numpy as np
import pytest

import eqprog as ep
from tests.known import games
from tests.known.case import assert_close
from tests.proximal.quadratic import METHODS


def solve(*agents, shared=()):
    return ep.Model(list(agents), shared=shared).solve()


@pytest.mark.parametrize(
    "revenue",
    [
        lambda own, rival: own * (50 - 2 * (own + rival)),
        lambda own, rival: (50 - 2 * (own + rival)) * own,
        lambda own, rival: cp.multiply(own, 50 - 2 * cp.sum(cp.hstack([own, rival]))),
        lambda own, rival: 50 * own - 2 * own * own - 2 * own * rival,
        lambda own, rival: -2 * (own * (own + rival - 25)),
        lambda own, rival: own / 0.5 * (25 - own - rival),
        lambda own, rival: 50 * own + own**2 - own * (3 * own + 2 * rival),
        lambda own, rival: cp.hstack([own, own]) @ cp.hstack([50 - 2 * own, -2 * rival]),
    ],
)
def test_price_times_quantity_is_accepted_however_it_is_written(revenue):
    x = cp.Variable(2, name="x")
    solution = solve(
        *(ep.Player(f"firm {i}", x[i], maximize=revenue(x[i], x[1 - i]) - 10 - 2 * x[i]) for i in (0, 1))
    )
    assert_close(solution[x], [8, 8])
    assert_close(solution.payoffs["firm 0"], 118)
    assert solution.status == "certified"


def test_one_price_is_made_in_one_model_and_taken_in_the_next():
    q = cp.Variable(nonneg=True)
    price = 10 - q
    maker = solve(ep.Player("firm", q, maximize=price * q - q**2 / 2))
    taker = solve(ep.Player("firm", q, maximize=ep.given(price) * q - q**2 / 2))
    assert_close([maker[q], taker[q]], [10 / 3, 5])
    assert_close([maker[price], taker[ep.given(price)], taker.payoffs["firm"]], [20 / 3, 5, 12.5])
    assert maker.status == taker.status == "certified"


def test_a_price_maker_and_a_price_taker_share_one_price():
    big, small = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    price = 10 - big - small
    fringe = ep.Player("fringe", small, maximize=ep.given(price) * small - small**2 / 2)
    solution = solve(ep.Player("leader", big, maximize=price * big - big**2 / 2), fringe)
    assert_close([solution[big], solution[small]], [2, 4])


@pytest.mark.parametrize("shared", [True, False], ids=["shared", "own"])
@pytest.mark.parametrize("aim", ["minimize", "maximize"])
@pytest.mark.parametrize(
    ("limit", "price"),
    [
        (lambda x: x <= 1, 4),
        (lambda x: -x >= -1, 4),
        (lambda x: 2 * x <= 2, 2),
        (lambda x: x >= 5, 4),
        (lambda x: x <= 7, 0),
        (lambda x: x**2 <= 1, 2),
        (lambda x: x == 1, 4),
        (lambda x: x == 5, -4),
        (lambda x: -x == -1, -4),
    ],
)
def test_a_shadow_price_is_the_gain_from_one_more_unit(limit, price, aim, shared):
    x = cp.Variable()
    objective, limits = {aim: (x - 3) ** 2 if aim == "minimize" else -((x - 3) ** 2)}, {"limit": limit(x)}
    player = ep.Player("Ann", x, constraints=() if shared else limits, **objective)
    solution = solve(player, shared=limits if shared else ())
    assert_close(solution.shadow_prices["limit" if shared else "Ann.limit"], price)


def test_an_own_shadow_price_is_in_the_players_payoff_whatever_its_weight():
    x = cp.Variable((2, 3))
    target, weight = np.array([[3.0, 0, 2], [4, 5, 1.5]]), [2, 5]
    cost = cp.sum((x - target) ** 2, axis=1)
    solution = solve(ep.Players("firm", x, minimize=cost, constraints={"cap": x <= 1}, weight=weight))
    assert_close(solution.shadow_prices["firm.cap"], 2 * np.maximum(target - 1, 0))


@pytest.mark.parametrize(("quantity", "money"), [(1e6, 1e-4), (1e-6, 1e4), (1e6, 1e6), (1e-6, 1e-6)])
@pytest.mark.parametrize("method", ["auto", "extraproximal"])
def test_other_units_give_the_same_answer_rescaled(method, quantity, money):
    y = cp.Variable(3, nonneg=True)
    x = y / quantity
    profit = cp.multiply(3 - 0.01 * cp.sum(x) - games.RIVER_COST - cp.multiply(games.RIVER_CURVATURE, x), x)
    shared = {"pollution": games.RIVER_EMISSIONS @ y <= 100 * quantity}
    solution = ep.Model([ep.Players("firm", y, maximize=money * profit)], shared=shared).solve(method)
    assert_close(solution[y] / quantity, games.RIVER_OUTPUT)
    assert_close(solution.shadow_prices["pollution"] * quantity / money, games.RIVER_PRICES)
    assert solution.status == "certified"


@pytest.mark.parametrize(
    "units", [np.ones(50), np.logspace(-4, 4, 9)], ids=["50 alike", "each in its own unit"]
)
def test_independent_copies_in_one_model_each_get_the_answer(units):
    outputs, agents, shared = [], [], {}
    for k, unit in enumerate(units):
        y = cp.Variable(3, nonneg=True)
        x = y / unit
        margin = 3 - 0.01 * cp.sum(x) - games.RIVER_COST - cp.multiply(games.RIVER_CURVATURE, x)
        agents.append(ep.Players(f"basin {k}", y, maximize=cp.multiply(margin, y)))
        shared[f"pollution {k}"] = games.RIVER_EMISSIONS @ y <= 100 * unit
        outputs.append(x)
    solution = solve(*agents, shared=shared)
    for x, name in zip(outputs, shared, strict=True):
        assert_close(solution[x], games.RIVER_OUTPUT)
        assert_close(solution.shadow_prices[name], games.RIVER_PRICES)


@pytest.mark.parametrize("transpose", [False, True])
def test_a_degenerate_game_gives_a_true_equilibrium(transpose):
    table = np.array([[-1.0, -1, -1], [0, 0, 0], [-1, -1, -10000]])
    other = table.T if transpose else table
    solution = ep.finite_game({"row": table, "column": other}).solve()
    x, y = solution["row"], solution["column"]
    assert_close(x, [0, 1, 0])
    assert_close([y.sum(), min(y.min(), 0), (x @ other).max() - x @ other @ y], [1, 0, 0])
    assert_close([solution.regrets["row"], solution.regrets["column"]], 0)


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_a_saddle_point_on_the_simplex_has_its_value(method):
    x, y = cp.Variable(2, nonneg=True), cp.Variable(2, nonneg=True)
    value, simplices = x @ np.array([[1, 2], [3, 1]]) @ y, [cp.sum(x) == 1, cp.sum(y) == 1]
    solution = ep.saddle_point(value, minimize_over=x, maximize_over=y, constraints=simplices).solve(method)
    assert_close([solution[x], solution[y]], [[2 / 3, 1 / 3], [1 / 3, 2 / 3]])
    assert_close([solution.payoffs["min"], solution.payoffs["max"]], 5 / 3)


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_a_player_without_a_limit_is_named(method):
    x = cp.Variable(nonneg=True)
    with pytest.raises(ep.NotConverged, match="Ann"):
        ep.Model([ep.Player("Ann", x, maximize=x)]).solve(method)


@pytest.mark.parametrize("method", ["auto", "extraproximal"])
@pytest.mark.parametrize(
    "limit",
    [
        lambda x, y: x + y <= 1,
        lambda x, y: x + y == 1,
        lambda x, y: x**2 + y**2 <= 1,
        lambda x, y: cp.abs(x) + y <= 1,
    ],
    ids=["inequality", "equality", "curved", "kinked"],
)
def test_contradictory_constraints_are_named_and_innocent_ones_are_not(limit, method):
    x, y = cp.Variable(name="x"), cp.Variable(nonneg=True, name="y")
    players = [
        ep.Player("Ann", x, minimize=x**2, constraints={"floor": x >= 2}),
        ep.Player("Bo", y, minimize=y**2, constraints={"innocent": y <= 50}),
    ]
    with pytest.raises(ep.Infeasible) as caught:
        ep.Model(players, shared={"room": limit(x, y)}).solve(method)
    assert "floor" in str(caught.value) and "room" in str(caught.value)
    assert "innocent" not in str(caught.value)


def test_a_players_own_constraints_can_contradict_each_other():
    x = cp.Variable(2)
    limits = {"floor": x >= np.array([0, 2]), "ceiling": x <= 1}
    with pytest.raises(ep.Infeasible, match="(?s)floor.*ceiling|ceiling.*floor"):
        solve(ep.Players("firm", x, minimize=x**2, constraints=limits))


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"time_limit": 1e-9}], ids=str)
@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_a_failure_keeps_its_best_point_and_can_go_on_from_it(method, limit):
    case = games.five_firms_with_a_limit()
    with pytest.raises(ep.NotConverged) as caught:
        case.model.solve(method, record=True, **limit)
    best = caught.value.solution
    assert best.status == "not_converged" and best.iterations <= 1
    assert best["q"].shape == (5,) and np.isfinite(best["q"]).all()
    assert 1e-8 < best.residual < np.inf
    assert best.history.v.shape[1] == 5
    case.check(case.model.solve(start=best))


@pytest.mark.parametrize(
    ("payoff", "answer"),
    [
        (lambda x: cp.log(x) - x / 2, 2),
        (lambda x: cp.log(x - 1000) - x, 1001),
        (lambda x: cp.log(-x) + x, -1),
        (lambda x: cp.log(x - 5) + cp.log(5.01 - x), 5.005),
        (lambda x: cp.log(cp.log(x)) - x / np.e, np.e),
        (lambda x: cp.sqrt(x) - x / 4, 4),
        (lambda x: cp.entr(x), 1 / np.e),
        (lambda x: -cp.inv_pos(x) - x / 9, 3),
        (lambda x: x ** (-1 / 2) * x - x / 6, 9),
        (lambda x: ep.given(x ** (-1 / 2)) * x - x / 6, 36),
    ],
)
def test_no_start_is_needed_where_zero_is_outside_the_domain(payoff, answer):
    x = cp.Variable()
    assert_close(solve(ep.Player("Ann", x, maximize=payoff(x)))[x], answer)


def test_an_empty_domain_names_its_expression():
    x = cp.Variable(nonneg=True, name="wealth")
    with pytest.raises(ep.EqprogError, match="log.*wealth"):
        solve(ep.Player("Ann", x, maximize=cp.log(-1 - x)))


def test_a_product_of_parameters_compiles_once_over_100_values(compilations):
    x, tax, rate = cp.Variable(nonneg=True), cp.Parameter(value=1.0), cp.Parameter(value=0.5)
    model = ep.Model([ep.Player("firm", x, maximize=(10 - x) * x - tax * rate * x)])
    model.solve()
    first = len(compilations)
    for tax.value in np.linspace(0, 30, 100):
        assert_close(model.solve()[x], max(0, 5 - tax.value / 4))
    assert len(compilations) == first <= 1


def test_a_later_solve_leaves_an_earlier_solution_as_it_was():
    x, tax = cp.Variable(), cp.Parameter(value=2.0)
    model = ep.Model([ep.Player("firm", x, maximize=(10 - x - tax) * x)])
    earlier = model.solve()
    tax.value = 4.0
    model.solve()
    assert_close([earlier[x], earlier[tax * x], earlier.payoffs["firm"], x.value], [4, 8, 16, 3])


@pytest.mark.parametrize("stated", ["utilities", "demands"])
def test_prices_known_only_up_to_scale_are_found_or_a_numeraire_is_asked_for(stated):
    shares, endowment = np.array([[0.5, 0.5], [0.25, 0.75]]), np.eye(2)
    p, x = cp.Variable(2, nonneg=True), cp.Variable((2, 2), nonneg=True)
    consumers, demand = [], shares.T @ (endowment @ p) / p
    if stated == "utilities":
        utility, demand = cp.sum(cp.multiply(shares, cp.log(x)), axis=1), cp.sum(x, axis=0)
        consumers = [ep.Players("consumer", x, maximize=utility, constraints=[x @ p <= endowment @ p])]
    try:
        prices = solve(*consumers, ep.Market("goods", p, supply=1, demand=demand))[p]
    except ep.EqprogError as error:
        assert "numeraire" in str(error)
    else:
        assert prices.min() > 1e-6
        assert_close(prices[1] / prices[0], 2)


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_one_of_a_continuum_of_equilibria_is_found(method):
    x, y = cp.Variable(), cp.Variable()
    cost = (x + y - 1) ** 2
    solution = ep.Model([ep.Player("Ann", x, minimize=cost), ep.Player("Bo", y, minimize=cost)]).solve(method)
    assert_close(solution[x + y], 1)
    assert solution.status == "certified"
