"""Large models take other paths through the algebra. Forced onto small ones, these give the same answers."""

import pytest

from eqprog.graph import graph, tape
from eqprog.newton import factors, linear
from tests.known import games, markets


@pytest.mark.parametrize(
    "build",
    [
        games.harker,
        games.curved_limit,
        markets.mathiesen,
        markets.shoven_whalley_with_a_tax,
        markets.power_investment,
        markets.ky_fan,
        markets.exponential_saddle,
    ],
)
def test_sparse_algebra_with_every_sum_named_finds_the_known_answer(build, monkeypatch):
    monkeypatch.setattr(tape, "_DENSE_CELLS", -1)
    for module in (factors, linear):
        monkeypatch.setattr(module, "is_dense", lambda matrix: not matrix.shape[0])
    for module in (graph, tape):
        monkeypatch.setattr(module, "worth_naming", lambda lengths, uses: (lengths > 1) & (uses > 1))
    case = build()
    case.check(case.model.solve())
