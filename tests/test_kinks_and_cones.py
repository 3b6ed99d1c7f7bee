"""Objectives and constraints that are not smooth, or that live in a cone, against closed forms."""

from collections.abc import Callable
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
import pytest

import eqprog as ep
from tests.known.case import Case
from tests.proximal.quadratic import METHODS


@dataclass
class Prox:
    """`answer` minimises ½‖x - centre‖² + cost(x) under `limit(x)`."""

    centre: object
    answer: object
    cost: Callable = lambda x: 0
    limit: Callable = lambda x: []
    attributes: dict = field(default_factory=dict)

    def case(self):
        """A strongly monotone game without a potential, whose first player faces that problem in the end."""
        centre, answer = np.array(self.centre, dtype=float), np.array(self.answer, dtype=float)
        x, y = cp.Variable(centre.shape, name="x", **self.attributes), cp.Variable(centre.shape, name="y")
        cost = cp.sum_squares(x - centre - (y + answer / 2) / 2) / 2 + self.cost(x)
        first = ep.Player("first", x, minimize=cost, constraints=self.limit(x))
        second = ep.Player("second", y, minimize=cp.sum_squares(y + x / 2) / 2)
        return Case(ep.Model([first, second]), {"x": answer, "y": -answer / 2})


def spectrum(*eigenvalues):
    turn = np.array([[0.6, -0.8], [0.8, 0.6]])
    return turn @ np.diag(eigenvalues) @ turn.T


P = np.array([[2.0, -1], [-1, 1]])
SYMMETRIC = {"symmetric": True}
PROXES = {
    "abs": Prox([3, -0.5, 1.5], [2, 0, 0.5], lambda x: cp.sum(cp.abs(x))),
    "norm1": Prox([3, -0.5, 1.5], [2, 0, 0.5], cp.norm1),
    "norm2": Prox([3, 4], [2.4, 3.2], cp.norm2),
    "norm2 at its kink": Prox([3, 4], [0, 0], lambda x: 6 * cp.norm2(x)),
    "norm3": Prox(np.array([1, 2]) + np.array([1, 4]) / 9 ** (2 / 3), [1, 2], lambda x: cp.pnorm(x, 3)),
    "norm_inf": Prox([3, -2.5, 1], [2.25, -2.25, 1], cp.norm_inf),
    "max": Prox([3, 2.5, -4], [2.25, 2.25, -4], cp.max),
    "min": Prox([-3, -2.5, 4], [-2.25, -2.25, 4], lambda x: -cp.min(x)),
    "pos": Prox([2, 0.5, -1], [1, 0, -1], lambda x: cp.sum(cp.pos(x))),
    "squared kink": Prox([3, -1], [1, -1], lambda x: cp.sum_squares(cp.pos(x))),
    "huber": Prox([1.5, 5], [0.5, 3], lambda x: cp.sum(cp.huber(x))),
    "sum_largest": Prox([5, 2, 1.5, 0], [4, 1.25, 1.25, 0], lambda x: cp.sum_largest(x, 2)),
    "log_sum_exp": Prox([0.25, np.log(3) + 0.75], [0, np.log(3)], cp.log_sum_exp),
    "geo_mean": Prox([0, 3.75], [1, 4], lambda x: -cp.geo_mean(x)),
    "entr": Prox([2, 3 + np.log(2)], [1, 2], lambda x: -cp.sum(cp.entr(x))),
    "quad_form": Prox([1, 4], [1, 2], lambda x: cp.quad_form(x, P)),
    "quad_over_lin": Prox([6, -3], [2, 1], lambda x: cp.quad_over_lin(x[0], x[1])),
    "lambda_max": Prox(spectrum(3, 2.5), spectrum(2.25, 2.25), cp.lambda_max, attributes=SYMMETRIC),
    "log_det": Prox(spectrum(0, 1.5), spectrum(1, 2), lambda x: -cp.log_det(x), attributes=SYMMETRIC),
    "nuclear norm": Prox(spectrum(3, 0.5), spectrum(2, 0), cp.normNuc),
    "ball": Prox([3, 4], [0.6, 0.8], limit=lambda x: [cp.norm2(x) <= 1]),
    "slack ball": Prox([0, 0], [0, 0], limit=lambda x: [cp.norm2(x) <= 1]),
    "diamond": Prox([3, 2.5, -1], [0.75, 0.25, 0], limit=lambda x: [cp.norm1(x) <= 1]),
    "cube": Prox([3, -2, 0.5], [1, -1, 0.5], limit=lambda x: [cp.abs(x) <= 1]),
    "ellipse": Prox([1, 3], [1, 2], limit=lambda x: [cp.quad_form(x, P) <= 2]),
    "geo_mean floor": Prox([0, 3.75], [1, 4], limit=lambda x: [cp.geo_mean(x) >= 2]),
    "log_sum_exp cap": Prox(
        [1, np.log(3) + 3], [0, np.log(3)], limit=lambda x: [cp.log_sum_exp(x) <= np.log(4)]
    ),
    "SOC": Prox([1, 3, 4], [3, 1.8, 2.4], limit=lambda x: [cp.SOC(x[0], x[1:])]),
    "ExpCone": Prox([1, 2, 0], [0, 1, 1], limit=lambda x: [cp.ExpCone(x[0], x[1], x[2])]),
    "symmetric variable": Prox([[1, 4], [0, -2]], [[1, 2], [2, -2]], attributes=SYMMETRIC),
    "PSD variable": Prox(spectrum(2, -1), spectrum(2, 0), attributes={"PSD": True}),
    "PSD constraint": Prox(
        spectrum(2, -1), spectrum(2, 1), limit=lambda x: [x >> np.eye(2)], attributes=SYMMETRIC
    ),
    "spectral ball": Prox(spectrum(3, 0.5), spectrum(1, 0.5), limit=lambda x: [cp.sigma_max(x) <= 1]),
}


