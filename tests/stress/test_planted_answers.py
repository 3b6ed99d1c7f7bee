"""The planted answers are right and the mistakes are wrong, as judged without eqprog's solver or certificate."""

import numpy as np
import pytest

from tests.stress.planted import conditions
from tests.stress.planted.algebra import NUMPY
from tests.stress.planted.cases import KINDS, build
from tests.stress.planted.exam import ACCURACY

SAMPLE = [("planted", seed) for seed in range(100)] + [("one-point", seed) for seed in range(30)]


def flaw(case, point):
    """How far the point is from an equilibrium. Outside a payoff's domain, infinitely."""
    v = case.natural(point)
    with np.errstate(all="ignore"):
        values = np.hstack([agent.payoff(NUMPY, v) for agent in case.draft.agents])
        breach = conditions.breach(case.draft, v)
        if not np.isfinite([*values, breach]).all():
            return np.inf
    return breach if breach > ACCURACY else max(breach, conditions.residual(case.draft, v))


@pytest.mark.parametrize(("kind", "seed"), SAMPLE)
def test_the_conditions_hold_at_the_answer_and_fail_at_the_mistake(kind, seed):
    case = build(kind, seed)
    assert flaw(case, case.answer) < conditions.NEAR, case.recipe
    assert flaw(case, case.wrong) > 1e-4, (case.mistake, case.recipe)
    assert case.error(case.answer)[0] == 0
    assert case.error(case.wrong)[0] > 9 * ACCURACY


@pytest.mark.parametrize("seed", range(30))
def test_the_stated_payoffs_are_the_draft_s(seed):
    case = build("planted", seed)
    for name, variable in case.model.variables.items():
        variable.value = case.answer[name]
    for agent in case.draft.agents:
        expected = agent.payoff(NUMPY, case.natural(case.answer))
        np.testing.assert_allclose(case.payoffs[agent.name].value / agent.money, expected, 1e-9, 1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_a_seed_fixes_the_case(kind):
    first, second = build(kind, 7), build(kind, 7)
    assert first.recipe == second.recipe
    np.testing.assert_equal(first.wrong, second.wrong)
