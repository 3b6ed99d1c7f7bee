"""A start on an equilibrium stays there, and one is found from no start in any wording."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import eqprog as ep
from tests.stress.families.test_families import EVERY_FORM, REWORDED, small_trial
from tests.stress.kinds import build
from tests.stress.trial import ACCURACY, Wording


@pytest.mark.parametrize(("kind", "form"), EVERY_FORM)
def test_a_hard_family_is_solved_from_no_start_in_other_units(kind, form):
    trial = small_trial(kind, replace(REWORDED, form=form))
    assert trial.judge(trial.model.solve()) <= ACCURACY


@pytest.mark.parametrize(("kind", "form"), EVERY_FORM)
def test_a_start_on_an_equilibrium_stays_there(kind, form):
    trial = small_trial(kind, Wording(form))
    known = trial.point()
    solution = trial.model.solve(start=known)
    for variable, value in known.items():
        assert_allclose(solution[variable], value, rtol=1e-7, atol=1e-9 * np.abs(value).max())


@pytest.mark.parametrize("share", [0.5, 0.55, 2 / 3])
def test_a_start_on_a_continuum_with_unequal_multipliers_stays_there(share):
    """Problem A.8 of Facchinei and Kanzow (2009)."""
    x, y, z = cp.Variable(nonneg=True), cp.Variable(nonneg=True), cp.Variable(bounds=[0, 2])
    both = [x + y <= 1, z <= x + y]
    players = [
        ep.Player("one", x, maximize=x, constraints=both),
        ep.Player("two", y, minimize=(y - 0.5) ** 2, constraints=both),
        ep.Player("three", z, minimize=(z - 1.5 * x) ** 2),
    ]
    start = {x: share, y: 1 - share, z: 1.5 * share}
    assert_allclose(
        ep.Model(players).solve(start=start)[cp.hstack([x, y, z])], list(start.values()), rtol=1e-9
    )


@pytest.mark.parametrize("effort", [1.0, 2.5, 7.0])
def test_a_start_on_a_kink_stays_there(effort):
    """In the game of least effort, every common level is an equilibrium."""
    x = cp.Variable(3, bounds=[1, 7])
    model = ep.Model([ep.Players("worker", x, maximize=cp.min(x) - 0.3 * x)])
    assert_allclose(model.solve(start={x: effort})[x], effort, rtol=1e-9)


@pytest.mark.parametrize("swaps", [0, 0x5A5A5A5A, 0xFFFFFFFF])
@pytest.mark.parametrize("kind", ["korcns", "korcns-floors", "stdcge-open"])
def test_a_national_model_is_found_from_nothing_with_either_side_first(kind, swaps):
    trial = build(kind, 0, Wording(swaps=swaps, quantity=1e3, money=1e-2))
    assert trial.judge(trial.model.solve()) <= ACCURACY
