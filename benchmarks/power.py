"""The physics and the costs of the power markets, which eqprog's models and the planners' programs share."""

from types import SimpleNamespace as Parts
from typing import Any

import cvxpy as cp
import numpy as np

EFFICIENCY = 0.9  # of a store
BLACKOUT = 3000.0  # the price at which load is shed


def _grid(data: Any, *hours: int) -> Parts:
    """A DC network: flows follow the differences of angles."""
    angle = cp.Variable((data.lines.shape[1], *hours), name="angle")
    flow, rating = data.admittance @ data.lines @ angle, data.rating.reshape(-1, *(1 for _ in hours))
    rules = [flow <= rating, -flow <= rating, angle[0] == 0]
    return Parts(angle=angle, inflow=-data.lines.T @ flow, grid=rules)


def _store(parts: Parts, shape: tuple[int, ...], rate: Any) -> None:
    """It holds four hours of its rate, and ends where it began."""
    parts.store = buy, sell, level = [
        cp.Variable(shape, nonneg=True, name=n) for n in ("buy", "sell", "level")
    ]
    before = level[..., np.arange(shape[-1]) - 1]
    parts.sold = sell - buy
    parts.storing = [level == before + EFFICIENCY * buy - sell, buy <= rate, sell <= rate, level <= 4 * rate]


def day(data: Any) -> Parts:
    parts, size = _grid(data, 24), data.size[:, None]
    parts.output = output = cp.Variable((len(size), 24), nonneg=True, name="output")
    parts.running = [
        output <= size,
        cp.diff(output, axis=1) <= size / 5,
        -cp.diff(output, axis=1) <= size / 5,
    ]
    _store(parts, (data.stores.shape[1], 24), data.rate)
    parts.cost = cp.multiply(data.cost, cp.sum(output, axis=1))
    parts.supply, parts.demand = data.plants @ output + data.stores @ parts.sold + parts.inflow, data.day
    parts.answer = cp.sum(output, axis=1)
    parts.share = parts.answer / (24 * data.size)
    return parts


def hour(data: Any) -> Parts:
    """Each town's demand has an elasticity of a half at its usual load and a price of 50."""
    parts, usual = _grid(data), data.towns.T @ data.load
    parts.output = cp.Variable(len(data.size), bounds=[0, data.size], name="output")
    parts.use = use = cp.Variable(len(usual), nonneg=True, name="use")
    parts.cost = cp.multiply(data.cost, parts.output) + cp.multiply(5 / data.size, parts.output**2)
    parts.benefit, parts.slope = 150 * use - cp.multiply(50 / usual, use**2), 100 / usual.sum()
    parts.supply, parts.demand = data.plants @ parts.output + parts.inflow, data.towns @ use
    parts.firms = [slice(*ends) for ends in zip(data.firms[:-1], data.firms[1:], strict=True)]
    parts.answer, parts.share = use, use / usual
    return parts


def span(data: Any) -> Parts:
    parts, (kinds, hours) = Parts(), data.available.shape
    parts.built, parts.rate = (
        cp.Variable((kinds, 1), nonneg=True, name="built"),
        cp.Variable(nonneg=True, name="rate"),
    )
    parts.output = cp.Variable((kinds, hours), nonneg=True, name="output")
    parts.shed = cp.Variable(hours, nonneg=True, name="shed")
    _store(parts, (hours,), parts.rate)
    parts.running = [parts.output <= cp.multiply(data.available, parts.built)]
    parts.cost = hours * cp.multiply(data.rent, parts.built[:, 0]) + cp.multiply(
        data.fuel, cp.sum(parts.output, axis=1)
    )
    parts.store_cost = 5.0 * hours * parts.rate
    parts.supply, parts.demand = cp.sum(parts.output, axis=0) + parts.sold + parts.shed, data.load
    parts.answer, parts.share = parts.built[:, 0], hours * parts.built[:, 0] / data.load.max()
    return parts


def plan(kind: str, data: Any, extra: Any = 0.0) -> tuple[cp.Problem, cp.Expression, Parts]:
    """The planner's program, with the answer to read. `extra` adds to the marginal costs that `spill` names."""
    parts = {"nodal": day, "buses": hour, "invest": span}[kind](data)
    rules, cost = [parts.supply == parts.demand], cp.sum(parts.cost)
    if kind == "buses":
        cost += parts.slope / 2 * sum(cp.sum(parts.output[own]) ** 2 for own in parts.firms) - cp.sum(
            parts.benefit
        )
    if kind == "invest":
        cost += parts.store_cost + BLACKOUT * cp.sum(parts.shed)
    rules += [rule for name in ("grid", "running", "storing") for rule in getattr(parts, name, [])]
    if data.skew:
        cost += cp.sum(cp.multiply(extra, spill(data, parts)[0]))
    return cp.Problem(cp.Minimize(cost), rules), parts.answer, parts


def spill(data: Any, parts: Parts) -> tuple[cp.Expression, cp.Expression]:
    """The answer, and what each of its entries costs extra for the one before. That leaves no potential."""
    return parts.answer, data.skew * parts.share[np.arange(parts.answer.size) - 1]
