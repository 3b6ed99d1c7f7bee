"""Derivatives of equilibrium values, against closed forms and central differences."""

import cvxpy as cp
import numpy as np
import pytest

import eqprog as ep
from tests.known.case import assert_close
from tests.known.games import RIVER_COST, RIVER_CURVATURE, RIVER_EMISSIONS


def parameter(name, value, **attributes):
    return cp.Parameter(np.shape(value), name=name, value=value, **attributes)


def differences(model, expression, varied, step=1e-5):
    base, columns = np.array(varied.value, dtype=float), []
    for shift in step * np.eye(base.size):
        ends = []
        for sign in (1, -1):
            varied.value = base + sign * shift.reshape(base.shape)
            ends.append(model.solve(verify=False)[expression])
        columns.append((ends[0] - ends[1]) / (2 * step))
    varied.value = base
    return np.stack(columns, axis=-1).reshape(expression.shape + varied.shape)


def cournot(costs, **extra):
    q, cost = cp.Variable(len(costs), nonneg=True, name="q"), parameter("cost", np.array(costs, dtype=float))
    price = 12 - cp.sum(q)
    return ep.Model([ep.Players("firm", q, maximize=cp.multiply(price - cost, q), **extra)]), q, price


def alone(x, cost, **constraints):
    return ep.Model([ep.Player("one", x, minimize=cost, constraints=constraints)])


@pytest.mark.parametrize("method", ["auto", "augmented", "prediction", "extraproximal"])
def test_cournot_passes_costs_through_as_the_closed_form_says(method):
    model, q, price = cournot([1, 2, 3])
    solution = model.solve(method)
    assert_close(solution.sensitivity("q", "cost"), 0.25 - np.eye(3), 1e-9)
    assert_close(solution.sensitivity(price, model.parameters["cost"]), [0.25] * 3, 1e-9)


def test_a_solution_keeps_its_own_parameter_values():
    model, q, price = cournot([1, 2, 3])
    solution, cost = model.solve(), model.parameters["cost"]
    cost.value = np.zeros(3)
    model.solve()
    assert_close(solution.sensitivity((price - cost[0]) * q[0], cost), 7 * np.array([-0.75, 0.25, 0.25]))
    assert_close(solution.sensitivity("q", "cost"), 0.25 - np.eye(3))


def random_game(random):
    """Strongly monotone, with parameters in costs, exponents, weights, bounds and constraints."""
    size = 4
    mix = random.normal(size=(size, size))
    mix = mix - mix.T + 0.1 * np.eye(size)
    values = {
        "gain": random.uniform(-1, 6, size),
        "exponent": random.uniform(1.5, 3),
        "weight": random.uniform(0.95, 1.05, size),
        "cap": random.uniform(0.3, 2, size),
        "use": random.uniform(0.2, 1, (2, size)),
    }
    gain, exponent, weight, cap, use = (parameter(*item) for item in values.items())
    x = cp.Variable(size, nonneg=True, name="x")
    cost = x**2 + cp.multiply(mix @ x - gain, x) + ep.power(x + 1, exponent) / 4
    players = ep.Players("player", x, minimize=cost, weight=weight, constraints={"cap": x <= cap})
    return ep.Model([players], shared={"use": use @ x <= [1.0, 3.0]}), x, gain @ cp.log(1 + x)


def random_market(random):
    shares = parameter("shares", random.uniform(0.2, 1, (2, 3)))
    wealth = parameter("wealth", random.uniform(0.5, 2, (2, 3)))
    x, p = cp.Variable((2, 3), nonneg=True, name="x"), cp.Variable(3, nonneg=True, name="p")
    utility = cp.sum(cp.multiply(shares, cp.log(x)), axis=1)
    traders = ep.Players("trader", x, maximize=utility, constraints={"budget": x @ p <= wealth @ p})
    scale = p[0] == 1 if random.random() < 0.5 else cp.sum(p) == 1
    market = ep.Market(
        "goods", p, supply=cp.sum(wealth, axis=0), demand=cp.sum(x, axis=0), constraints=[scale]
    )
    return ep.Model([traders, market]), cp.vstack([x, p]), utility[0]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("draw", [random_game, random_market])
