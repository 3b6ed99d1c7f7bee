"""A primal-dual interior-point method, with Mehrotra's corrector, for a system of conditions."""

from dataclasses import dataclass

import numpy as np

from eqprog.arrays import NOTHING, Array, sum_by
from eqprog.newton.active_set import Tick, finish
from eqprog.newton.linear import HELD, Singular, Solve
from eqprog.newton.system import Point, System

_SOFTNESS = 1e-9  # 1/α of the proximal term, in typical sizes


class _Bounds:
    """The finite bounds of a system, in typical sizes. Each has a gap, and a force that holds the unknown off it."""

    def __init__(self, system: System) -> None:
        self.system, self.fixed = system, system.lower == system.upper
        below, above = (
            (np.isfinite(bound) & ~self.fixed).nonzero()[0] for bound in (system.lower, system.upper)
        )
        self.index = np.append(below, above)
        self.sign = np.repeat([1.0, -1.0], [below.size, above.size])
        self.level = np.append(system.lower[below], system.upper[above])
        self._per_scale = self.sign / system.scale[self.index]

    def gaps(self, point: Point) -> Array:
        return (point.unknowns[self.index] - self.level) * self._per_scale

    def total(self, values: Array) -> Array:
        return sum_by(self.index, values, self.system.count)

    def imbalance(self, point: Point, forces: Array) -> Array:
        return np.where(self.fixed, 0.0, point.value / self.system.size - self.total(self.sign * forces))

    def guess(self, touching: Array) -> tuple[Array, Array]:
        return self.total(touching & (self.sign > 0)) > 0, self.total(touching & (self.sign < 0)) > 0


def _longest(values: Array, changes: Array) -> float:
    """The longest step that keeps the values positive."""
    return 1 / max(1e-3, -(changes / values).min(initial=0.0))


def _mean(values: Array) -> float:
    return float(values.sum()) / max(values.size, 1)


@dataclass(frozen=True, eq=False)
class _Direction:
    """Changes in the unknowns, the gaps and the forces, and the greatest length that keeps the last two positive."""

    step: Array
    widening: Array
    change: Array
    reach: float


class _Iteration:
    """A point strictly between the bounds, with the gaps to them and their forces."""

    def __init__(self, start: Point, barrier: float) -> None:
        self.system, self.point, self.bounds = start.system, start, _Bounds(start.system)
        self.affine, self.gaps = self.system.tape.is_affine, self.bounds.gaps(start)
        pressure = self.bounds.sign * (start.value / self.system.size)[self.bounds.index]
        self.forces = np.maximum(pressure, barrier / self.gaps)
        self.progress = 1.0  # the larger of the mean of gap · force and the conditions' relative imbalance
        self.touching = np.zeros(self.gaps.size, dtype=bool)

    def advance(self, downhill: bool) -> float:
        """Take one step, and return its length. It is zero if no step was possible."""
        gaps, forces, mu = self.gaps, self.forces, _mean(self.gaps * self.forces)
        diagonal = self.bounds.total(forces / gaps) + _SOFTNESS * min(1.0, 1e3 * self.progress + 1e-3)
        # Where a cost bends down, Newton's step leads to its maximum or out along a flat tail. A shorter α there
        # turns the step downhill, which may be uphill for the residual.
        concave = (self.point.own_curvature < -1e-3).nonzero()[0] if downhill else NOTHING
        slopes = np.abs(self.point.value / self.system.size)[concave]
        diagonal[concave] += 2 * slopes - self.point.own_curvature[concave] if concave.size else 0.0
        solve = self.point.factor(np.where(self.bounds.fixed, HELD, diagonal))

        ahead = self._direction(solve, 0.0)
        reach = min(ahead.reach, 1.0)
        centring = (
            min(1.0, _mean((gaps + reach * ahead.widening) * (forces + reach * ahead.change)) / (mu or 1))
            ** 3
        )
        if not self.affine:
            centring = max(centring, 0.05 * min(1.0, 100 * self.progress))
        corrected = self._direction(
            solve, centring * mu - min(1.0, 10 * reach) ** 2 * ahead.widening * ahead.change
        )
        checked = not (self.affine or concave.size)
        length = self._move(corrected, 3, checked) if corrected.reach > 0.02 else 0.0
        return length or self._move(self._direction(solve, max(centring, 0.5) * mu), 14, checked)

    def _direction(self, solve: Solve, aim: Array | float) -> _Direction:
        """Newton's step towards gap · force = aim."""
        wanted = aim / self.gaps
        step = solve(-self.bounds.imbalance(self.point, wanted))
        widening = self.bounds.sign * step[self.bounds.index]
        change = wanted - self.forces - self.forces / self.gaps * widening
        return _Direction(
            step, widening, change, min(_longest(self.gaps, widening), _longest(self.forces, change))
        )

    def _move(self, direction: _Direction, tries: int, checked: bool) -> float:
        """Go as far as the bounds and the domain allow and, if `checked`, back again until things improve."""
        system, bounds, length = self.system, self.bounds, min(1.0, 0.995 * direction.reach)
        weights = (
            system.size / (self.point.magnitudes + system.size * bounds.total(self.forces))
            if checked
            else 0.0
        )

        def merit(point: Point, gaps: Array, forces: Array) -> float:
            return _mean((bounds.imbalance(point, forces) * weights) ** 2) ** 0.5 + _mean(gaps * forces)

        before = merit(self.point, self.gaps, self.forces) if checked else 0.0
        for _ in range(tries):
            point = system.at(self.point.unknowns + length * direction.step * system.scale)
            if point is not None and ((gaps := bounds.gaps(point)) > 0).all():
                forces = self.forces + length * direction.change
                if not checked or merit(point, gaps, forces) <= (1 - 0.01 * length) * before:
                    # Of a gap and its force, the one that shrinks faster is the one that will vanish.
                    self.touching = (gaps / self.gaps < forces / self.forces) & (gaps < 1e3 * forces)
                    self.point, self.gaps, self.forces = point, gaps, forces
                    imbalance = bounds.imbalance(point, forces) / (point.magnitudes / system.size + 1e-2)
                    self.progress = max(_mean(gaps * forces), np.abs(imbalance).max())
                    return length
            length /= 2
        return 0.0


def interior_point(start: Point, tol: float, tick: Tick, barrier: float = 1.0) -> Point | None:
    """A solution, from a start strictly between the bounds, or None if the iteration stalls.

    A small `barrier` keeps the iteration near its start.
    """
    state, stalls = _Iteration(start, barrier), 0
    next_finish = min(
        1e-3, 10 / max(state.gaps.size, 1)
    )  # the more bounds, the later a guess of them all is right
    for count in range(100):
        before = state.point
        try:
            length = state.advance(downhill=count < 25 and not state.affine)
        except Singular:
            return None
        if not length:
            break
        point = state.point
        tick(point)
        if state.progress <= next_finish or point.residual <= tol:
            if (
                found := finish(point, tol, tick, state.bounds.guess(state.touching), patience=1)
            ) is not None:
                return found
            if point.has_settled(before, tol):
                return point
            next_finish = state.progress / 100
        stalls = stalls + 1 if length < 0.03 else 0
        if stalls > 5 or state.progress < 1e-18 or point.has_run_away:
            break
    return finish(state.point, tol, tick, patience=2)
