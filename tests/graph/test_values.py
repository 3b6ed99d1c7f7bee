"""What has a value and what has none, at the edges of floating point."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import eqprog as ep
from eqprog.graph.trees import evaluate

x, y = cp.Variable(name="x"), cp.Variable(name="y")
zero, one, endless = (cp.Parameter(value=value) for value in (0.0, 1.0, np.inf))
weights = cp.Parameter(2, value=[0.0, 3.0])
pair = cp.hstack([x, y])


def value(expression):
    """At x = 0 and y = 1."""
    return evaluate([expression], {x.id: np.array(0.0), y.id: np.array(1.0)})[0]


def traced(expression, at):
    """All entries of the graph, and its output, at x."""
    game = ep.Model([ep.Player("Ann", x, minimize=expression)])._declaration.game
    trace = game.tape.run(np.array([at]), np.zeros(0))
    return trace.entries, trace.outputs[0]


NO_VALUE = {
    "0/0": x / x,
    "0/0 in the data": (1 - (1 + zero) ** -10) / zero * y,
    "0/0 as a product": zero * zero**-1,
    "0/0 around a variable": zero * y / zero,
    "a zero weight on a division by zero in the data": zero * (y / zero),
    "1/0": y / x,
    "1^inf": ep.power(y, endless),
    "1^(1/0)": ep.power(y, 1 / (1 - one)),
    "through 1/0": 1 / (1 + 1 / x),
    "through 0^-1": cp.minimum(x**-1, 5),
    "through log 0": cp.exp(cp.log(x)),
    "through an overflow": 1 / cp.exp(1000 * y),
    "through a zeroth power": (y / x) ** 0,
    "through a sort": cp.sum_smallest(1 / pair, 1),
    "a variable that is zero only here": x * cp.log(x),
    "the same in a dot product": pair @ cp.log(pair),
    "a singular matrix": cp.sum(cp.eye_minus_inv(cp.diag(pair))),
    "an indefinite matrix": cp.matrix_frac(pair, cp.diag(pair - 0.5)),
    "an asymmetric matrix": cp.lambda_max(cp.vstack([pair, pair])),
}


@pytest.mark.parametrize("name", NO_VALUE)
def test_what_has_no_value_is_nan(name):
    assert np.isnan(value(NO_VALUE[name]))


VALUES = {
    "0 log 0": (zero * cp.log(x), 0),
    "0 log 0 in the data": (zero * cp.log(zero), 0),
    "0 × 0^-2": (zero * x**-2, 0),
    "a weight within a factor": ((zero * y) * cp.log(x), 0),
    "a demand without taste": (y * zero / x, 0),
    "a dot product": (weights @ (cp.log(pair) + 1), 3),
    "entry by entry": (cp.multiply(weights, pair**-1), [0, 3]),
    "a sparse matrix": (sp.csr_array([[0, 2.0]]) @ pair**-1, [2]),
    "a selection": (np.array([0, 1]) @ (1 / weights), 1 / 3),
    "an infinite cap": (cp.minimum(y, endless), 1),
    "infinite room": (y - endless, -np.inf),
    "an infinity in a dot product": (np.array([[0, 1], [-2, 0]]) @ cp.hstack([endless, y]), [1, -np.inf]),
    "a harmonic mean with a zero": (cp.harmonic_mean(pair), 0),
    "a norm of large numbers": (cp.pnorm(1e200 * (pair + 3), 2), 5e200),
    "constants that cancel": (cp.sqrt(x + 0.3 - 0.1 - 0.2), 0),
}


@pytest.mark.parametrize("name", VALUES)
def test_absent_terms_and_infinite_data_leave_a_value(name):
    expression, expected = VALUES[name]
    assert value(expression) == pytest.approx(expected)


@pytest.mark.parametrize("at", [-1e12, -400, -3, 0, 400, 1e12])
@pytest.mark.parametrize(("atom", "function"), [(cp.nlp.tanh, np.tanh), (cp.nlp.asinh, np.arcsinh)])
def test_no_intermediate_overflows_where_an_atom_has_a_value(atom, function, at):
    entries, result = traced(atom(x), at)
    assert np.isfinite(entries).all()
    assert result == pytest.approx(function(at), rel=1e-11, abs=1e-15)


def test_constants_that_cancel_but_for_rounding_give_zero():
    assert traced(x + 0.1 + 0.2 - 0.3, 0.0)[1] == 0
    assert traced(x + 2 * (cp.Constant(0.1) + 0.2 - 0.3), 0.0)[1] == 0
    assert traced(x + (1e15 + 1) - 1e15, 0.0)[1] == 1


def test_exponents_are_never_rounded():
    z, point, p, shares = cp.Variable(2), np.array([2.0, 7]), 0.0276157, np.array([1, np.pi]) / (1 + np.pi)
    for atom, expected in [
        (cp.pnorm(z, p), (point**p).sum() ** (1 / p)),
        (cp.sum(z**p), (point**p).sum()),
        (cp.geo_mean(z, [1, np.pi]), (point**shares).prod()),
    ]:
        model = ep.Model([ep.Player("Ann", z, minimize=atom)])
        assert model.normalized.phi(point, point) == pytest.approx(expected, rel=1e-12)
        assert evaluate([atom], {z.id: point})[0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("budget", [1e-5, 1e6])
def test_a_norm_with_a_large_exponent_does_not_overflow(budget):
    goods, price, elasticity = cp.Variable(3, nonneg=True), np.array([1.0, 2, 3]), 1 / 101
    buyer = ep.Player("Ann", goods, maximize=cp.pnorm(goods, -100), constraints=[price @ goods <= budget])
    demand = price**-elasticity * budget / (price @ price**-elasticity)
    assert ep.Model([buyer]).solve()[goods] == pytest.approx(demand, rel=1e-8)
    assert traced(cp.pnorm(cp.hstack([x, x]), 100), budget)[1] == pytest.approx(budget * 2**0.01)


def test_a_function_of_parameters_without_a_value_is_named():
    flows = cp.Parameter((2, 2), name="flows", value=np.eye(2))
    model = ep.Model([ep.Player("Ann", x, minimize=(x - cp.sum(cp.eye_minus_inv(flows))) ** 2)])
    with pytest.raises(ep.ModelError, match="eye_minus_inv.*flows"):
        model.solve()
