"""Each workload as its payoffs stand on paper. A function returns the model and the expression to report."""

from typing import Any

import cvxpy as cp
import numpy as np

import eqprog as ep
from benchmarks import power

Stated = tuple[Any, cp.Expression]


def river(data: Any, limit: Any = 100.0) -> Stated:
    x = cp.Variable(3, nonneg=True, name="x")
    profit = cp.multiply(3 - 0.01 * cp.sum(x) - data.c - cp.multiply(data.d, x), x)
    return ep.Model([ep.Players("firm", x, maximize=profit)], shared={"pollution": data.A @ x <= limit}), x


def dense(data: Any) -> Stated:
    x = cp.Variable(len(data.c), bounds=[-1, 1], name="x")
    players = []
    for i, own in enumerate(data.blocks):
        rivals = data.Q[own].copy()
        rivals[:, own] = 0
        cost = cp.quad_form(x[own], data.Q[own, own]) / 2 + x[own] @ (rivals @ x + data.c[own])
        players.append(ep.Player(f"player {i}", x[own], minimize=cost))
    return ep.Model(players, shared={"resource": data.A @ x <= data.b}), x


def cournot(data: Any) -> Stated:
    q = cp.Variable(data.c.shape, nonneg=True, name="q")
    sales, output = cp.sum(q, axis=0), cp.sum(q, axis=1)
    cost = cp.sum(cp.multiply(data.c, q), axis=1) + cp.multiply(data.d / 2, output**2)
    if data.kink:
        cost += data.kink * cp.abs(output - 2)
    profit = q @ (data.a - cp.multiply(data.b, 10 * cp.log(1 + sales) if data.curved else sales)) - cost
    firms = ep.Players("firm", q, maximize=profit, constraints={"capacity": output <= data.capacity})
    return ep.Model([firms], shared={"pipeline": sales <= data.room}), q


def network(data: Any) -> Stated:
    x = cp.Variable(len(data.gains), nonneg=True, name="x")
    payoff = cp.multiply(x, data.gains + data.spillovers @ x) - x**2 / 2
    return ep.Model([ep.Players("player", x, maximize=payoff)]), x


def isoelastic(data: Any) -> Stated:
    q, beta = cp.Variable(len(data.c), nonneg=True, name="q"), data.beta
    price = (5000 / cp.sum(q)) ** (1 / 1.1)
    rising = cp.multiply(beta / (1 + beta) * 5 ** (-1 / beta), ep.power(q, 1 + 1 / beta))
    return ep.Model([ep.Players("firm", q, maximize=price * q - cp.multiply(data.c, q) - rising)]), q


def matrix(data: Any) -> Stated:
    x, y = (cp.Variable(size, nonneg=True) for size in data.A.shape)
    row = ep.Player("row", x, maximize=x @ data.A @ y, constraints=[cp.sum(x) == 1])
    column = ep.Player("column", y, minimize=x @ data.A @ y, constraints=[cp.sum(y) == 1])
    return ep.Model([row, column]), cp.hstack([x, y])


def logit(data: Any) -> Stated:
    p = cp.Variable(len(data.quality), bounds=[1, np.inf], name="p")
    appeal = cp.exp((data.quality - p) / 0.25)
    return ep.Model([ep.Players("firm", p, maximize=cp.multiply(p - 1, appeal) / (1 + cp.sum(appeal)))]), p


def traffic(network: Any) -> Stated:
    flow = cp.Variable((len(network.balance), len(network.capacity)), nonneg=True, name="flow")
    load = cp.sum(flow, axis=0)
    felt = load + network.skew * load[np.arange(load.size) - 1] if network.skew else load
    congestion = cp.multiply(network.delay, (felt / network.capacity) ** network.exponent)
    time = cp.multiply(network.free_time, 1 + congestion)
    balanced = {"balance": flow @ network.incidence == network.balance}
    return ep.Model([ep.Players("origin", flow, minimize=flow @ ep.given(time), constraints=balanced)]), load


