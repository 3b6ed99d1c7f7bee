"""A failure names a cause only on evidence, and a limit on time holds everywhere."""

import cvxpy as cp
import numpy as np
import pytest

import eqprog as ep
from eqprog import deadline
from tests.certificate.traps import alone


def exchange(normalise=lambda p: []):
    x, p = cp.Variable((2, 2), nonneg=True, name="x"), cp.Variable(2, nonneg=True, name="p")
    owned, tastes = np.eye(2), np.array([[0.3, 0.7], [0.6, 0.4]])
    utility = cp.sum(cp.multiply(tastes, cp.log(x)), axis=1)
    households = ep.Players("household", x, maximize=utility, constraints=[x @ p <= owned @ p])
    goods = ep.Market("goods", p, supply=np.ones(2), demand=cp.sum(x, axis=0), constraints=normalise(p))
    return ep.Model([households, goods])


def printed(solution):
    return " ".join(str(solution).split())


def test_a_price_level_that_nothing_fixes_gets_a_note():
    solution = exchange().solve()
    assert solution["p"][0] / solution["p"][1] == pytest.approx(6 / 7)
    assert "Nothing fixes the level of p" in printed(solution)
    assert "Nothing fixes the level of p" in solution._repr_html_()


@pytest.mark.parametrize("normalise", [lambda p: [p[0] == 1], lambda p: [cp.sum(p) == 1]])
def test_a_numeraire_leaves_no_note(normalise):
    assert "Nothing fixes" not in printed(exchange(normalise).solve())


def test_the_note_tells_prices_and_incomes_from_quantities():
    y, p, w, income = (cp.Variable(nonneg=True, name=name) for name in ("y", "p", "w", "income"))
    pairs = [(y, 2 * w, p), (p, y, income / p), (w, 10, 2 * y), (income, income, 10 * w)]
    model = ep.Model([ep.Market(f"for {v.name()}", v, supply=a, demand=b) for v, a, b in pairs])
    assert "Nothing fixes the level of p, w and income:" in printed(model.solve())


@pytest.mark.parametrize(
    "supply", [lambda p: p, cp.log, lambda p: cp.maximum(p / p[::-1], p), lambda p: p / p[::-1] + p**0.1]
)
def test_prices_in_money_leave_no_note(supply):
    p = cp.Variable(2, nonneg=True, name="p")
    assert "Nothing fixes" not in printed(
        ep.Model([ep.Market("goods", p, supply=supply(p), demand=3)]).solve()
    )


def test_markets_that_clear_at_any_prices_can_be_printed():
    p = cp.Variable(2, nonneg=True, name="p")
    assert "Nothing fixes" in printed(ep.Model([ep.Market("goods", p, supply=3, demand=3)]).solve())


def failure(model, **options):
    with pytest.raises(ep.NotConverged) as caught:
        model.solve(**options)
    return str(caught.value)


def test_a_failed_search_lists_the_largest_imbalances_and_blames_nothing_else():
    p = cp.Variable(3, name="p")
    supply = cp.hstack([p[0], 3 + cp.square(p[1] - 2), p[2]])
    message = failure(ep.Model([ep.Market("goods", p, supply=supply, demand=np.ones(3))]))
    assert "the search failed, which does not prove that there is none" in message
    assert "market 'goods' does not clear: at p[1] = " in message
    assert "benchmark values" in message
    assert not any(word in message for word in ("numeraire", "feasible", "p[0]", "p[2]"))


def test_a_failure_asks_for_a_numeraire_where_none_is_fixed():
    p = cp.Variable(2, nonneg=True, name="p")
    demand = 2 + cp.hstack([p[1] / p[0], p[0] / p[1]])
    assert "numeraire" in failure(ep.Model([ep.Market("goods", p, supply=np.ones(2), demand=demand)]))


class Clock:
    """Stands still until the method is done, and then jumps past any limit."""

    now = 0.0

    def perf_counter(self):
        return self.now


@pytest.mark.parametrize(
    "payoff", [lambda x: cp.sum(x / 2 - cp.abs(x - 1)), lambda x: cp.sum(cp.multiply(x, cp.exp(-x)))]
)
def test_the_time_limit_holds_in_the_certificate(payoff, monkeypatch):
    x, clock = cp.Variable(3, nonneg=True), Clock()
    model = alone(x, maximize=payoff(x) + 0.01 * cp.sum(x) - 0.01 * cp.sum_squares(x) / 2)
    examine = model._solver.certifier.examine

    def late(*args, **options):
        clock.now = 100.0
        return examine(*args, **options)

    monkeypatch.setattr(deadline, "time", clock)
    monkeypatch.setattr(model._solver.certifier, "examine", late)
    assert "its certificate was not finished: it reached time_limit=5" in failure(model, time_limit=5)
    assert model.verify({x: 1})
