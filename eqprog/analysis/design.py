"""The parameters at which the equilibrium serves a goal best: a tax, a calibration, a Stackelberg leader."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from eqprog.analysis.aside import aside
from eqprog.analysis.descent import Descent, Trial, Unsettled
from eqprog.arrays import Array
from eqprog.errors import EqprogError, ModelError, NotConverged, excerpt, listing
from eqprog.graph import leaves
from eqprog.graph.identities import Key
from eqprog.graph.trees import parameter_value
from eqprog.report.tables import Summary, Table
from eqprog.solve.options import Options
from eqprog.solve.refusals import NoDerivative
from eqprog.solve.sensitivity import Sensitivity, find_parameter
from eqprog.solve.solution import Solution, find_expression
from eqprog.solve.solver import Solver

_STARTS = 16
_NUDGE = 1e-7
_DIFFERENCE = 1e-5  # the step of a difference quotient, as a share of the parameter's range


class Designed(Solution):
    """A solution that prints with the chosen parameters and the goal. Its `effort` is the whole search's."""

    def __init__(self, found: Solution, parameters: list[cp.Parameter], goal: Any, **effort: Any) -> None:
        super().__init__(found._declaration, replace(found._outcome, **effort), found._values)
        self._parameters, self._goal = parameters, goal

    def _summary(self) -> Summary:
        summary, layout = super()._summary(), self._declaration.layout
        chosen = {
            p.name(): Table(self[p], layout.axes("parameters", p.name(), p.shape)) for p in self._parameters
        }
        goal = {"(goal)": Table(self[self._goal].reshape(()), ())}
        return replace(summary, sections={**summary.sections, "design": chosen | goal})


def design(solver: Solver, over: Any, minimize: Any, maximize: Any, start: Array | None) -> Solution:
    """The verified solution at the locally best parameters. Every parameter keeps its `.value`."""
    if (minimize is None) == (maximize is None):
        raise ModelError("design needs exactly one goal: give minimize= or maximize=.")
    if not isinstance(over, Mapping) or not over:
        raise ModelError("over must be a dict from each parameter, or its name, to its range (low, high).")
    goal = find_expression(solver.declaration, maximize if minimize is None else minimize)
    if goal.size != 1:
        raise ModelError(
            f"The goal {excerpt(goal)} has shape {goal.shape}, but it must be one number. Use cp.sum or an entry."
        )
    began = time.perf_counter()
    with aside(solver), np.errstate(all="ignore"):
        search = _Design(solver, over, goal, 1.0 if maximize is None else -1.0)
        found = search.run(start)
    seconds = time.perf_counter() - began
    return Designed(found, search.parameters, goal, iterations=search.iterations, seconds=seconds)


def _range(parameter: cp.Parameter, given: Any) -> tuple[Array, Array]:
    """The range that was given, within what the parameter's own attributes allow."""
    name = parameter.name()
    if leaves.is_discrete(parameter) or leaves.is_symmetric(parameter):
        raise ModelError(f"The entries of {name!r} cannot move freely. Use a plain parameter, or sweep it.")
    try:
        low, high = (
            np.broadcast_to(np.asarray(far if end is None else end, dtype=float), parameter.shape).ravel()
            for end, far in zip(given, (-np.inf, np.inf), strict=True)
        )
    except (TypeError, ValueError):
        raise ModelError(
            f"The range of {name!r} is {excerpt(given)}. Give (low, high), each a number, None or numbers of "
            f"the shape {parameter.shape}."
        ) from None
    least, most = leaves.allowed_range(parameter)
    low, high = np.maximum(low, least.ravel()), np.minimum(high, most.ravel())
    if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise ModelError(
            f"The range {excerpt(given)} leaves {name!r} no value that it may take. Give (low, high)."
        )
    return low, high


def _present(parameter: cp.Parameter) -> Array:
    """NaN for a parameter that has no value yet."""
    try:
        return parameter_value(parameter).ravel()
    except ModelError:
        return np.full(parameter.size, np.nan)


