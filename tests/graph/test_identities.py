"""Pickled models and solutions keep their leaves apart from those of the process that loads them."""

import copy
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest

import eqprog as ep

# The count of ids is set back, as in a new process. The model's leaves then have the ids 1 and 2.
SCRIPT = """
import pickle, cvxpy as cp, eqprog as ep
from cvxpy.lin_ops.lin_utils import ID_COUNTER

def parcel(name, target, first):
    ID_COUNTER.count = first
    x, a = cp.Variable(name=name), cp.Parameter(value=target)
    model = ep.Model([ep.Player("Ann", x, minimize=(x - a) ** 2)])
    return pickle.dumps((model, model.solve()))

first, second = parcel("x", 3.0, 1), parcel("y", 5.0, 2)
ID_COUNTER.count = 1
earlier = [cp.Parameter(name="earlier", value=10.0) for _ in range(3)]
model, solution = pickle.loads(first)
other, _ = pickle.loads(second)
later = sum(cp.Parameter(value=1.0) for _ in range(50))
total = sum(earlier) * model.variables["x"] + later
print(solution[total], model.solve()[total], pickle.loads(first)[1][total], other.solve()["y"])
"""


def alone(controls, **aim):
    return ep.Model([ep.Player("Ann", controls, **aim)])


def test_leaves_made_before_or_after_loading_do_not_pass_for_the_models():
    printed = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert list(map(float, printed.stdout.split())) == pytest.approx([140, 140, 140, 5]), printed.stderr


def test_a_solution_that_returns_answers_for_the_original_leaves():
    x, a = cp.Variable(), cp.Parameter(value=3.0)
    parcel = pickle.dumps(alone(x, minimize=(x - a) ** 2).solve())
    a.value = 4
    assert pickle.loads(parcel)[a * x] == pytest.approx(9)


def test_a_deep_copy_of_a_solution_keeps_its_values():
    x = cp.Variable(name="x")
    assert copy.deepcopy(alone(x, minimize=(x - 3) ** 2).solve())["x"] == pytest.approx(3)


def test_a_deeply_nested_model_can_be_pickled():
    x = stock = cp.Variable(name="x")
    for _ in range(400):
        stock = cp.multiply(1.001, stock)
    model = pickle.loads(pickle.dumps(alone(x, minimize=x**2 / 2 - stock)))
    assert model.solve()["x"] == pytest.approx(1.001**400)


@pytest.mark.filterwarnings("error")
def test_workers_need_no_callback():
    x, r = cp.Variable(), cp.Parameter(value=0.0)
    model = alone(x, minimize=(x - r - cp.CallbackParam(lambda: r.value**2)) ** 2)
    with ThreadPoolExecutor(1) as pool:
        points = model.sweep({r: [1, 2, 3]}, executor=pool)
    assert np.array([point[x] for point in points]) == pytest.approx([2, 6, 12])


def test_a_solution_can_be_pickled_after_it_gave_a_derivative():
    x, a = cp.Variable(name="x"), cp.Parameter(name="a", value=2.0)
    solution = alone(x, minimize=cp.exp(x) - a * x).solve()
    solution.sensitivity(x, a)
    assert pickle.loads(pickle.dumps(solution)).sensitivity("x", "a") == pytest.approx(1 / 2)
