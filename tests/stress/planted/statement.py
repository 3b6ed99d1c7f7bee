"""A draft as an eqprog model, in the units and from the origins that it has drawn."""

import cvxpy as cp
import numpy as np

import eqprog as ep
from tests.stress.planted.algebra import CVXPY


def scaled(factor, expression):
    return expression if factor == 1 else factor * expression


def declare(choice):
    """The variable, and the constraints that bound it."""
    low, high, shape = choice.stated(choice.low), choice.stated(choice.high), len(choice.answer)
    floored, capped = np.isfinite(low), np.isfinite(high)
    if choice.as_constraints or not (floored | capped).any():
        x = cp.Variable(shape, name=choice.name)
        limits = [x >= low] if floored.all() else [x[k] >= low[k] for k in np.flatnonzero(floored)]
        return x, limits + (
            [x <= high] if capped.all() else [x[k] <= high[k] for k in np.flatnonzero(capped)]
        )
    if not low.any() and not capped.any():
        return cp.Variable(shape, name=choice.name, nonneg=True), []
    return cp.Variable(shape, name=choice.name, bounds=[low, high]), []


def natural(choice, x):
    moved = x - choice.origin if choice.origin else x
    return moved if choice.unit == 1 else moved / choice.unit


def constraints(limits, v):
    stated = []
    for limit in limits:
        for _ in range(limit.copies):
            left, right = (scaled(limit.unit, side) for side in limit.sides(CVXPY, v))
            left = left if isinstance(left, cp.Expression) else cp.Constant(left)
            stated.append(left == right if limit.equal else left <= right)
    return stated


def state(draft):
    """The model, and each player's payoff by name."""
    declared = {choice: declare(choice) for choice in draft.choices}
    v = {choice: natural(choice, x) for choice, (x, _) in declared.items()}
    agents, payoffs = [], {}
    for agent in draft.agents:
        own = [declared[choice] for block in agent.blocks for choice in block.choices]
        limits = [bound for _, bounds in own for bound in bounds]
        limits += constraints([limit for block in agent.blocks for limit in block.limits], v)
        payoff = payoffs[agent.name] = scaled(agent.money, agent.payoff(CVXPY, v))
        aim = pick_aim(draft.rng, payoff)
        # The weight undoes the unit of money, so that a shared limit has the price that was planted.
        weight = 1 / agent.money if draft.shared else 1.0
        kind = ep.Players if agent.family else ep.Player
        agents.append(kind(agent.name, [x for x, _ in own], constraints=limits, weight=weight, **aim))
    for prices, sides in draft.markets:
        demand, supply = sides(CVXPY, v)
        price = declared[prices.choices[0]][0]
        agents.append(ep.Market(f"market {prices.name}", price, supply=supply, demand=demand))
    return ep.Model(agents, shared=constraints(draft.shared, v)), payoffs


def pick_aim(rng, payoff):
    return {"maximize": payoff} if rng.random() < 0.7 else {"minimize": -payoff}
