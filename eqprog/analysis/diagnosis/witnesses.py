"""Counterexamples. Guesses may come from anywhere, but each is judged on Φ itself, at feasible points."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.linalg import orth

from eqprog.analysis.diagnosis.matrices import Sign
from eqprog.analysis.diagnosis.region import FEASIBLE, Pair, Region
from eqprog.analysis.diagnosis.structure import Structure
from eqprog.arrays import Array, any_by, sum_by
from eqprog.graph.tape import Tape
from eqprog.solve.feasibility import Feasibility
from eqprog.solve.slopes import Slopes

# At two points: a value that should not be negative, and the size of its terms.
Measure = Callable[[Array, Array], tuple[float, float]]

CLEAR = 1e-8  # the share of its terms by which an inequality must fail


class Witnesses:
    """The search for counterexamples in one model."""

    def __init__(self, structure: Structure, feasibility: Feasibility) -> None:
        self.structure, self.system = structure, structure.system
        self.game, self.phi, self.scale = structure.game, structure.phi, structure.scale
        self._random = np.random.default_rng(0)
        self.region = Region(structure, feasibility, self._random)
        self._typical = 1e-3 * sum_by(
            self.game.owner, self.scale * self.system.size[: self.scale.size], structure.members
        )

    def values(self, v: Array, w: Array) -> tuple[Array, Array]:
        """Each member's part of Φ(v, w) and then the rows, with the sizes of their terms."""
        tape, weights = self.phi.tape, np.append(self.structure.weights, np.ones(len(self.game.rows)))
        trace = tape.run(w, np.append(self.system.data, v))
        floor = np.append(self._typical, 1e-3 * self.system.size[self.system.conditions.multipliers])
        return trace.outputs * weights, tape.magnitudes(trace) * weights + floor

    def combination(self, *terms: tuple[float, Array, Array]) -> tuple[float, float]:
        """The sum of multiples of Φ(v, w), and the size of its terms."""
        count = self.structure.members
        values, sizes = np.array([self.values(v, w) for _, v, w in terms])[:, :, :count].transpose(1, 0, 2)
        return float((np.array([term[0] for term in terms]) @ values).sum()), float(sizes.sum())

    @cached_property
    def _total(self) -> Tape:
        phi, count = self.phi, self.structure.members
        total = (phi.costs * self.structure.weights).grouped(np.zeros(count, dtype=np.intp), 1)
        return Tape(phi.graph, total, phi.choices, phi.data)

    def gradient(self, v: Array, w: Array) -> Array:
        """∇_w Φ(v, w)."""
        return Slopes(self._total, w, np.append(self.system.data, v)).backward(np.ones(1))

    @cached_property
    def _curvatures(self) -> list[tuple[Array, Array, Array, Array]]:
        """At a few points, on a few directions: the point, the directions, and N and M by differences."""
        size, found = self.scale.size, []
        units = np.zeros((size, width := min(size, 24 if self.region.small else 3)))
        units[self._random.choice(size, width, replace=False), np.arange(width)] = 1.0
        basis = orth(np.stack([self.structure.subspace.project(unit) for unit in units.T], axis=1), 1e-6)
        for point in self.region.points[: (8 if self.region.small else 1) * bool(basis.size)]:
            here, moved = self.gradient(point, point), point + 1e-6 * self.scale * basis.T
            own = [(self.gradient(point, other) - here) * self.scale for other in moved] @ basis
            cross = [(self.gradient(other, point) - here) * self.scale for other in moved] @ basis
            if np.isfinite(own + cross).all():
                found.append((point, basis, own, cross))
        return found

    def pairs(self, sign: Sign, own: float, cross: float, origin: Array | None = None) -> Iterator[Pair]:
        """Guesses at where `own`·N + `cross`·M is negative: by its sign, by differences, and at random."""
        points, along = self.region.points, self.region.along
        if sign.direction is not None and points:
            for point in points[:3] if origin is None else [origin]:
                yield from along(point, sign.direction)
        yield from combinations(points, 2) if origin is None else ((origin, p) for p in points)
        for point, basis, first, second in [] if self.structure.is_quadratic else self._curvatures:
            matrix = own * first + cross * second
            direction = basis @ np.linalg.eigh(matrix + matrix.T)[1][:, 0]
            yield from along(point if origin is None else origin, direction)
        if origin is not None and sign.direction is not None and points:
            for share in (1.0, 0.1):  # an equilibrium on the boundary may leave no room to either side
                inside = origin + share * (points[0] - origin)
                yield from ((origin, end) for _, end in along(inside, sign.direction))

    def refute(self, measure: Measure, pairs: Iterator[Pair], doubt: float = CLEAR) -> Pair | None:
        """The first pair that fails. Errors in the points, of the share `doubt`, act in proportion to the step."""
        for v, w in pairs:
            value, size = measure(v, w)
            if value < -doubt * size * (np.abs(w - v) / (self.scale + np.abs(v))).max().clip(1e-3, 1):
                return v, w
        return None

    def skewness(self, v: Array, w: Array) -> tuple[float, float]:
        """The left side of (2.4)."""
        return self.combination((1, w, w), (-1, w, v), (-1, v, w), (1, v, v))

    def advantage(self, equilibrium: Array, w: Array) -> tuple[float, float]:
        """Φ(w, w) − Φ(w, v*), of (2.3) and (2.9)."""
        return self.combination((1, w, w), (-1, w, equilibrium))

    def monotonicity(self, v: Array, w: Array) -> tuple[float, float]:
        """⟨F(w) − F(v), w − v⟩."""
        first, second = self.gradient(v, v), self.gradient(w, w)
        sizes = np.abs(first) + np.abs(second) + 0.1 * self.system.size[: v.size]
        return float((second - first) @ (w - v)), float(sizes @ (np.abs(w - v) + 0.1 * self.scale * (w != v)))

    def bulge(self) -> tuple[int, bool, Pair] | None:
        """A member who has two open choices whose midpoint is worse than their average, or is not open to it.

        Also returns whether it is not open. The rivals stay at the first of the pair.
        """
        count, game = self.structure.members, self.game
        for v, w in self.pairs(self.structure.own_sign, 1.0, 0.0):
            (start, sizes), (middle, _), (end, more) = (self.values(v, at) for at in (v, (v + w) / 2, w))
            excess, sizes = middle - (start + end) / 2, sizes + more
            ends, middles = (np.where(game.equality, np.abs(x[count:]), x[count:]) for x in (end, middle))
            barred, broken = ~(ends <= FEASIBLE * sizes[count:]), middles > 100 * CLEAR * sizes[count:]
            closed, outside = (
                any_by(game.holder, rows & (game.holder >= 0), count) for rows in (barred, broken)
            )
            if (guilty := (outside | (excess > CLEAR * sizes)[:count]) & ~closed).any():
                member = guilty.argmax()
                return int(member), bool(outside[member]), (v, np.where(game.owner == member, w, v))
        return None

    def twist(self) -> tuple[int, int, Array] | None:
        """Two choices whose effects on each other's condition differ, at a point, within the feasible set."""
        structure, conditions, size = self.structure, self.system.conditions, self.scale.size
        smooth = conditions.exact and not conditions.has_kinks
        if len(points := self.region.points) < 3 or not (smooth or structure.is_sorted):
            return None
        rest, marginal = conditions.unknowns[size:], conditions.outputs.take(np.arange(size))
        tape = Tape(conditions.graph, marginal, self.game.choices, np.append(self.game.data, rest))

        def asymmetry(point: Array) -> Callable[[Array], tuple[Array, Array]]:
            """For a direction k in typical sizes: (J − Jᵀ)k, and the size of its terms."""
            if structure.is_sorted:
                matrix = structure.jacobian
                return lambda k: (matrix @ k - matrix.transposed @ k, matrix.terms * np.abs(k).max())
            slopes = Slopes(tape, point, np.append(self.system.data, np.zeros(rest.size)))
            return lambda k: (
                self.scale * (slopes.forward(k * self.scale) - slopes.backward(k * self.scale)),
                self.scale * (slopes.extent(self.scale) + self.system.size[:size]) * np.abs(k).max(),
            )

        for point, first, second in zip(points, points[1:], points[2:], strict=False):
            h, k, skew = (first - point) / self.scale, (second - point) / self.scale, asymmetry(point)
            effect, terms = skew(k)
            if min(np.abs(h).max(), np.abs(k).max()) > 1e-3 and abs(h @ effect) > CLEAR * (np.abs(h) @ terms):
                one = int(np.abs(h * effect).argmax())
                return one, int(np.abs(skew((np.arange(size) == one) * 1.0)[0]).argmax()), point
        return None
