"""Imbalances are left side minus right side, and supply minus demand."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import eqprog as ep


def test_an_inequality_is_read_with_its_variables_on_the_left():
    x, y, floor = cp.Variable(), cp.Variable(), cp.Parameter(value=1.0)
    own = {"above": x >= 5, "below": x <= 9, "turned": 5 <= x, "floor": floor <= x, "both": x >= y}  # noqa: SIM300
    player = ep.Player("p", [x, y], minimize=(x - 7) ** 2 + (y - 3) ** 2, constraints=own)
    solution = ep.Model([player], {"sign": cp.NonNeg(y), "none": y <= np.inf}).solve()
    floor.value = 2.0  # a solution never changes
    expected = {"p.above": 2, "p.below": -2, "p.turned": 2, "p.floor": 6, "p.both": -4}
    assert solution.imbalances == approx(expected | {"sign": 3, "none": -np.inf})
    assert list(solution.imbalances) == list(solution.shadow_prices)


def test_a_cone_has_an_imbalance_of_at_most_zero():
    x, t, matrix = cp.Variable(2), cp.Variable(), cp.Variable((2, 2), symmetric=True)
    cost = cp.sum_squares(x - [3, 4]) + (t - 7) ** 2 + cp.sum_squares(matrix - np.diag([2, 5]))
    own = {"ball": cp.SOC(t, x), "definite": matrix >> 0}
    solution = ep.Model([ep.Player("p", [x, t, matrix], minimize=cost, constraints=own)]).solve()
    assert solution.imbalances == approx({"p.ball": -2, "p.definite": -2}, abs=1e-4)


def test_a_market_gives_way_to_a_constraint_of_its_name():
    q, p = cp.Variable(2), cp.Variable(2, nonneg=True)
    buyer = ep.Player("buyer", q, maximize=(4 - p) @ q - cp.sum_squares(q) / 2 + p @ [1, 10])
    model = ep.Model([buyer, ep.Market("corn", p, supply=np.array([1, 10]), demand=q)], {"corn": q <= 6})
    for solution in model.solve(), model.social_optimum():
        assert list(solution.imbalances) == ["corn", "corn.market"]
        assert solution.imbalances["corn"] == approx([-5, -2])
        assert solution.imbalances["corn.market"] == approx([0, 6], abs=1e-9)


def test_a_failed_solve_shows_what_is_out_of_balance():
    p, x = cp.Variable(2, nonneg=True), cp.Variable()
    agents = [ep.Market("corn", p, supply=1, demand=2 + cp.exp(-p))]
    agents += [ep.Player("a", x, minimize=cp.exp(x), constraints={"fixed": 2 * x == 6})]
    with pytest.raises(ep.NotConverged) as caught:
        ep.Model(agents).solve(max_iter=2)
    best = caught.value.solution
    assert best.imbalances["corn"] == approx(-1 - np.exp(-best[p]))
    assert best.imbalances["a.fixed"] == approx(2 * best[x] - 6)


def test_a_point_of_a_sweep_without_any_solution_has_no_imbalances():
    matrix, top = cp.Variable((3, 3), symmetric=True), cp.Parameter(value=1.0)
    own = {"definite": matrix >> 0, "low": matrix >= 0, "top": matrix <= top}
    model = ep.Model([ep.Player("p", matrix, minimize=cp.sum_squares(matrix), constraints=own)])
    assert np.isnan(model.sweep({top: [-1]})[0].imbalances["p.definite"])


def test_a_design_has_the_imbalances_at_its_own_parameters():
    x, a = cp.Variable(), cp.Parameter(value=1.0)
    model = ep.Model([ep.Player("p", x, minimize=(x - a) ** 2)], {"cap": x <= 5 * a})
    assert model.design({a: (1, 2)}, maximize=x).imbalances == approx({"cap": -8})


def test_a_file_keeps_the_sides_as_written(tmp_path):
    (path := tmp_path / "model.toml").write_text("""
        format = 1
        [sets]
        goods = ["a", "b", "c"]
        [parameters]
        "aim[goods]" = [1, 2, 3]
        [players.p]
        variables = ["x[i in goods]"]
        minimize = "sum((x[i] - aim[i])^2 for i in goods)"
        [players.p.constraints]
        turned = "-5 <= x['a']"
        both = "x['c'] >= x['a']"
        "band[i in goods]" = "0 <= x[i] <= 10"
        [shared]
        "mixed[i in goods if aim[i] == 2]" = "20 >= x[i]"
        "mixed[i in goods if aim[i] != 2]" = "x[i] <= 20"
    """)
    model = ep.load(path)
    expected = {"p.turned": -6, "p.both": 2, "p.band.lower": [1, 2, 3], "p.band.upper": [-9, -8, -7]}
    for solution in model.solve(), model.social_optimum():
        for name, value in (expected | {"mixed": [-19, 18, -17]}).items():
            assert solution.imbalances[name] == approx(value)
