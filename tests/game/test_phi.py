"""`model.normalized` against its definition: put one player's w into v, and let CVXPY evaluate."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eqprog as ep


def rows(x):
    return cp.sum(x, axis=1)


def totals(x):
    return cp.sum(x, axis=0)


def price(x):
    return 20 - totals(x)


def each(term):
    """Stack a scalar term, written for one player's row and all the rows, over the players."""
    return lambda x, fixed: cp.hstack([cp.reshape(term(x[i], x), (1,), order="C") for i in range(x.shape[0])])


def pattern(*shape):
    return np.cos(np.arange(np.prod(shape))).reshape(shape)


# A term has an entry for each row of x. `fixed(f)` stands for given(f(x)).
TERMS = {
    "linear": lambda x, fixed: rows(cp.multiply(pattern(*x.shape), x)) + 3,
    "revenue": lambda x, fixed: x @ price(x),
    "given price": lambda x, fixed: x @ fixed(price),
    "given own choice": lambda x, fixed: rows(cp.multiply(fixed(cp.square), x - fixed(lambda x: x))),
    "given inside a function": lambda x, fixed: cp.log(rows(x) + fixed(cp.sum)),
    "common to all": lambda x, fixed: cp.sum(x) ** 2 * np.ones(x.shape[0]),
    "network": lambda x, fixed: cp.multiply(rows(x), pattern(x.shape[0], x.shape[0]) @ rows(x)),
    "neighbour": lambda x, fixed: cp.multiply(x[::-1, 0], x[:, 1]),
    "gram": lambda x, fixed: rows(x @ x.T),
    "diagonal": lambda x, fixed: cp.diag(x @ x.T),
    "triple product": lambda x, fixed: cp.multiply(x[:, 0], x[:, 1]) * cp.sum(x),
    "share": lambda x, fixed: rows(x) / cp.sum(x),
    "isoelastic": lambda x, fixed: x @ totals(x) ** (-1 / 1.1),
    "array of exponents": lambda x, fixed: rows(ep.power(x, 1.5 + pattern(*x.shape))),
    "logit": lambda x, fixed: cp.multiply(x[:, 0], cp.exp(-x[:, 0])) / (1 + cp.sum(cp.exp(-x[:, 0]))),
    "nested totals": lambda x, fixed: cp.sqrt(rows(x) + cp.sum(cp.log1p(totals(x**2)))),
    "mean": lambda x, fixed: cp.square(rows(x) - cp.mean(x)),
    "running total": lambda x, fixed: cp.cumsum(rows(x)) ** 2,
    "reshaped": lambda x, fixed: rows(cp.reshape(cp.vec(x, order="F"), x.shape, order="C") ** 2),
    "stacked": lambda x, fixed: totals(cp.vstack([x.T, cp.exp(x.T)])),
    "entropy": lambda x, fixed: rows(cp.entr(x) + cp.logistic(x) + cp.inv_pos(x) + cp.xexp(x)),
    "divergence": lambda x, fixed: cp.kl_div(rows(x), cp.sum(x)) + cp.rel_entr(x[:, 0], x[::-1, 1]),
    "abs": lambda x, fixed: cp.abs(rows(x) - cp.sum(x) / x.shape[0]),
    "pos and huber": lambda x, fixed: rows(cp.pos(x - 1) + cp.neg(x - 1.5) + cp.huber(x - cp.mean(x), 0.3)),
    "maximum": lambda x, fixed: cp.maximum(x[:, 0], x[::-1, 1], 1) - cp.minimum(x[:, 1], cp.mean(x)),
    "max of a row": lambda x, fixed: cp.max(x, axis=1) - cp.min(x, axis=1),
    "max over players": lambda x, fixed: x @ cp.max(x, axis=0),
    "norm of a row": lambda x, fixed: cp.norm(x - x[::-1] / 2, 2, axis=1) + cp.norm(x - 1, 1, axis=1),
    "norm of all": lambda x, fixed: rows(x) * cp.norm(x, "fro"),
    "log_sum_exp": lambda x, fixed: cp.log_sum_exp(x, axis=1) + x @ cp.log_sum_exp(x, axis=0),
    "quad_form": each(lambda own, x: cp.quad_form(own - totals(x) / 3, np.eye(own.size) + 1)),
    "sum_squares": each(lambda own, x: cp.sum_squares(own - x[0]) + cp.quad_over_lin(own, cp.sum(x))),
    "means": each(lambda own, x: cp.geo_mean(own) + cp.harmonic_mean(own + totals(x)) + cp.prod(own)),
    "other norms": each(lambda own, x: cp.pnorm(own + x[0], 3) + cp.norm_inf(own) + cp.sum_largest(x, 2)),
    "spectral": each(lambda own, x: cp.lambda_max(cp.diag(own) + cp.sum(x)) + cp.normNuc(x)),
    "log_det": each(lambda own, x: cp.log_det(cp.diag(own) + cp.mean(x)) + cp.trace(cp.diag(own))),
}


