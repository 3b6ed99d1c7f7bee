"""The planted answers are right and the mistakes are wrong, as judged without eqprog's solver or certificate."""

import cvxpy as cp
import numpy as np
import pytest

from tests.stress.planted import conditions
from tests.stress.planted.algebra import CVXPY, NUMPY
from tests.stress.planted.cases import KINDS, build, sketch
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


@pytest.mark.parametrize("seed", range(100))
def test_each_block_is_concave_in_its_own_choice(seed):
    draft, rng = sketch("planted", seed), np.random.default_rng(seed)
    v = {z: z.answer for z in draft.choices}
    for agent, block in ((a, b) for a in draft.agents for b in a.blocks):
        z = block.choices[0]
        for steps in rng.uniform(-0.4, 0.4, (5, 2, len(z.answer))):
            member = rng.integers(len(z.answer)) if agent.family else ...
            ends = np.array([z.answer, z.answer])
            ends[:, member] = np.maximum(z.answer + steps, z.low)[:, member]
            left, right, middle = (
                np.asarray(sum(term(NUMPY, v | {z: at}) for term in block.terms + block.kinks))[member]
                for at in (*ends, ends.mean(axis=0))
            )
            assert middle >= (left + right) / 2 - 1e-12 * (1 + abs(middle)), str(draft)


def tight_set(draft):
    """The tight block's move from its answer, and the limits on that move, in natural units."""
    block = draft.agents[0].blocks[0]
    moves = {z: cp.Variable(len(z.answer)) for z in block.choices}
    v, limits = {z: z.answer + move for z, move in moves.items()}, []
    for z, move in moves.items():
        limits += [move >= np.maximum(z.low - z.answer, -100), move <= np.minimum(z.high - z.answer, 100)]
    for limit in block.limits + draft.shared:
        left, right = limit.sides(CVXPY, v)
        over = left - right
        limits.append(cp.abs(over) <= conditions.NEAR if limit.equal else over <= conditions.NEAR)
    return moves[block.choices[0]], limits


@pytest.mark.parametrize("seed", range(30))
def test_a_gap_leaves_no_feasible_point(seed):
    problem = cp.Problem(cp.Minimize(0), tight_set(sketch("infeasible", seed))[1])
    problem.solve(solver="CLARABEL")
    assert problem.status == cp.INFEASIBLE


@pytest.mark.parametrize("seed", range(30))
def test_no_gap_leaves_one_feasible_point(seed):
    move, limits = tight_set(sketch("one-point", seed))
    for direction in np.random.default_rng(seed).standard_normal((2, move.size)):
        cp.Problem(cp.Maximize(direction @ move), limits).solve(solver="CLARABEL")
        # Where a ball touches, the room grows as the square root of the allowance.
        assert np.abs(move.value).max() < 2 * np.sqrt(conditions.NEAR)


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