def _spilt(data: Any, parts: Any) -> Any:
    """What each player loses to the one before it."""
    return cp.multiply(*power.spill(data, parts)) if data.skew else 0


def _earnings(prices: Any, sales: Any) -> Any:
    return cp.sum(cp.multiply(prices, sales), axis=1)


def _grid(parts: Any, price: cp.Variable) -> list[Any]:
    """An operator who earns the congestion rent, and a market at each bus."""
    rent = cp.sum(cp.multiply(price, parts.inflow))
    operator = ep.Player("operator", parts.angle, maximize=rent, constraints=parts.grid)
    return [operator, ep.Market("bus", price, supply=parts.supply, demand=parts.demand)]


def nodal(data: Any) -> Stated:
    parts, price = power.day(data), cp.Variable(data.day.shape, name="price")
    profit = _earnings(data.plants.T @ price, parts.output) - parts.cost - _spilt(data, parts)
    plants = ep.Players("plant", parts.output, maximize=profit, constraints=parts.running)
    trade = _earnings(data.stores.T @ price, parts.sold)
    stores = ep.Players("store", parts.store, maximize=trade, constraints=parts.storing)
    return ep.Model([plants, stores, *_grid(parts, price)]), parts.answer


def buses(data: Any) -> Stated:
    """Each firm knows that its sales lower all prices alike, and takes their differences as given."""
    parts, price = power.hour(data), cp.Variable(data.load.size, name="price")
    surplus = parts.benefit - cp.multiply(data.towns.T @ price, parts.use) - _spilt(data, parts)
    agents, local = [ep.Players("town", parts.use, maximize=surplus)], data.plants.T @ price
    for k, own in enumerate(parts.firms):
        sales = cp.sum(parts.output[own])
        revenue = local[own] @ parts.output[own] - parts.slope * (sales - ep.given(sales)) * sales
        agents.append(ep.Player(f"firm {k}", parts.output[own], maximize=revenue - cp.sum(parts.cost[own])))
    return ep.Model(agents + _grid(parts, price)), parts.use


def invest(data: Any) -> Stated:
    parts, price = power.span(data), cp.Variable(data.load.size, name="price")
    profit = parts.output @ price - parts.cost - _spilt(data, parts)
    trade = price @ parts.sold - parts.store_cost
    agents = [
        ep.Players("plant", [parts.built, parts.output], maximize=profit, constraints=parts.running),
        ep.Player("store", [*parts.store, parts.rate], maximize=trade, constraints=parts.storing),
        ep.Players("blackout", parts.shed, maximize=cp.multiply(price - power.BLACKOUT, parts.shed)),
        ep.Market("hour", price, supply=parts.supply, demand=parts.demand),
    ]
    return ep.Model(agents), parts.answer


def mixed(data: Any) -> Stated:
    price = cp.Variable(data.cost.size, nonneg=True, name="price")
    weights = cp.exp(data.appeal - cp.outer(data.thrift, price))
    profit = cp.multiply(price - data.cost, (1 / (1 + cp.sum(weights, axis=1))) @ weights)
    owned = (np.flatnonzero(data.firm == firm) for firm in np.unique(data.firm))
    return ep.Model(
        [ep.Player(f"firm {own[0]}", price[own], maximize=cp.sum(profit[own])) for own in owned]
    ), price


def growth(data: Any) -> Stated:
    """Countries save or consume their output, and each suffers from the smoke of the world's capital."""
    saved, eaten = (
        cp.Variable((data.first.size, data.periods), nonneg=True, name=n) for n in ("saved", "eaten")
    )
    output = cp.hstack([data.first[:, None] ** data.share, ep.power(saved[:, :-1], data.share)])
    felicity = cp.log(eaten) - ep.given(cp.sum(saved, axis=0, keepdims=True)) / 20
    welfare = felicity @ data.patience ** np.arange(data.periods)
    countries = ep.Players("country", [saved, eaten], maximize=welfare, constraints=[saved + eaten <= output])
    return ep.Model([countries]), saved
