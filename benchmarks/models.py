"""Each workload as its payoffs stand on paper. A function returns the model and the expression to report."""

from typing import Any

import cvxpy as cp
import numpy as np

import eqprog as ep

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
    congestion = cp.multiply(network.delay, (load / network.capacity) ** network.exponent)
    time = cp.multiply(network.free_time, 1 + congestion)
    balanced = {"balance": flow @ network.incidence == network.balance}
    return ep.Model([ep.Players("origin", flow, minimize=flow @ ep.given(time), constraints=balanced)]), load
