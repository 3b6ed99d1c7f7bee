"""One subproblem after another, solved on their optimality conditions, each from the solution of the last."""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse as sp

from eqprog.arrays import Array, any_by
from eqprog.deadline import time_left
from eqprog.newton.blocks import BlockMatrix
from eqprog.newton.factors import Singular
from eqprog.newton.linear import STEEPEST
from eqprog.newton.search import Search
from eqprog.newton.system import Point, System
from eqprog.proximal.subproblem import StepFailed, players

EXACTLY = 1e-11  # the residual to which subproblems are solved at best
_SOFTNESS = (
    1e-12  # a pull on multipliers, in typical sizes, so that rows which repeat each other can be solved for
)
_MOST_STEPS = 30  # Newton's method needs a dozen to leave the steep foot of a root
_CONTRACTION = 0.05  # an old Jacobian serves for as long as each step cuts the residual to this share
_STEEP = 1e3  # stands for the infinite slope of a root at zero, from which no step would get away
# Of a step that leaves a domain. The first stops short of a bound.
_SHARES = 0.9, 0.5, *0.25 ** np.arange(1, 12)


class Responder:
    """Solves pulled copies of one system. If it `is_linear`, their Jacobian is the same whatever v and the prices."""

    def __init__(self, system: System, fixed: Array, is_linear: bool) -> None:
        self.system, self.fixed, self._is_linear = system, fixed, is_linear
        self.last: Array | None = None
        self._pulled, self.blocks = system, players(system.conditions, fixed)
        self._matrix: BlockMatrix | None = None

    def solve(self, system: System, start: Array, accuracy: float, is_near: bool) -> Array:
        """All the unknowns at the solution of a pulled system. Raises StepFailed."""
        start, found = start.clip(system.lower, system.upper), None
        if self.blocks.is_worthwhile:
            with suppress(Singular):
                found = self._by_blocks(system, start, accuracy)
        if found is None:
            search = Search(system, accuracy, _tick)
            point = next(
                filter(None, (search.near(start) if is_near or search.is_small else search).everywhere()),
                None,
            )
            if point is None:
                raise StepFailed
            found, self._matrix = point.unknowns, None
        self.last, self._pulled = found, system
        return found

    def held(self) -> Array:
        """The slope that each choice's bounds held back in the last solution."""
        system = self._pulled
        if self.last is None:
            return np.zeros(system.choices)
        return Point(system, self.last, system.tape.run(self.last, system.data)).value[: system.choices]

    def responses(self, loads: Any, incentives: Any, steps: Array) -> Array | float:
        """How the loads fall as incentives rise, while all stay on the bounds that held them last. Zero if unknown."""
        if self._matrix is None or self.last is None:
            return 0.0
        system, count = self.system, steps.size
        held = np.zeros(system.column_scale.size, dtype=bool)
        held[: system.count] = (self.last <= system.lower) | (self.last >= system.upper)
        sides = (loads, system.scale[:count]), (incentives, 1 / system.size[:count])
        try:
            return self._matrix.between(*sides, self._diagonal(1 / steps), held)
        except Singular:
            return 0.0

    def _diagonal(self, pull: Array) -> Array:
        system = self.system
        diagonal = np.zeros(system.column_scale.size)
        diagonal[: pull.size] = pull / system.unit[: pull.size]
        diagonal[system.choices : system.count] += _SOFTNESS / max(1.0, diagonal.max())
        return diagonal

    def _by_blocks(self, system: System, start: Array, accuracy: float) -> Array | None:
        """Newton's method for complementarity problems: each step solves the linearised one, with its bounds."""
        assert system.pull is not None
        diagonal = self._diagonal(system.pull[: system.count])
        totals = np.zeros(system.column_scale.size - system.count)
        point = system.at(start)
        for _ in range(_MOST_STEPS):
            if point is None:
                break
            time_left()
            if self._matrix is None:
                self._matrix, self._magnitudes = (
                    self.blocks.of(_finite(point.matrix.entries)),
                    point.magnitudes,
                )
            lower, upper = ((bound - point.unknowns) / system.scale for bound in (system.lower, system.upper))
            step = self._matrix.solve(
                np.append(point.value / system.size, totals),
                diagonal,
                np.append(lower, totals - np.inf),
                np.append(upper, totals + np.inf),
            )[: system.count]
            target = point.unknowns + step * system.scale
            target = np.where(step <= lower, system.lower, np.where(step >= upper, system.upper, target))
            if self._is_linear:
                return target
            error, point = self._error(point), self._within_domains(point, target)
            if point is not None:
                left = self._error(point)
                if left <= accuracy:
                    return point.unknowns
                if left > _CONTRACTION * error:
                    self._matrix = None
        return None

    def _error(self, point: Point) -> float:
        return float(point.errors_among(self._magnitudes).max())

    def _within_domains(self, before: Point, target: Array) -> Point | None:
        """Each block goes as far towards its target as its functions have values."""
        system, block, unknowns = before.system, self.blocks.block[: target.size], target
        for share in _SHARES:
            point = Point(system, unknowns, system.tape.run(unknowns, system.data))
            if not (outside := ~np.isfinite(point.value)).any():
                return point
            shorter = before.unknowns + share * (target - before.unknowns)
            unknowns = np.where(any_by(block, outside, block.max() + 1)[block], shorter, unknowns)
        return None


def _finite(jacobian: Any) -> sp.coo_array:
    entries = sp.coo_array(jacobian, copy=True)
    entries.data[np.abs(entries.data) >= STEEPEST] *= _STEEP / STEEPEST
    return entries


def _tick(_: Point) -> None:
    """The steps within a subproblem count as no iterations, but they take time."""
    time_left()
