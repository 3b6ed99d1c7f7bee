"""Each named method reaches the answer, with the user's step or with its own."""

import cvxpy as cp
import pytest

import eqprog as ep
from tests.known import games, markets
from tests.known.case import assert_close
from tests.proximal.quadratic import METHODS


def product_saddle(**attributes):
    """One prox with the rival frozen spirals outward here."""
    x, y = cp.Variable(name="x", **attributes), cp.Variable(name="y", **attributes)
    return ep.saddle_point(x * y, minimize_over=x, maximize_over=y)


@pytest.mark.parametrize("attributes", [{}, {"bounds": [-2, 2]}], ids=["free", "box"])
@pytest.mark.parametrize("step", [None, 0.6])
@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_the_saddle_point_of_xy(method, step, attributes):
    solution = product_saddle(**attributes).solve(method, step=step, start={"x": 1, "y": 1})
    assert_close([solution["x"], solution["y"]], 0)
    assert solution.method == method


@pytest.mark.parametrize("method", METHODS)
def test_each_method_solves_the_river_basin_game_with_its_own_step(method):
    case = games.river_basin()
    case.check(case.model.solve(method))


@pytest.mark.parametrize(("method", "step"), [("augmented", 10), ("prediction", 0.1), ("extraproximal", 0.1)])
def test_each_method_solves_the_river_basin_game_with_a_given_step(method, step):
    solution = games.river_basin().model.solve(method, step=step, tol=1e-6, max_iter=20_000, verify=False)
    assert_close(solution["x"], games.RIVER_OUTPUT, 1e-3)
    assert_close(solution.shadow_prices["pollution"], games.RIVER_PRICES, 1e-3)


@pytest.mark.parametrize("step", [1e3, 1e6])
def test_augmented_converges_with_a_huge_step(step):
    case = games.river_basin()
    case.check(case.model.solve("augmented", step=step))
    solution = product_saddle().solve("augmented", step=step, start={"x": 1, "y": 1})
    assert_close([solution["x"], solution["y"]], 0)


@pytest.mark.parametrize("method", METHODS)
def test_a_tiny_step_is_not_mistaken_for_convergence(method):
    with pytest.raises(ep.NotConverged):
        games.river_basin().model.solve(method, step=1e-12, start={"x": [1, 1, 1]}, max_iter=5, verify=False)


def test_extraproximal_needs_at_most_100_iterations_on_the_river_basin_game():
    assert games.river_basin().model.solve("extraproximal").iterations <= 100


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "build",
    [games.weighted_river_basin, games.curved_limit, games.five_firms_with_a_limit, markets.ky_fan],
)
def test_each_method_solves_other_monotone_problems(build, method):
    case = build()
    case.check(case.model.solve(method), 1e-5)


@pytest.mark.parametrize("method", ["augmented", "prediction", "extraproximal"])
def test_a_loose_tol_saves_iterations_but_certifies_no_gain(method):
    a, b = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    model = ep.Model(
        [ep.Player("Ann", a, maximize=(12 - a - b) * a), ep.Player("Bo", b, maximize=(12 - a - b) * b)]
    )
    rough, checked, exact = (
        model.solve(method, step=0.1, start={a: 0, b: 0}, tol=tol, verify=verify)
        for tol, verify in ((0.1, False), (0.1, True), (1e-8, True))
    )
    assert rough.iterations < checked.iterations < exact.iterations
    assert checked.status == "certified"
    assert ((12 - checked[b]) / 2 - checked[a]) ** 2 < 1e-5 * 16  # Ann's regret, against her profit