def test_sensitivities_match_central_differences(draw, seed):
    model, many, one = draw(np.random.default_rng(seed))
    solution, both = model.solve(), cp.hstack([one, cp.vec(many, order="C")])
    for varied in model.parameters.values():
        expected = differences(model, both, varied)
        assert_close(solution.sensitivity(one, varied), expected[0], 1e-5)
        assert_close(
            solution.sensitivity(many, varied), expected[1:].reshape(many.shape + varied.shape), 1e-5
        )


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_the_river_basin_answers_its_limits_in_any_units(unit):
    x, limit = cp.Variable(3, nonneg=True, name="x"), parameter("limit", np.array([100.0, 100]) * unit)
    margin = 3 - RIVER_COST - (0.01 * cp.sum(x) + cp.multiply(RIVER_CURVATURE, x)) / unit
    model = ep.Model(
        [ep.Players("firm", x, maximize=cp.multiply(margin, x))], {"pollution": RIVER_EMISSIONS @ x <= limit}
    )
    along = np.linalg.solve(0.01 + np.diag([0.03, 0.11, 0.03]), RIVER_EMISSIONS[0])
    expected = np.stack([along / (RIVER_EMISSIONS[0] @ along), np.zeros(3)], axis=1)
    assert_close(model.solve().sensitivity(x, limit), expected, 1e-9)


def test_a_large_family_stays_sparse_in_both_directions():
    count = 20_000
    q, cost = cp.Variable(count, nonneg=True, name="q"), parameter("cost", np.ones(count))
    top = parameter("top", 12.0)
    profit = cp.multiply(top - cp.sum(q) - cost, q)
    solution = ep.Model([ep.Players("firm", q, maximize=profit)]).solve(verify=False)
    assert_close(solution.sensitivity(cp.sum(q), cost) * (count + 1), -np.ones(count))
    assert_close(solution.sensitivity(profit, top) * (count + 1) ** 2, np.full(count, 22.0))


def test_a_parameter_may_stand_in_the_expression_alone_or_in_a_variables_bounds():
    cap, rate = parameter("cap", 1.0), parameter("rate", 3.0)
    x = cp.Variable(name="x", bounds=[0, cap])
    solution = alone(x, (x - 2) ** 2).solve()
    assert_close(solution.sensitivity(rate * x, rate), 1)
    assert_close(solution.sensitivity(rate * x, cap), 3)


@pytest.mark.parametrize(("target", "slope"), [(0.2, 0), (2.0, 1), (-2.0, 1)])
def test_a_choice_that_sticks_at_a_kink_does_not_move(target, slope):
    x, aim = cp.Variable(name="x"), parameter("aim", target)
    solution = alone(x, (x - aim) ** 2 + cp.abs(x)).solve()
    assert_close(solution.sensitivity(x, aim), slope)
    assert_close(solution.sensitivity(cp.abs(x), aim), slope * np.sign(target))


def test_a_norm_is_differentiated():
    x, aim = cp.Variable(2, name="x"), parameter("aim", np.array([3.0, 4.0]))
    solution = alone(x, cp.sum_squares(x - aim), ball=cp.norm(x) <= 1).solve()
    assert_close(solution.sensitivity(x, aim), (np.eye(2) - np.outer([0.6, 0.8], [0.6, 0.8])) / 5)


@pytest.mark.parametrize("varied", ["aim", "cap"])
@pytest.mark.parametrize("size", [1, 2])
def test_a_constraint_that_is_just_binding_is_named(size, varied):
    x, aim, cap = cp.Variable(size, name="x"), parameter("aim", 1.0), parameter("cap", float(size))
    solution = alone(x, cp.sum_squares(x - aim), room=cp.sum(x) <= cap).solve()
    with pytest.raises(ep.NoDerivative, match="'one.room' is just binding"):
        solution.sensitivity(x, varied)


