"""The two operations of which the paper's methods are made: raising prices, and the proximal step."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eqprog.arrays import Array
from eqprog.convex.cones import cone_program
from eqprog.convex.conic import SOLVED, ConeSolver
from eqprog.convex.convexify import Convexifier
from eqprog.deadline import time_left
from eqprog.game.game import Game
from eqprog.game.kkt import Conditions
from eqprog.graph.forms import Forms
from eqprog.newton.active_set import finish
from eqprog.newton.search import Search
from eqprog.newton.system import Point, System

POLISHED = 1e-11  # the residual to which subproblems are solved


class StepFailed(Exception):
    """A subproblem had no solution that could be found."""


@dataclass(frozen=True, eq=False)
class State:
    """vⁿ and pⁿ, and the prediction of them that the step made on its way."""

    point: Array
    prices: Array
    predicted: "State | None" = None


class Subproblem:
    """What is compiled once for a model: Φ with v as data, its conditions, and the CVXPY problem."""

    def __init__(self, phi: Game) -> None:
        self.phi, self.convexify, self.cones = phi, Convexifier(phi), ConeSolver()

    @cached_property
    def conditions(self) -> Conditions:
        return Conditions(self.phi)


class Problem:
    """The normalized problem at fixed data.

    A step α is α · `metric` for the choices and α · `price_metric` for the prices. Both are 1 in the paper. When
    `scaled`, they are the ratios of typical sizes, which makes a step free of units.
    """

    def __init__(
        self,
        system: System,
        subproblem: Subproblem,
        solver: str | None,
        scaled: bool,
    ) -> None:
        self.system, self.subproblem, self.solver = system, subproblem, solver
        self.game = game = system.conditions.game
        self.priced = system.choices + game.shared  # where the prices lie among the unknowns
        metric = 1 / system.unit if scaled else np.ones(system.count)
        self.metric, self.price_metric = metric[: system.choices], metric[self.priced]
        self.least_prices = system.lower[self.priced]
        # These two are those of the last subproblem.
        self.multipliers, self.held = np.zeros(len(game.rows)), np.zeros(system.choices)
        self.last: dict[str, Point] = {}
        self._anchor: tuple[State, float, bool] | None = None

    def anchored(self, centre: State, step: float, modified: bool) -> "Problem":
        """The equilibrium problem that one implicit step from `centre` poses."""
        inner = copy(self)
        inner._anchor = centre, step, modified
        return inner

    def raise_prices(self, prices: Array, at: Array, step: float) -> Array:
        """π₊(p + α g(v)). An equality's price is not projected."""
        if not prices.size:
            return prices
        if self._anchor is not None:
            if not self._anchor[2]:
                return self._anchor[0].prices
            prices, step = _blend(prices, step, self._anchor[0].prices, self._anchor[1])
        excess = self.game.values(at, self.system.data)[1][self.game.shared]
        if not np.isfinite(excess).all():
            raise StepFailed
        return np.maximum(prices + step * self.price_metric * excess, self.least_prices)

    def prox(self, centre: Array, rivals: Array, prices: Array, step: float) -> Array:
        """The minimiser over Ω of ½‖w − centre‖² + α L(rivals, w, prices).

        The conic solver finds it, and Newton's method polishes it. While the same constraints stay active, the
        polish alone carries the last solution over.
        """
        if self._anchor is not None:
            centre, step = _blend(centre, step, self._anchor[0].point, self._anchor[1])
        if not self.system.conditions.exact:
            return self.by_cones(centre, rivals, prices, step)
        data, last = np.append(self.system.data, rivals), self.last.get("prox")
        system = last.system.with_data(data) if last else System(self.subproblem.conditions, data)
        return self.polish(
            "prox", self.stepped(system, State(centre, prices), step, False), rivals, step
        ).unknowns[: centre.size]

    def stepped(self, system: System, centre: State, step: float, modified: bool) -> System:
        """The conditions of one step. Prices are fixed, unless the Lagrangian is the `modified` one."""
        pull, where = np.zeros(system.count), np.zeros(system.count)
        pull[: system.choices], where[: system.choices] = 1 / (step * self.metric), centre.point
        pull[self.priced], where[self.priced] = modified / (step * self.price_metric), centre.prices
        return system.pulled(pull, where, self.priced[:0] if modified else self.priced)

    def polish(self, kind: str, system: System, rivals: Array, step: float) -> Point:
        """Solve a step's conditions, from the last step of this kind or else from the conic solver's point."""
        found = None
        if kind in self.last and (
            start := system.at(self.last[kind].unknowns.clip(system.lower, system.upper))
        ):
            found = finish(start, POLISHED, _tick, patience=0)
        if found is None:
            centre, prices = system.centre[: system.choices], system.centre[self.priced]
            try:
                guess = self.by_cones(centre, rivals, prices, step)
            except StepFailed:
                guess = centre
            search = Search(system, POLISHED, _tick).near(
                system.conditions.complete(guess, self.multipliers, system.data)
            )
            found = next(filter(None, search.everywhere()), None)
        if found is None:
            raise StepFailed
        self.last[kind] = found
        self.multipliers, self.held = (
            found.unknowns[system.conditions.multipliers],
            found.value[: system.choices],
        )
        return found

    def by_cones(self, centre: Array, rivals: Array, prices: Array, step: float) -> Array:
        system, game, count = self.system, self.game, centre.size
        scale, lower, upper = system.scale[:count], system.lower[:count], system.upper[:count]
        convex = self.subproblem.convexify(np.append(system.data, rivals), rivals, scale)
        pull = scale**2 / (step * self.metric)
        proximity = Forms.of(convex.terms.choices) * (-pull * centre / scale)
        objective = Forms.stack(
            [convex.costs * game.constants(system.data)[0], convex.rows.take(game.shared) * prices, proximity]
        )
        unit = np.exp(np.log(pull + scale * system.size[:count]).mean())
        own = (game.holder >= 0).nonzero()[0]
        rows = convex.rows.take(own)
        sizes = rows.sizes().clip(1e-300)
        program = cone_program(
            convex.terms,
            objective * (1 / unit),
            rows * (1 / sizes),
            game.equality[own],
            (lower / scale, upper / scale),
            pull / unit,
        )
        found = self.subproblem.cones.through_cvxpy(program, self.solver)
        if found.status != SOLVED:
            raise StepFailed
        multipliers, held = program.multipliers(found.zero, found.nonneg, count)
        self.multipliers, self.held = np.zeros(len(game.rows)), held * unit / scale
        self.multipliers[own], self.multipliers[game.shared] = multipliers * unit / sizes, prices
        return (found.point[:count] * scale).clip(lower, upper)


def _tick(_: Point) -> None:
    """The steps of a polish count as no iterations, but they take time."""
    time_left()


def _blend(a: Array, step: float, b: Array, other: float) -> tuple[Array, float]:
    """Two proximal terms as one."""
    return (other * a + step * b) / (step + other), step * other / (step + other)
