"""No scale, origin or large neighbour lets a wrong point pass, or makes the right one fail."""

import numpy as np
import pytest

import eqprog as ep
from tests.certificate.traps import TRAPS


@pytest.fixture(params=TRAPS, ids=lambda trap: "-".join([trap[0].__name__, *map(str, trap[1:])]))
def trap(request):
    build, *arguments = request.param
    return build(*arguments)


def test_the_answer_is_accepted(trap):
    verdict = trap.model.verify(trap.right)
    assert verdict, verdict.reason


def test_each_wrong_point_is_rejected(trap):
    assert [point for point in trap.wrong if trap.model.verify(point)] == []


@pytest.mark.parametrize("method", ["auto", "extraproximal"])
def test_a_solve_returns_the_answer_or_fails(trap, method):
    try:
        solution = trap.model.solve(method, max_iter=None if method == "auto" else 150, time_limit=2)
    except ep.NotConverged as error:
        assert error.solution.status == "not_converged"
        return
    for name, right in trap.right.items():
        nearest = min(np.abs(np.subtract(point[name], right)).max() or np.inf for point in trap.wrong)
        assert solution[name] == pytest.approx(right, rel=1e-5, abs=1e-8 * max(1, np.max(right)))
        assert solution[name] == pytest.approx(right, rel=1e-8, abs=nearest / 100)
