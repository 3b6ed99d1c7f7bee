"""Each family's judge accepts its known equilibrium and nothing nearby, and agrees with the model as stated."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from tests.stress.families import KINDS
from tests.stress.families.draft import draw_size
from tests.stress.trial import ACCURACY, Wording

FORMS = dict.fromkeys(KINDS, 3) | {
    "open-economy": 2,
    "heckscher-ohlin": 2,
    "activities": 2,
    "hotelling-competitive": 6,
    "domain-edge": 4,
    "generalized-nash": 2,
    "unequal-players": 4,
}
EVERY_FORM = [(kind, form) for kind, forms in FORMS.items() for form in range(forms)]
REWORDED = Wording(quantity=8, money=1 / 64, separate=True, reverse=True, repeat=True, swaps=0x5A5A5A5A)
SMALL_SEED = next(
    seed for seed in count() if draw_size(np.random.default_rng(seed), True, False, False, False)
)


def small_trial(kind, wording):
    """Every kind draws its size first."""
    return KINDS[kind](np.random.default_rng(SMALL_SEED), wording)


class Point:
    """Stands in for a solution, so that no test here waits on the solver."""

    def __init__(self, values):
        for variable, value in values.items():
            variable.value = value

    def __getitem__(self, expression):
        return np.asarray(expression.value)


@pytest.mark.parametrize(("kind", "form"), EVERY_FORM)
def test_the_known_point_passes_and_a_moved_one_does_not(kind, form):
    for wording in (Wording(form), replace(REWORDED, form=form)):
        trial = small_trial(kind, wording)
        known = trial.point()
        assert trial.judge(Point(known)) <= 1e-9
        assert trial.judge(Point({variable: 1.001 * value for variable, value in known.items()})) > ACCURACY


@pytest.mark.parametrize(("kind", "form"), EVERY_FORM)
def test_the_known_point_is_an_equilibrium_of_the_stated_model(kind, form):
    trial = small_trial(kind, replace(REWORDED, form=form))
    verdict = trial.model.verify(trial.point())
    assert verdict, verdict.reason


@pytest.mark.parametrize("kind", KINDS)
def test_the_judge_sees_an_error_in_any_one_entry(kind):
    trial = small_trial(kind, Wording())
    arrays = trial.answer()
    for k, array in enumerate(arrays):
        for entry in (np.abs(array).argmin(), np.abs(array).argmax()):
            for error in (1e-3, -1e-3, np.nan):
                moved = array.astype(float)
                moved.flat[entry] += error * max(abs(moved.flat[entry]), 1)
                assert trial.flaw(*arrays[:k], moved, *arrays[k + 1 :]) > ACCURACY, (k, entry, error)


@pytest.mark.parametrize("kind", KINDS)
def test_the_data_do_not_depend_on_the_wording(kind):
    answer = small_trial(kind, Wording()).answer()
    for form in range(1, FORMS[kind]):
        assert small_trial(kind, replace(REWORDED, form=form)).flaw(*answer) <= 1e-9