def duopoly(cost, answer):
    a, b = cp.Variable(nonneg=True, name="a"), cp.Variable(nonneg=True, name="b")
    price = 12 - a - b
    players = [ep.Player("Ann", a, maximize=price * a - cost(a)), ep.Player("Bo", b, maximize=price * b)]
    return Case(ep.Model(players), {"a": answer, "b": (12 - answer) / 2})


def adjustment_cost():
    return duopoly(lambda a: 3 * cp.abs(a - 3), 3)


def overtime_cost():
    return duopoly(lambda a: cp.maximum(a, 4 * a - 6), 2)


def family_on_both_sides_of_a_kink():
    """At the price 11 the firms' margins before the kink's ±1 are 4, 0.5 and -2 at q = 2."""
    q = cp.Variable(3, nonneg=True, name="q")
    profit = cp.multiply(19 - cp.sum(q) - np.array([5, 8.5, 11]), q) - cp.abs(q - 2)
    return Case(ep.Model([ep.Players("firm", q, maximize=profit)]), {"q": [5, 2, 1]})


def family_of_balls():
    x = cp.Variable((2, 2), name="x")
    cost = cp.sum((x - np.array([[3, 4], [0.3, 0.4]])) ** 2, axis=1) / 2
    firms = ep.Players("firm", x, minimize=cost, constraints={"reach": cp.norm(x, 2, axis=1) <= 1})
    return Case(ep.Model([firms]), {"x": [[0.6, 0.8], [0.3, 0.4]]}, {"firm.reach": [4, 0]})


def sharing(limit, answer, price):
    x = cp.Variable(2, name="x")
    players = ep.Players("firm", x, minimize=(x - np.array([3, 4])) ** 2 / 2)
    return Case(ep.Model([players], shared={"limit": limit(x)}), {"x": answer}, {"limit": price})


def shared_ball():
    return sharing(lambda x: cp.norm2(x) <= 1, [0.6, 0.8], 4)


def shared_diamond():
    return sharing(lambda x: cp.norm1(x) <= 0.5, [0, 0.5], 3.5)


def shared_maximum():
    return sharing(lambda x: cp.max(x) <= 2, [2, 2], 3)


def kink_that_a_rival_moves():
    a, b = cp.Variable(name="a"), cp.Variable(name="b")
    first = ep.Player("Ann", a, maximize=3 * cp.minimum(a, b + 1) - a)
    return Case(ep.Model([first, ep.Player("Bo", b, minimize=(b - a / 2) ** 2)]), {"a": 2, "b": 1})


def leontief_consumer():
    x = cp.Variable(2, nonneg=True, name="x")
    budget = {"budget": np.array([1, 3]) @ x <= 10}
    consumer = ep.Player("consumer", x, maximize=cp.minimum(x[0] / 2, x[1]), constraints=budget)
    return Case(ep.Model([consumer]), {"x": [4, 2]}, {"consumer.budget": 0.2})


CASES = {name: prox.case for name, prox in PROXES.items()} | {
    build.__name__: build
    for build in (
        *(adjustment_cost, overtime_cost, family_on_both_sides_of_a_kink, family_of_balls),
        *(shared_ball, shared_diamond, shared_maximum, kink_that_a_rival_moves, leontief_consumer),
    )
}
ONE_OF_EACH_CONE = [
    "adjustment_cost",
    "shared_ball",
    "SOC",
    "log_sum_exp",
    "geo_mean",
    "PSD variable",
    "log_det",
]


@pytest.mark.parametrize("name", CASES)
def test_a_bare_solve_is_exact_and_certified(name):
    case = CASES[name]()
    case.check(case.model.solve())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ONE_OF_EACH_CONE)
def test_each_named_method_handles_each_cone(name, method):
    case = CASES[name]()
    case.check(case.model.solve(method, tol=1e-6), 1e-4)


@pytest.mark.parametrize("name", ONE_OF_EACH_CONE)
def test_scs_handles_each_cone(name):
    case = CASES[name]()
    case.check(case.model.solve("extraproximal", solver="SCS", tol=1e-6), 1e-4)