def check(names, family, rng):
    count, width = rng.integers(2, 6), rng.integers(2, 4)
    weights, factors = rng.uniform(0.5, 2, count), rng.uniform(-2, 2, len(names))
    aim = str(rng.choice(["minimize", "maximize"]))

    def objective(x, fixed):
        return sum(factor * TERMS[name](x, fixed) for factor, name in zip(factors, names, strict=True))

    x = cp.Variable((count, width), nonneg=True, name="x")
    stated = objective(x, lambda f: ep.given(f(x)))
    if family:
        agents = [ep.Players("firm", x, weight=weights, **{aim: stated})]
    else:
        agents = [ep.Player(f"firm {i}", x[i], weight=weights[i], **{aim: stated[i]}) for i in range(count)]
    shared = [totals(x) <= 4, cp.sum_squares(x) <= 12, x[:, 0] >= 1, x[0, 0] - x[1, 1] == 0.25]
    normalized = ep.Model(agents, shared=shared).normalized

    v, w = rng.uniform(0.5, 2, (2, count, width))
    phi = 0.0
    for i in range(count):
        seen = cp.Constant(np.where(np.arange(count)[:, None] == i, w, v))
        phi += weights[i] * objective(seen, lambda f: f(cp.Constant(v))).value[i]
    phi *= 1 if aim == "minimize" else -1
    g = np.r_[w.sum(axis=0) - 4, (w**2).sum() - 12, 1 - w[:, 0], w[0, 0] - w[1, 1] - 0.25]
    p, step = np.append(rng.uniform(0, 1, len(g) - 1), rng.normal()), rng.uniform(0.1, 3)
    raised = np.append(np.maximum(p + step * g, 0)[:-1], p[-1] + step * g[-1])

    v, w = v.ravel(), w.ravel()
    assert normalized.phi(v, w) == pytest.approx(phi, rel=1e-9, abs=1e-9)
    assert normalized.g(w) == pytest.approx(g, abs=1e-9)
    assert normalized.lagrangian(v, w, p) == pytest.approx(phi + p @ g, rel=1e-9, abs=1e-9)
    modified = phi + (raised @ raised - p @ p) / (2 * step)
    assert normalized.modified_lagrangian(v, w, p, step) == pytest.approx(modified, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("family", [True, False], ids=["Players", "Player"])
@pytest.mark.parametrize("name", TERMS)
def test_each_kind_of_term_is_normalized_as_defined(name, family):
    check([name], family, np.random.default_rng(0))


@settings(max_examples=60)
@given(st.lists(st.sampled_from(list(TERMS)), min_size=2, max_size=4), st.booleans(), st.integers(0, 2**32))
def test_random_sums_of_terms_are_normalized_as_defined(names, family, seed):
    check(names, family, np.random.default_rng(seed))


def test_variables_run_in_the_order_first_named_each_flattened_by_rows():
    scalar, matrix, vector = cp.Variable(), cp.Variable((2, 2)), cp.Variable(2)
    first = ep.Player("first", [vector[1], matrix], minimize=vector[1] * scalar + matrix[0, 1] * vector[0])
    second = ep.Player("second", [scalar, vector[0]], maximize=scalar * matrix[1, 0] + vector[0] ** 2)
    v, w = np.random.default_rng(0).uniform(1, 2, (2, 7))
    expected = w[1] * v[6] + w[3] * v[0] - w[6] * v[4] - w[0] ** 2
    assert ep.Model([first, second]).normalized.phi(v, w) == pytest.approx(expected)


def test_phi_follows_the_current_value_of_a_parameter():
    x, t = cp.Variable(2), cp.Parameter(value=1.0)
    model = ep.Model([ep.Players("firm", x, minimize=t * t * x * cp.sum(x) + ep.power(x, 1 / t))])
    v, w = np.array([1.0, 2]), np.array([3.0, 5])
    for t.value in (1.0, 0.5, 3.0):
        expected = t.value**2 * w @ (w + v[::-1]) + (w ** (1 / t.value)).sum()
        assert model.normalized.phi(v, w) == pytest.approx(expected)


def test_an_equilibrium_problem_keeps_the_phi_that_it_was_given():
    model = ep.equilibrium_problem(cp.Variable(2), lambda v, w: (cp.exp(v) + w) @ (w - v))
    v, w = np.array([1.0, 2]), np.array([3.0, 5])
    assert model.normalized.phi(v, w) == pytest.approx((np.exp(v) + w) @ (w - v))
