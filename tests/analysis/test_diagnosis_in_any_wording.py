"""Shifts, units, loose bounds, penalties and players' sizes may cost `diagnose` a proof, but never make it wrong."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest

import eqprog as ep

PROPERTIES = "convex", "monotone", "potential", "unique"


@dataclass(frozen=True)
class Wording:
    """Choices are stated as shift + unit × choice, and the second payoff is multiplied by `size`."""

    shift: float = 0.0
    unit: float = 1.0
    size: float = 1.0
    loose: float = np.inf

    def game(self, first, second, low=None, high=None):
        """Two players' costs. Without bounds, the loose ones are stated."""
        low, high = -self.loose if low is None else low, self.loose if high is None else high
        x = cp.Variable(name="x", bounds=[self.shift + low, self.shift + high])
        y = cp.Variable(name="y", bounds=[self.shift + self.unit * low, self.shift + self.unit * high])
        a, b = x - self.shift, (y - self.shift) / self.unit
        return ep.Model(
            [ep.Player("a", x, minimize=first(a, b)), ep.Player("b", y, minimize=self.size * second(a, b))]
        )


def team(cost, *bounds):
    return cost, cost, *bounds


def miss(x, y):
    return (x + y - 1) ** 2


# Each game, with whether it is convex, monotone, potential and unique when both payoffs count alike.
GAMES = {
    "coordination": (
        (lambda x, y: x * (0.5 - y), lambda x, y: y * (0.5 - x), 0, 1),
        (True, False, True, False),
    ),
    "close equilibria": (
        (lambda x, y: x * (1e-3 - y) + x**2 / 4, lambda x, y: y * (1e-3 - x) + y**2 / 4, 0, 1),
        (True, False, True, False),
    ),
    "dominance": ((lambda x, y: x * (2 - y), lambda x, y: y * (2 - x), 0, 1), (True, False, True, True)),
    "pennies": ((lambda x, y: x * (y - 0.5), lambda x, y: y * (0.5 - x), 0, 1), (True, True, False, True)),
    "duopoly": ((lambda x, y: x * (x + y - 6), lambda x, y: y * (x + y - 6)), (True, True, True, True)),
    "line": (team(miss), (True, True, True, False)),
    "segment": (team(miss, 0, 1), (True, True, True, False)),
    "end of a line": (team(miss, 0.5, 2), (True, True, True, True)),
    "nearly a line": (team(lambda x, y: miss(x, y) + 1e-9 * x**2), (True, True, True, True)),
    "nearly a ridge": (
        team(lambda x, y: miss(x, y) - 1e-13 * x * y + 2e-13 * x * y, -9, 9),
        (True, False, True, False),
    ),
    "penalty": (team(lambda x, y: 1e8 * miss(x, y) + 2 * x + 3 * y, 0, 1), (True, True, True, True)),
    "penalty and tie": (team(lambda x, y: 1e8 * miss(x, y) + 2 * x + 2 * y, 0, 1), (True, True, True, False)),
    "penalty and ridge": (
        team(lambda x, y: 1e8 * miss(x, y) + 1e-7 * x * y, 0, 1),
        (True, False, True, False),
    ),
    "penalty and twist": (
        (lambda x, y: 1e8 * miss(x, y) + 1e-7 * x * y + x**2, lambda x, y: 1e8 * miss(x, y), 0, 1),
        (True, True, False, True),
    ),
    "one-way effect": (
        (lambda x, y: x * (1 + 1e-7 * y), lambda x, y: (y - 0.5) ** 2, 0, 1),
        (True, False, False, True),
    ),
    "flat bottom": (team(lambda x, y: (x - 0.3) ** 4 + (y - 0.3) ** 2), (True, True, True, True)),
    "flat side": (team(lambda x, y: cp.pos(x - 0.3) ** 3 + (y - 0.3) ** 2), (True, True, True, False)),
    "curved line": (team(lambda x, y: cp.exp(x + y) - 2 * (x + y)), (True, True, True, False)),
    "kink": (team(lambda x, y: cp.abs(x - 0.3) + (y - 0.3) ** 2), (True, True, True, True)),
    "shelf": (team(lambda x, y: cp.abs(x) + cp.abs(x - 1) + y**2), (True, True, True, False)),
    "concave": ((lambda x, y: -((x - 0.5) ** 2), lambda x, y: y**2, 0, 1), (False, False, True, False)),
}
WORDINGS = [Wording(shift=1e5, unit=1024), Wording(shift=1e9), Wording(unit=1e-6, size=1e6, loose=1e9)]


def mistakes(name, wording):
    stated, truth = GAMES[name]
    diagnosis = wording.game(*stated).diagnose()
    judged = PROPERTIES if wording.size == 1 else ("convex", "unique")  # the others depend on the weights
    expected = dict(zip(PROPERTIES, truth, strict=True))
    return {key: diagnosis.reasons[key] for key in judged if getattr(diagnosis, key) is (not expected[key])}


@pytest.mark.parametrize("wording", WORDINGS, ids=["shift", "far shift", "sizes"])
@pytest.mark.parametrize("name", GAMES)
def test_no_answer_is_wrong(name, wording):
    assert not mistakes(name, wording)


@pytest.mark.parametrize(
    "name", ["dominance", "pennies", "duopoly", "end of a line", "nearly a line", "kink"]
)
def test_an_origin_of_a_billion_costs_a_regular_game_no_proof(name):
    stated, truth = GAMES[name]
    diagnosis = Wording(shift=1e9).game(*stated).diagnose()
    assert tuple(getattr(diagnosis, key) for key in PROPERTIES) == truth


def test_isolated_equilibria_far_from_the_origin_are_told_apart():
    assert Wording(shift=1e5).game(*GAMES["coordination"][0]).diagnose().unique is False


@pytest.mark.parametrize("penalty", [1e4, 1e8, 1e12])
def test_a_penalty_does_not_make_different_costs_equal(penalty):
    g = cp.Variable(3, bounds=[0, 100])
    cost = np.array([20, 30, 50]) @ g + penalty * cp.square(150 - cp.sum(g))
    assert ep.Model([ep.Player("p", g, minimize=cost)]).diagnose().unique is not False


def test_an_equality_between_players_of_unlike_size_hides_no_ridge():
    """Along x = y the large player's cost is flat, and the small one's is concave."""
    x, y, z = (cp.Variable(bounds=[0, 1]) for _ in range(3))
    large = ep.Player("large", [x, z], minimize=1e9 * (x - z) ** 2)
    small = ep.Player("small", y, minimize=-1e-7 * y * x)
    assert ep.Model([large, small], [x == y]).diagnose().monotone is not True


def test_a_second_equilibrium_that_only_just_exists_is_not_ruled_out():
    """(3/4, 1, 0) is one equilibrium. At (0, 1/2, 1) all three slopes vanish, on two bounds at once."""
    units = np.array([1e-2, 1e2, 1e5])
    stated = cp.Variable(3, bounds=[0, units])
    x, y, z = stated / units
    costs = x * (y - 0.5), y * (z - 2 * x - 1), z * (x + 2 * y - 1)
    players = [ep.Player(f"p{k}", stated[k], minimize=100 * cost) for k, cost in enumerate(costs)]
    assert ep.Model(players, [2 * x + y + 2 * z == 2.5]).diagnose().unique is not True
