"""A quick sample of the stress run, and the changes of wording that must leave an answer alone."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.stress.kinds import RANDOM, build
from tests.stress.trial import ACCURACY, Wording

CHANGES = [
    {"quantity": 1e6, "money": 1e-6},
    {"quantity": 1e-6, "money": 1e6},
    {"separate": True, "reverse": True},
    {"repeat": True},
]


def answer(trial):
    arrays = trial.read(trial.model.solve())
    assert trial.flaw(*arrays) <= ACCURACY, trial.wording
    return arrays


@pytest.mark.parametrize("kind", RANDOM)
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6))
def test_a_random_model_is_solved(kind, seed):
    answer(build(kind, seed))


@pytest.mark.parametrize("form", range(3))
@pytest.mark.parametrize("kind", RANDOM)
def test_the_answer_does_not_depend_on_the_wording(kind, form):
    plain = answer(build(kind, form, Wording()))
    for change in CHANGES:
        trial = build(kind, form, replace(Wording(form), **change))
        found = answer(trial)
        if trial.unique:
            np.testing.assert_allclose(found[0], plain[0], atol=1e-5 * np.abs(plain[0]).max())


@pytest.mark.parametrize("kind", RANDOM)
def test_the_judge_rejects_an_answer_that_is_slightly_off(kind):
    trial = build(kind, 0, Wording())
    arrays = list(answer(trial))
    for k, array in enumerate(arrays):
        for error in (1e-3, np.nan):
            assert trial.flaw(*arrays[:k], array + error, *arrays[k + 1 :]) > ACCURACY
