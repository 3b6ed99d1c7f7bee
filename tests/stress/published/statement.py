"""A `Problem` as a model, in a given wording."""

from functools import partial

import cvxpy as cp
import numpy as np

import eqprog as ep
from tests.stress.planted.algebra import CVXPY
from tests.stress.published.judges import flaw
from tests.stress.trial import Trial


def scaled(value, unit):
    return value if unit == 1 else value * unit


def variable(name, unknown, unit):
    if unknown.free:
        return cp.Variable(unknown.shape, name=name)
    if np.all(unknown.lower == 0) and np.all(unknown.upper == np.inf):
        return cp.Variable(unknown.shape, name=name, nonneg=True)
    return cp.Variable(unknown.shape, name=name, bounds=[unknown.lower * unit, unknown.upper * unit])


def at_most_zero(limits, wording):
    return [scaled(limit, wording.quantity) <= 0 for limit in limits for _ in range(1 + wording.repeat)]


def players(name, x, chooser, joint, wording):
    """The agents who control x, each with the limits of `joint` as its own."""
    cost, limits = scaled(chooser.cost, wording.money), chooser.limits
    if cost.ndim == 0:
        constraints = at_most_zero([*limits, *joint], wording) + [e == 0 for e in chooser.equations]
        return [ep.Player(f"{name} player", x, minimize=cost, constraints=constraints)]
    if wording.separate:
        own = [at_most_zero([*(limit[i] for limit in limits), *joint], wording) for i in range(cost.size)]
        return [ep.Player(f"{name} {i}", x[i], minimize=cost[i], constraints=c) for i, c in enumerate(own)]
    constraints = at_most_zero([*limits, *(limit * np.ones(cost.size) for limit in joint)], wording)
    return [ep.Players(f"{name} players", x, minimize=cost, constraints=constraints)]


def state(problem, wording):
    size = {"q": wording.quantity, "m": wording.money, "p": wording.money / wording.quantity, "1": 1}
    unit = {name: size[unknown.units[0]] for name, unknown in problem.unknowns.items()}
    x = {name: variable(name, unknown, unit[name]) for name, unknown in problem.unknowns.items()}
    v = problem.named(scaled(x[name], 1 / unit[name]) for name in x)

    conditions = problem.conditions(v, CVXPY) if problem.conditions else {}
    by_payoffs = problem.choosers and (not conditions or wording.choose(False, True))
    choosers = problem.choosers(v, CVXPY) if by_payoffs else {}
    joint = problem.joint(v, CVXPY) if problem.joint else []
    common = bool(joint) and wording.choose(True, False)

    agents = []
    for k, (name, unknown) in enumerate(problem.unknowns.items()):
        if name in choosers:
            agents += players(name, x[name], choosers[name], [] if common else joint, wording)
            continue
        sides = [scaled(side, size[unknown.units[1]]) for side in conditions[name]]
        supply, demand = wording.sides(k, *sides) if unknown.free else sides
        scale = []
        if problem.numeraire and problem.numeraire[0] == name:
            scale = [problem.numeraire[1] @ x[name] == problem.numeraire[2] * unit[name]]
        agents.append(ep.Market(f"{name} market", x[name], supply=supply, demand=demand, constraints=scale))
    return Trial(
        ep.Model(wording.ordered(agents), shared=at_most_zero(joint, wording) if common else ()),
        lambda solution: [solution[x[name]] / unit[name] for name in x],
        partial(flaw, problem, common),
        problem.unique and (common or not joint),
        wording,
    )


def kind(make):
    """A generator of trials, from a function of the wording that returns the `Problem`."""
    return lambda rng, wording: state(make(wording), wording)