def test_a_firm_on_the_verge_of_entry_has_no_derivative_but_leaves_others_theirs():
    model, q, price = cournot([0, 6])
    with pytest.raises(ep.NoDerivative, match=r"just binding on q\[1\]"):
        model.solve().sensitivity(price, "cost")
    x, aim = cp.Variable(2, nonneg=True, name="x"), parameter("aim", np.array([0.0, 1.0]))
    solution = alone(x, cp.sum_squares(x - aim)).solve()
    assert_close(solution.sensitivity(x[1], aim), [0, 1])
    assert_close(solution.sensitivity(x[0] ** 2, aim), [0, 0])


@pytest.mark.parametrize("size", [1, 2])
def test_a_repeated_constraint_has_a_derivative_only_if_both_copies_move(size):
    x, cap = cp.Variable(size, name="x"), parameter("cap", 1.0)
    cost, total = cp.sum_squares(x - 3), cp.sum(x)
    solution = alone(x, cost, first=total <= cap, second=2 * total <= 2 * cap).solve()
    assert_close(solution.sensitivity(x, cap), np.full(size, 1 / size))
    with pytest.raises(ep.NoDerivative, match="'one.(first|second)'"):
        alone(x, cost, first=total <= cap, second=total <= 1).solve().sensitivity(x, cap)


@pytest.mark.parametrize("start", [None, {"x": [1, 0]}])
def test_among_many_equilibria_only_what_they_share_has_a_derivative(start):
    x, aim = cp.Variable(2, nonneg=True, name="x"), parameter("aim", np.array([0.5, 0.5]))
    players = [ep.Player(f"player {k}", x[k], minimize=(cp.sum(x) - cp.sum(aim)) ** 2) for k in range(2)]
    solution = ep.Model(players).solve(start=start)
    assert_close(solution.sensitivity(cp.sum(x), aim), [1, 1])
    with pytest.raises(ep.NoDerivative, match=r"not isolated, as x\[0\]"):
        solution.sensitivity(x[0], aim)


def test_travel_time_has_a_derivative_although_the_routes_flows_are_not_unique():
    """Two stages of two parallel roads make four routes."""
    flow, demand = cp.Variable(4, nonneg=True, name="flow"), parameter("demand", 6.0)
    roads, slope = (
        np.array([[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]]),
        parameter("slope", [1.0, 2, 1, 1]),
    )
    time = roads.T @ cp.multiply(slope, roads @ flow)
    solution = ep.variational_inequality(flow, time, [cp.sum(flow) == demand]).solve()
    assert_close(solution.sensitivity(time, demand), np.full(4, 2 / 3 + 1 / 2))
    assert_close(solution.sensitivity(time[0], slope), [8 / 3, 2 / 3, 1.5, 1.5])


def test_a_tie_between_two_suppliers_is_no_derivative():
    x, cost = cp.Variable(2, nonneg=True, name="x"), parameter("cost", np.ones(2))
    solution = alone(x, cost @ x, need=cp.sum(x) >= 1).solve()
    with pytest.raises(ep.NoDerivative, match="jumps"):
        solution.sensitivity(cost @ x, cost)


def test_kinks_and_infinite_slopes_in_the_question_or_the_data_are_refused():
    x, aim = cp.Variable(name="x"), parameter("aim", 0.0)
    solution = alone(x, (x - aim) ** 2).solve()
    for expression, complaint in (
        (cp.abs(x), "kink"),
        (cp.sqrt(aim), "infinitely steep"),
        (1 / aim, "finite"),
    ):
        with pytest.raises(ep.NoDerivative, match=complaint):
            solution.sensitivity(expression, aim)
    with pytest.raises(ep.NoDerivative, match="kink at this value of aim"):
        alone(x, (x - cp.pos(aim)) ** 2).solve().sensitivity(x, aim)


def test_an_eigenvalue_is_refused_by_name():
    x, aim = cp.Variable(2, name="x"), parameter("aim", 1.0)
    solution = alone(x, cp.sum_squares(x - aim) + cp.lambda_max(cp.diag(x))).solve()
    with pytest.raises(ep.NoDerivative, match="lambda_max"):
        solution.sensitivity(x, aim)


