"""Write a model in natural units, and get it in the units and the order of a `Wording`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import count
from types import SimpleNamespace

import cvxpy as cp
import numpy as np

import eqprog as ep
from tests.stress.trial import Trial

# Stands in for `np` in a formula that serves both a model and its judge.
SYMBOLIC = SimpleNamespace(multiply=cp.multiply, power=ep.power, exp=cp.exp, sum=cp.sum)


def draw_size(rng, *sizes):
    """One of four sizes, the earlier ones likelier."""
    return sizes[rng.choice(4, p=[0.4, 0.3, 0.2, 0.1])]


def scaled(expression, unit):
    return expression if unit == 1 else unit * expression


@dataclass
class KnownTrial(Trial):
    """A trial with one equilibrium, which is worked out on demand.

    `answer()` gives it as the arrays that `flaw` takes, and `point()` as a value for every variable.
    """

    answer: Callable
    point: Callable


class Draft:
    """Collects variables and agents. Expressions go in and out in natural units; the model has the wording's."""

    def __init__(self, wording):
        self.wording, self.quantity, self.money = wording, wording.quantity, wording.money
        self.price = wording.money / wording.quantity
        self.variables, self._units, self._free = {}, {}, set()
        self._agents, self._equations = [], count()

    def variable(self, name, shape, unit, floor=0):
        """A new variable's value in natural units. It is free if `floor` is None."""
        if floor is None:
            self._free.add(name)
            limits = {}
        else:
            limits = {"bounds": [floor * unit, None]} if np.any(floor) else {"nonneg": True}
        self.variables[name], self._units[name] = cp.Variable(shape, name=name, **limits), unit
        return scaled(self.variables[name], 1 / unit)

    def _sides(self, left, right):
        return self.wording.sides(next(self._equations), left, right)

    def equal(self, left, right, unit):
        left, right = self._sides(scaled(left, unit), scaled(right, unit))
        return left == right

    def at_most(self, left, right, unit):
        return scaled(left, unit) <= scaled(right, unit)

    def market(self, name, supply, demand, unit, numeraire=None):
        """Pair the variable of this name with a condition. The price `numeraire` is held at one."""
        if name in self._free:
            supply, demand = self._sides(supply, demand)
        self._agents.append(
            ep.Market(
                f"{name} condition",
                self.variables[name],
                supply=scaled(supply, unit),
                demand=scaled(demand, unit),
                constraints=[] if numeraire is None else [self.equal(numeraire, 1, self._units[name])],
            )
        )

    def player(self, name, controls, payoff, constraints=(), rows=None, kind=ep.Player):
        """A maximiser who controls the variables named in `controls`, or only their `rows`."""
        owned = [self.variables[key] if rows is None else self.variables[key][rows] for key in controls]
        self._agents.append(kind(name, owned, maximize=scaled(payoff, self.money), constraints=constraints))

    def players(self, name, controls, payoff, limits=lambda rows: []):
        """Row i maximises `payoff[i]`, under the list `limits(i)`. `limits` takes a slice for the whole family."""

        def constraints(rows):
            return limits(rows) + (limits(rows) if self.wording.repeat else [])

        if self.wording.separate:
            for i in range(payoff.size):
                self.player(f"{name} {i}", controls, payoff[i], constraints(i), rows=i)
        else:
            self.player(name, controls, payoff, constraints(slice(None)), kind=ep.Players)

    def trial(self, shown, flaw, equilibrium, unique):
        """`flaw` judges the expressions in the dict `shown`. `equilibrium()` has these and all variables, by name."""
        equilibrium = cache(equilibrium)

        def quiet_flaw(*arrays):
            with np.errstate(all="ignore"):
                return flaw(*arrays)

        def point():
            return {
                variable: np.reshape(equilibrium()[name], variable.shape) * self._units[name]
                for name, variable in self.variables.items()
            }

        return KnownTrial(
            ep.Model(self.wording.ordered(self._agents)),
            lambda solution: tuple(solution[expression] for expression in shown.values()),
            quiet_flaw,
            unique,
            self.wording,
            lambda: tuple(np.asarray(equilibrium()[name]) for name in shown),
            point,
        )
