"""Published models solve from no start, and their judges tell an equilibrium from other points."""

import numpy as np
import pytest

from tests.stress.published import KINDS
from tests.stress.trial import ACCURACY, Wording


def plain(name, form=0):
    return KINDS[name](np.random.default_rng(0), Wording(form=form))


@pytest.mark.parametrize("name", KINDS)
def test_solution_passes_and_a_point_near_it_does_not(name):
    trial = plain(name)
    first, *rest = trial.read(trial.model.solve())
    assert trial.flaw(first, *rest) <= ACCURACY
    assert trial.flaw(first + 1e-3, *rest) > ACCURACY
    assert trial.flaw(first * np.nan, *rest) > ACCURACY


@pytest.mark.parametrize(("share", "passes"), [(0.45, False), (0.5, True), (0.6, True), (0.7, False)])
def test_a8_has_a_segment_of_equilibria(share, passes):
    assert (plain("gnep-a8").flaw(share, 1 - share, 1.5 * share) <= ACCURACY) == passes


def test_a_stationary_point_of_a2_is_no_equilibrium():
    assert plain("gnep-a2").flaw(0.3, 0.2, 0.2, 0.2, 0.05, *[0.01] * 5) > ACCURACY


def test_unequal_prices_pass_only_where_the_limit_is_each_players_own():
    assert plain("gnep-a11", form=1).flaw(0.6, 0.4) <= ACCURACY < plain("gnep-a11").flaw(0.6, 0.4)
