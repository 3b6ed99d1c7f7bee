"""Parameters keep their attributes, and follow their callbacks, in every kind of solve."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import eqprog as ep
from eqprog.graph.leaves import follower
from eqprog.graph.trees import evaluate


def alone(controls, constraints=(), **aim):
    return ep.Model([ep.Player("Ann", controls, constraints=constraints, **aim)])


def discounted():
    """x = 1 / (1 + r) - r."""
    x, r = cp.Variable(name="x"), cp.Parameter(name="r", value=0.25)
    d = cp.CallbackParam(lambda: 1 / (1 + r.value), name="d")
    return alone(x, maximize=(d - r) * x - x**2 / 2), x, r, d


def test_a_callback_is_asked_at_each_solve():
    model, x, r, _ = discounted()
    for r.value in (0.25, 1.0):
        assert model.solve()[x] == pytest.approx(1 / (1 + r.value) - r.value)


def test_a_derivative_through_a_callback_is_refused_by_name():
    model, x, r, _ = discounted()
    with pytest.raises(ep.ModelError, match="CallbackParam 'd' follows 'r'"):
        model.solve().sensitivity(x, r)


def test_a_callback_follows_a_swept_parameter_which_keeps_its_value():
    model, x, r, d = discounted()
    points = model.sweep({r: [0.5, 1.0]})
    assert [point[x] for point in points] == pytest.approx([1 / 6, -0.5])
    assert [point[d] for point in points] == pytest.approx([2 / 3, 0.5])
    assert (r.value, d.value) == (0.25, 0.8)


def test_a_callback_follows_a_swept_callback():
    x, first = cp.Variable(), cp.CallbackParam(lambda: 1.0)
    second = cp.CallbackParam(lambda: 2 * first.value)
    assert alone(x, minimize=(x - first - second) ** 2).sweep({first: [5]})[0][x] == pytest.approx(15)
    assert first.value == 1


def test_a_callback_follows_a_designed_parameter():
    model, x, r, _ = discounted()
    bonus = cp.CallbackParam(lambda: 1.25 * r.value)  # the goal is 1 / (1 + r) + r / 4
    best = model.design({r: (0, 3)}, minimize=x + bonus)
    assert (best[r], best[x], best[bonus]) == pytest.approx((1, -0.5, 1.25), abs=1e-5)
    assert r.value == 0.25


def test_only_a_callback_that_reads_a_parameter_follows_it():
    _, _, r, d = discounted()
    other = cp.Parameter(value=1.0)
    assert follower([r, d, other], {}, r) is d
    assert follower([r, d, other], {}, other) is None


def test_a_callback_that_fails_is_named():
    model, _, r, _ = discounted()
    r.value = None
    with pytest.raises(ep.ModelError, match="callback of the parameter 'd'"):
        model.solve()


@pytest.mark.parametrize("marks", [{}, {"nonneg": True}])
def test_design_and_sweep_keep_a_parameter_within_its_bounds(marks):
    x, a = cp.Variable(), cp.Parameter(name="a", bounds=[1, 2], value=1.5, **marks)
    model = alone(x, minimize=(x - a) ** 2)
    assert model.design({a: (0, 10)}, maximize=x)[a] == pytest.approx(2)
    assert model.design({a: (None, None)}, minimize=x)[a] == pytest.approx(1)
    with pytest.raises(ep.ModelError, match="'a' no value"):
        model.design({a: (3, 4)}, maximize=x)
    with pytest.raises(ep.ModelError, match="cannot set 'a'"):
        model.sweep({a: [3]})


@pytest.mark.parametrize("marks", [{"diag": True}, {"sparsity": ([0, 1], [0, 1])}], ids=["diag", "sparsity"])
def test_a_parameter_keeps_its_pattern_of_zeros(marks):
    x, a = cp.Variable((2, 2)), cp.Parameter((2, 2), name="a", **marks)
    setattr(a, "value" if "diag" in marks else "value_sparse", sp.coo_array(np.diag([1.0, 2])))
    model = alone(x, minimize=cp.sum_squares(x - a))
    assert model.solve()[x] == pytest.approx(np.diag([1, 2]))
    assert model.sweep({a: [np.diag([3, 4])]})[0][x] == pytest.approx(np.diag([3, 4]))
    assert model.design({a: (0, 5)}, maximize=cp.sum(x))[x] == pytest.approx(np.diag([5, 5]))
    with pytest.raises(ep.ModelError, match="cannot set 'a'"):
        model.sweep({a: [np.ones((2, 2))]})


def test_the_data_hold_a_parameter_that_only_a_definition_uses(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(
        'format = 1\n[parameters]\nrate = 3\n[definitions]\nworth = "rate * x"\n'
        '[players.Ann]\nvariables = ["x"]\nminimize = "(x - 2)^2"\n'
    )
    model = ep.load(path)
    declaration = model._declaration
    values = declaration.leaf_values(np.array([2.0]), declaration.data())
    model.parameters["rate"].value = 10
    assert evaluate(list(declaration.notes.definitions.values()), values) == [6]
    assert [point["worth"] for point in model.sweep({"rate": [1, 4]})] == pytest.approx([2, 8])