class _Design:
    """The goal as a function of the parameters, each measured in its own range."""

    def __init__(self, solver: Solver, over: Mapping[Any, Any], goal: Any, sign: float) -> None:
        self.solver, self.goal, self.sign = solver, goal, sign
        self.parameters = [find_parameter(solver.declaration, key) for key in over]
        if len({parameter.id for parameter in self.parameters}) < len(over):
            raise ModelError("over names one parameter twice. Give each one range.")
        self.sensitivity = Sensitivity(solver.declaration, goal, self.parameters)
        self.in_goal = leaves.parameters_in([goal])
        # What a callback does is hidden from the graph, so only differences show it.
        self.opaque = bool(leaves.callbacks([*solver.declaration.parameters.values(), *self.in_goal]))
        ranges = [_range(p, given) for p, given in zip(self.parameters, over.values(), strict=True)]
        self.low, self.high = (np.concatenate(ends) for ends in zip(*ranges, strict=True))
        present = np.concatenate([_present(parameter) for parameter in self.parameters])
        width = self.high - self.low
        middle = np.where(np.isfinite(width), self.low + width / 2, 0.0)
        self.first = np.where(np.isfinite(present), present, middle).clip(self.low, self.high)
        self.unit = np.where(np.isfinite(width) & (width > 0), width, np.abs(self.first).clip(1.0))
        self.box = self.low / self.unit, self.high / self.unit
        self.verify, self._random = True, np.random.default_rng(0)
        self.iterations = 0
        self.failure: EqprogError | None = None

    def run(self, start: Array | None) -> Solution:
        first = self._first_trial(start)
        # Convex players need no certificate on the way. Should the last one object, all trials get one.
        for verify in (_solution(first).status != "certified", True):
            self.verify = verify
            try:
                best = Descent(self._attempt, *self.box).minimise(first)
            except Unsettled as unsettled:
                raise NotConverged(
                    f"{excerpt(self.goal)} keeps improving, so no best value of {self._names()} was found. "
                    "Give a narrower range. The error's .solution holds the last trial.",
                    unsettled.best.result,
                ) from None
            if verify:
                break
            self.verify = True
            checked = self._attempt(best.where, best)
            if checked.value <= best.value + 1e6 * best.noise + 1e-9 * abs(first.value - best.value):
                return _solution(checked)
        return _solution(best)

    def _names(self) -> str:
        return listing(repr(parameter.name()) for parameter in self.parameters)

    def _first_trial(self, start: Array | None) -> Trial:
        """At the parameters' present values or, if there is no equilibrium there, anywhere in the ranges."""
        where = self.first / self.unit
        low, high = np.maximum(self.box[0], where - 4), np.minimum(self.box[1], where + 4)
        spread = low + (high - low) * self._random.random((_STARTS, where.size))
        for place in (where, (low + high) / 2, low, high, *spread):
            if (trial := self._solve(place, start, None)).result is not None:
                return trial
        assert self.failure is not None
        self.failure.args = (f"No value of {self._names()} that was tried will do. {self.failure}",)
        raise self.failure

    def _attempt(self, where: Array, near: Trial) -> Trial:
        outcome = _solution(near)._outcome
        return self._solve(where, outcome.point, outcome.multipliers)

    def _solve(self, where: Array, start: Array | None, multipliers: Array | None) -> Trial:
        flat = np.select(
            [where <= self.box[0], where >= self.box[1]], [self.low, self.high], where * self.unit
        )
        parts = np.split(flat, np.cumsum([parameter.size for parameter in self.parameters])[:-1])
        changes = {p: part.reshape(p.shape) for p, part in zip(self.parameters, parts, strict=True)}
        data, asked = self.solver.declaration.data(changes), [*self.parameters, *self.in_goal]
        chosen: dict[int, Array] = dict(zip(map(Key, asked), leaves.values_with(asked, changes), strict=True))
        try:
            outcome = self.solver.solve(Options(verify=self.verify), data, start, multipliers)._outcome
        except EqprogError as error:
            self.failure = self.failure or error
            return Trial(where, np.inf)
        self.iterations += outcome.iterations
        solution = Solution(self.solver.declaration, outcome, chosen)
        if not np.isfinite(value := self.sign * solution[self.goal].item()):
            self.failure = self.failure or ModelError(f"The goal {excerpt(self.goal)} has no finite value.")
            return Trial(where, np.inf)
        exact = self.solver.declaration.conditions.exact
        noise = (1e-13 if exact else 1e-9) * abs(value)
        trial = Trial(where, value, noise, lambda: self._gradient(trial), solution)
        return trial

    def _exact_gradient(self, trial: Trial) -> Array | None:
        if isinstance(solution := trial.result, Solution) and not self.opaque:
            with suppress(NoDerivative):
                return self.sign * self.unit * self.sensitivity.at(solution._tangent, solution._values)[0]
        return None

    def _gradient(self, trial: Trial) -> Array:
        """On a kink it is that of a smooth piece beside it, which BFGS needs, where an average would mislead it."""
        gradient, (low, high) = self._exact_gradient(trial), self.box
        if gradient is None and self.solver.declaration.conditions.exact and not self.opaque:
            nudge = _NUDGE * self._random.normal(size=low.size)
            nudge[(trial.where + nudge < low) | (trial.where + nudge > high)] *= -1
            gradient = self._exact_gradient(self._attempt((trial.where + nudge).clip(low, high), trial))
        if gradient is None:
            return np.array([self._difference(trial, axis) for axis in np.eye(low.size)])
        return gradient

    def _difference(self, trial: Trial, axis: Array) -> float:
        """A difference quotient, for kinks and opaque atoms. It is one-sided at a bound or beside a hole."""
        step = _DIFFERENCE * (1 if self.solver.declaration.conditions.exact else 30)
        ends = [self._attempt((trial.where + way * step * axis).clip(*self.box), trial) for way in (-1, 1)]
        left, right = (trial if end.result is None else end for end in ends)
        distance = (right.where - left.where) @ axis
        return (right.value - left.value) / distance if distance else 0.0


def _solution(trial: Trial) -> Solution:
    assert isinstance(trial.result, Solution)
    return trial.result
