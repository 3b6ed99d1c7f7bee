"""Following the implicit step (4.4) from a fixed centre as α grows from zero without limit.

For a small α the step stays at the centre, and in the limit it is an equilibrium. Where the problem is not
monotone the path turns back on itself, so it is followed by its length and not by α. A barrier that fades with α
makes it smooth. For finite games this is the logarithmic tracing procedure, and for economies a Scarf-like path.
"""

import numpy as np

from eqprog.arrays import Array
from eqprog.newton.active_set import Tick, finish
from eqprog.newton.factors import HELD, Singular, Solve
from eqprog.newton.system import RUNAWAY, Point

_STEPS = 1000


def _softplus(a: Array, mu: float) -> tuple[Array, Array, Array]:
    """The positive s with s(s − a) = mu, and its slopes in a and in mu."""
    root = np.sqrt(a * a + 4 * mu)
    value = np.where(a > 0, (a + root) / 2, 2 * mu / (root - a))
    return value, value / root, 1 / root


class _Path:
    """In typical sizes, with t = 1 / (1 + α): share · H(u) + t (pull · (u − centre) − shift) + q − u = 0.

    u is q brought smoothly within the bounds, and the shift makes the centre a solution at t = 1. A choice has
    the share 1 − t. A multiplier has the share 1 and hardly any pull: constraints that were only penalised would
    let the path run away. A position on the path is q followed by log α.
    """

    def __init__(self, start: Point) -> None:
        system = self.system = start.system
        self.centre = start.unknowns / system.scale
        self.lower, self.upper = system.lower / system.scale, system.upper / system.scale
        self.fixed = system.lower == system.upper
        self.below, self.above = np.isfinite(self.lower), np.isfinite(self.upper)
        self.barrier = 0.1 * np.minimum(1.0, self.upper - self.lower).clip(1e-8) ** 2
        self.primal = np.arange(system.count) < system.choices
        self.pull = np.where(self.primal, 1.0, 1e-3)
        push = self.barrier * (1 / (self.upper - self.centre) - 1 / (self.centre - self.lower))
        self.origin = self.centre + np.where(self.fixed, 0.0, push)
        self.shift = ~self.primal * start.value / system.size + self.origin - self.centre

    def squeeze(self, q: Array, t: float) -> tuple[Array, Array, Array]:
        """u, and its slopes in q and in t."""
        mu = t * self.barrier
        over = _softplus(np.where(self.below, q - self.lower, 0.0), mu)
        under = _softplus(np.where(self.above, self.upper - q, 0.0), mu)
        beyond = _softplus(np.where(self.above, q - self.upper, 0.0), mu)
        u = np.where(
            self.below,
            self.lower + over[0] - self.above * beyond[0],
            np.where(self.above, self.upper - under[0], q),
        )
        slope = np.where(self.below, over[1] - self.above * beyond[1], np.where(self.above, under[1], 1.0))
        drift = (self.below * over[2] - self.above * under[2]) * self.barrier
        return u.clip(self.lower, self.upper), slope.clip(1e-30), drift

    def at(self, position: Array) -> tuple[Point, Array] | None:
        q, t = position[:-1], 1 / (1 + np.exp(position[-1]))
        u = self.squeeze(q, t)[0]
        if (point := self.system.at(np.where(self.fixed, self.system.lower, u * self.system.scale))) is None:
            return None
        miss = (1 - t * self.primal) * point.value / self.system.size + t * self._anchor(u) + q - u
        return point, np.where(self.fixed, 0.0, miss)

    def _anchor(self, u: Array) -> Array:
        return self.pull * (u - self.centre) - self.shift

    def linearise(self, position: Array, point: Point) -> tuple[Solve, Array]:
        """A solver for changes in q at fixed α, and the path's direction for a unit change in log α."""
        t = 1 / (1 + np.exp(position[-1]))
        (u, slope, drift), share = self.squeeze(position[:-1], t), 1 - t * self.primal
        solve = point.factor(np.where(self.fixed, HELD, (t * self.pull + (1 - slope) / slope) / share))

        def in_q(right: Array) -> Array:
            return solve(np.where(self.fixed, 0.0, right) / share) / slope

        # In terms of u, a change dt moves q by (du − drift · dt) / slope.
        pressure = self.primal * point.value / self.system.size - self._anchor(u)
        by_t = in_q(pressure + drift / slope) - drift / slope
        return in_q, np.append(np.where(self.fixed, 0.0, by_t * -t * (1 - t)), 1.0)

    def correct(
        self, position: Array, normal: Array, length: float
    ) -> tuple[Array, Point, Array, int] | None:
        """Return to the path at right angles to `normal`. Also gives the direction there, and the effort."""
        weights, last = _weights(position), max(length, 1e-3)
        accuracy = min(1e-3 * min(length, 0.3) + 1e-9, 0.1 * np.exp(-position[-1] / 2))
        for effort in range(8):
            if (found := self.at(position)) is None:
                return None
            point, miss = found
            if effort % 2 == 0:
                in_q, direction = self.linearise(position, point)
            step = np.append(in_q(-miss), 0.0)
            step -= direction * (normal @ step) / (normal @ direction)
            size = float(np.linalg.norm(step * weights))
            if not size <= 0.6 * last:
                return None
            position, last = position + step, size
            if size < accuracy and (found := self.at(position)) is not None:
                return (
                    position,
                    found[0],
                    self.linearise(position, found[0])[1] if effort > 1 else direction,
                    effort,
                )
        return None


def _weights(position: Array) -> Array:
    return np.append(1 / np.hypot(1.0, position[:-1]), 0.5)


def follow_path(start: Point, tol: float, tick: Tick) -> Point | None:
    """A solution at the end of the path that begins at `start`, or None if the path is lost."""
    path = _Path(start)
    upward = np.append(np.zeros(path.centre.size), 1.0)
    try:
        for level in (-3.0, -6.0, -10.0, -16.0):
            if (
                found := path.correct(np.append(path.origin, level), upward, 10.0 * path.centre.size**0.5)
            ) is not None:
                break
        else:
            return None
        position, point, direction, _ = found
        length, next_finish, waited = 0.3, 5.0, 0
        for _ in range(_STEPS):
            # Very late, or in very short steps, the path has only rounding or a singularity to follow.
            waited += position[-1] > 10 or length < 1e-3
            if waited > 100:
                break
            weights = _weights(position)
            direction = direction / np.linalg.norm(direction * weights)
            normal = direction * weights**2
            found = path.correct(position + length * direction, normal, length)
            turn = 0.0 if found is None else (normal @ found[2]) / np.linalg.norm(found[2] * weights)
            if found is None or (abs(turn) < 0.85 and length > 1e-4):
                if (length := length / 2.5) < 1e-9:
                    break
                continue
            position, point, direction = found[0], found[1], found[2] * np.sign(turn)
            length = min(
                length * (2.0 if found[3] <= 2 and abs(turn) > 0.97 else 1.15), 1.0 + 0.2 * position.size**0.5
            )
            tick(point)
            if position[-1] >= next_finish:
                q = position[:-1]
                if (
                    solution := finish(point, tol, tick, (q < path.lower, q > path.upper), patience=2)
                ) is not None:
                    return solution
                next_finish = position[-1] + 2.5
            if not -25 < position[-1] < 40 or np.abs(position).max() > RUNAWAY:
                break
    except Singular:
        return None
    return finish(point, tol, tick)
