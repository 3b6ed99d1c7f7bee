"""With a given step, the named methods are the paper's to the letter."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.known.case import assert_close
from tests.proximal.quadratic import METHODS, Quadratic, history, skew_symmetric

GAME = Quadratic(
    N=np.array([[2.0, 0.5, 0], [0.5, 1, 0], [0, 0, 1.5]]),
    M=np.array([[0.0, 0, 1], [0, 0, -2], [-0.5, 2.5, 0]]),
    m=np.array([-7.0, 0.5, -1]),
    A=np.array([[1.0, 1, 1], [-1, 0.5, 0], [0, 1, -1]]),
    b=np.array([0.5, 0.2, 0.3]),
)
BLOCKS = [slice(0, 2), slice(2, 3)]
START = np.array([-0.5, 0.2, 0.6])


def test_the_example_meets_a_bound_a_priced_and_a_slack_inequality_and_a_negative_price():
    for method in METHODS:
        v, p = GAME.iterates(method, START, 0.2, 5)
        assert v.max() == 1 and p[:, 0].max() > 0 and p[-1, 1] == 0 and p[:, 2].min() < 0


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "stated", [lambda: GAME.as_game(BLOCKS), GAME.as_equilibrium_problem], ids=["game", "phi"]
)
def test_the_first_iterates_follow_the_formulas(stated, method, solver):
    run = history(stated(), method, start={"w": START}, step=0.2, max_iter=5, solver=solver)
    v, p = GAME.iterates(method, START, 0.2, 5)
    assert_close(run.v, v)
    assert_close(run.p, p)
    assert len(run.residual) == 6


@pytest.mark.parametrize("step", [1e-6, 1e-3, 3.0, 1e3])
def test_an_augmented_step_is_implicit_for_any_step_size(step):
    run = history(GAME.as_game(BLOCKS), "augmented", start={"w": START}, step=step, max_iter=2)
    v, p = GAME.iterates("augmented", START, step, 2)
    size = min(step, 1)  # A short step is judged against its own length.
    assert_close((run.v - START) / size, (v - START) / size, 1e-4)
    assert_close(run.p / size, p / size, 1e-4)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=12)
@given(seed=st.integers(0, 2**32), fraction=st.floats(0.1, 0.99))
def test_the_distance_to_the_solution_never_grows(method, seed, fraction):
    rng = np.random.default_rng(seed)
    problem, v, p = skew_symmetric(rng)
    options = {
        "start": {"w": rng.uniform(-1, 1, len(v))},
        "step": fraction * min(problem.step_bound(method), 20),
    }
    run = history(problem.as_equilibrium_problem(), method, max_iter=8, **options)
    distance = np.linalg.norm(np.hstack([run.v - v, run.p - p]), axis=1)
    assert np.diff(distance).max() <= 1e-6
    assert distance[-1] < distance[0]