def test_a_wrong_question_gets_a_clear_error():
    model, q, _ = cournot([1, 2])
    solution = model.solve()
    for asked, complaint in (
        ("cots", "Did you mean 'cost'"),
        (q, "not a parameter"),
        (parameter("z", 1), "neither"),
    ):
        with pytest.raises(ep.ModelError, match=complaint):
            solution.sensitivity(q, asked)
    with pytest.raises(ep.NotConverged) as failure:
        model.solve("extraproximal", max_iter=1)
    with pytest.raises(ep.NoDerivative, match="not an equilibrium"):
        failure.value.solution.sensitivity(q, "cost")


@pytest.mark.parametrize("seed", range(30))
def test_a_derivative_that_is_given_in_a_degenerate_problem_holds_on_both_sides(seed):
    random = np.random.default_rng(seed)
    root, twist = random.integers(-1, 2, (2, 3, 3))
    slopes = root.T @ root + 0.5 * np.eye(3) + (twist - twist.T) * (seed % 2)
    x, shift = cp.Variable(3, name="x", bounds=[0, 1]), parameter("shift", random.integers(-4, 2, 3) / 2)
    room, asked = parameter("room", random.integers(1, 3, 2) * 1.0), x[seed % 3]
    model = ep.variational_inequality(
        x, slopes @ x + shift, shared=[random.integers(0, 2, (2, 3)) @ x <= room]
    )
    solution = model.solve()
    for varied in (shift, room):
        base, sides = varied.value, []
        for step in 1e-4 * np.vstack([np.eye(varied.size), -np.eye(varied.size)]):
            varied.value = base + step
            sides.append((model.solve(verify=False)[asked] - solution[asked]) / step.sum())
        varied.value, (rise, fall) = base, np.reshape(sides, (2, -1))
        if np.allclose(rise, fall, atol=1e-5):
            assert_close(solution.sensitivity(asked, varied), rise, 1e-5)
        else:
            with pytest.raises(ep.NoDerivative):
                solution.sensitivity(asked, varied)


def test_a_model_file_is_asked_and_designed_by_name(tmp_path):
    (tmp_path / "model.toml").write_text(
        """
        format = 1
        [parameters]
        tax = 1
        rebate = 0.5
        [definitions]
        revenue = "(1 - rebate) * tax * q"
        [players.firm]
        variables = ["q >= 0"]
        maximize = "(8 - tax - q) * q"
        """
    )
    model = ep.load(tmp_path / "model.toml")
    solution = model.solve()
    assert_close([solution.sensitivity("revenue", name) for name in ("tax", "rebate")], [1.5, -3.5])
    best = model.design({"tax": (0, 8), "rebate": (0.25, 1)}, maximize="revenue")
    assert_close([best["tax"], best["rebate"], best["revenue"]], [4, 0.25, 6])


def test_huber_has_a_derivative_on_either_side_of_its_threshold_and_none_on_it():
    """x = pull / 3 up to x = 1, and pull − 2 beyond."""
    x, pull = cp.Variable(name="x"), parameter("pull", 1.0)
    inside, on, beyond = alone(x, cp.huber(x) + (x - pull) ** 2 / 2).sweep({pull: [1, 3, 5]})
    assert_close([inside.sensitivity(x, pull), beyond.sensitivity(x, pull)], [1 / 3, 1], 1e-8)
    with pytest.raises(ep.ModelError, match="threshold"):
        on.sensitivity(x, pull)


@pytest.mark.parametrize("size", [cp.norm1, cp.norm, cp.norm_inf])
def test_a_kink_in_a_slack_constraint_takes_no_derivative_away(size):
    x, aim = cp.Variable(2, name="x"), parameter("aim", np.zeros(2))
    solution = alone(x, cp.sum_squares(x - aim), reach=size(x) <= 5).solve()
    assert_close(solution.sensitivity(x, aim), np.eye(2), 1e-8)
    assert_close(solution.sensitivity(cp.sum(x), aim), [1, 1], 1e-8)
