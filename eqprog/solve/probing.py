"""The hunt for a gainful deviation where convexity is not proved: along lines, by curvature, and by Newton."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.linalg import null_space
from scipy.sparse.linalg import lsqr

from eqprog.arrays import Array, any_by, sum_by
from eqprog.game.kkt import Conditions
from eqprog.graph.tape import Tape
from eqprog.newton.search import Search
from eqprog.newton.starts import with_multipliers
from eqprog.newton.system import System
from eqprog.solve.responses import Responses

_SHARES = np.unique(
    np.concatenate([0.5 ** np.arange(4, 13), np.arange(1, 17) / 16, 1 - 0.25 ** np.arange(3, 7)])
)
_FAR = 2.0 ** np.append(np.arange(1, 33) / 4, np.arange(9, 17))
_AXES = 10
_LARGEST_BLOCK = 600


class Probe:
    """Moves all the `suspects` at once, and leaves what it finds in the responses' record of deviations."""

    def __init__(self, responses: Responses, suspects: Array, conditions: Conditions) -> None:
        self.responses, self.found, self.conditions = responses, responses.found, conditions
        self.owner, self.suspects, self.scale = self.found.game.owner, suspects, responses.scale
        self.moving = suspects[self.owner] & (responses.lower < responses.upper)
        self.dimensions = sum_by(self.owner, self.moving, suspects.size)
        self.lower, self.upper = responses.lower * self.scale, responses.upper * self.scale
        self.radius = 3 * (self.scale + np.abs(self.found.point))
        self.has_rows = (responses.constrained & suspects).any()
        convex, game = responses.convex, self.found.game
        straight = convex.exact_rows & convex.terms.is_linear(convex.rows)
        self.has_curved_rows = bool((~straight & suspects[game.holder]).any())

    @cached_property
    def _rows(self) -> Tape:
        game = self.found.game
        return Tape(game.graph, game.rows, game.choices, game.data, keep=False)

    def hunt(self, multipliers: Array) -> None:
        found, random = self.found, np.random.default_rng(0)
        plain = self.dimensions.max() <= 1 and not self.has_rows
        directions = [np.ones(self.owner.size)]
        if not plain:
            few = self.dimensions.max() <= _AXES
            densities = (1.0, 0.5) * (3 if self.dimensions.max() <= 10 * _AXES else 1)
            directions += [
                random.normal(size=self.owner.size) * (random.random(self.owner.size) < d) for d in densities
            ]
            directions += self._axes() if few else []
        steps = [sign * self.radius * direction * self.moving for direction in directions for sign in (1, -1)]
        if self.has_rows:
            steps = [self._feasible(step) for step in steps] + steps * self.has_curved_rows
        if not plain and (bend := self.radius * self._negative_curvature(multipliers)).any():
            steps += [bend, -bend]
        peaks = [self._scan(step) for step in steps]
        if not plain and self.conditions.exact:
            peaks.sort(key=lambda peak: -peak[0])
            self._climb([found.best, *(peak[1] for peak in peaks[:4] if peak[0] > -np.inf)])
        far = any_by(
            self.owner, np.abs(found.best - found.point) > 0.9 * _FAR[-1] * self.radius, found.members
        )
        found.gains = np.where(far & (found.gains > 1e3 * found.tolerances()), np.inf, found.gains)

    def _axes(self) -> list[Array]:
        """Direction k moves each member's k-th choice."""
        order = np.flatnonzero(self.moving)[self.owner[self.moving].argsort(kind="stable")]
        rank = np.full(self.owner.size, -1)
        rank[order] = np.arange(order.size) - np.searchsorted(self.owner[order], self.owner[order])
        return [rank == axis for axis in range(rank.max() + 1)]

    def _feasible(self, step: Array) -> Array:
        """The step to the feasible point nearest to one far along `step`, which is often a corner."""
        nearest = self.responses.nearest(self.found.point + 10 * step)
        return step if nearest is None else np.where(self.moving, nearest - self.found.point, 0.0)

    def _scan(self, step: Array) -> tuple[float, Array]:
        """Try points along a ray, and close in on each member's best peak away from the start."""
        found, start = self.found, self.found.point
        end = (start + step).clip(self.lower, self.upper)
        for share in (0.003, 0.03, 0.3) if self.has_curved_rows else ():
            found.offer(self._restored((start + share * step).clip(self.lower, self.upper)))

        def along(shares: Array) -> Array:
            return (start + shares[..., self.owner] * (end - start)).clip(self.lower, self.upper)

        members = np.arange(found.members)
        grid = np.append(_SHARES, _FAR) if (along(np.full(found.members, 2.0)) != end).any() else _SHARES
        shares = np.broadcast_to(grid[:, None], (grid.size, found.members))
        gains = found.offer_many(along(shares))
        gains[np.diff(gains, axis=0, prepend=np.inf) <= 0] = -np.inf  # only what lies beyond a dip
        gains[np.isnan(gains)] = -np.inf
        if not (has_peak := gains.max(axis=0) > -np.inf).any():
            return -np.inf, end
        for _ in range(5):
            top = gains.argmax(axis=0)
            left, right = (shares[(top + side).clip(0, len(shares) - 1), members] for side in (-1, 1))
            shares = np.linspace(left, right, 13)
            gains = found.offer_many(along(shares))
        peaks = np.where(has_peak, shares[gains.argmax(axis=0), members], 0.0)
        return float(gains.max(axis=0)[has_peak].mean()), along(peaks)

    def _restored(self, choices: Array) -> Array:
        """Back onto curved rows, by Gauss-Newton steps."""
        game, found, tape = self.found.game, self.found, self._rows
        for _ in range(6):
            trace = tape.run(choices, found.data)
            misses = trace.outputs - found.excess
            broken = (
                (game.equality | (misses > 0)) & (np.abs(misses) > 1e-12 * tape.magnitudes(trace))
            ).nonzero()[0]
            if not broken.size:
                break
            free = self.moving & (choices > self.lower) & (choices < self.upper)
            slopes = sp.csr_array(tape.jacobian(trace))[broken] @ sp.diags_array(self.scale * free)
            norms = np.sqrt(slopes.multiply(slopes).sum(axis=1)).clip(1e-300)
            step = lsqr(
                sp.diags_array(1 / norms) @ slopes,
                -misses[broken] / norms,
                atol=1e-12,
                btol=1e-12,
                iter_lim=50,
            )[0]
            choices = (choices + self.scale * np.nan_to_num(step)).clip(self.lower, self.upper)
        return choices

    def _negative_curvature(self, multipliers: Array) -> Array:
        """For each member, a direction along its binding constraints in which its Lagrangian bends down."""
        found, conditions, count = self.found, self.conditions, self.owner.size
        game, direction = found.game, np.zeros(count)
        tape = Tape(conditions.graph, conditions.outputs, conditions.unknowns, game.data, keep=False)
        trace = tape.run(conditions.complete(found.point, multipliers, found.data), found.data)
        matrix = sp.csr_array(tape.jacobian(trace))[:, :count] @ sp.diags_array(self.scale)
        pressed = np.abs(trace.outputs[:count]) > 1e-6 * tape.magnitudes(trace)[:count]
        on_bound = np.minimum(found.point - found.lower, found.upper - found.point) <= 1e-7 * self.scale
        free = (self.moving & ~(pressed & on_bound)).nonzero()[0]
        binding = (game.equality | (multipliers > 0)).nonzero()[0]
        for member in np.unique(self.owner[free]):
            own = free[self.owner[free] == member]
            if not 1 < own.size <= _LARGEST_BLOCK:
                continue
            hessian = matrix[own][:, own].toarray() * self.scale[own, None]
            normals = matrix[count + binding[game.holder[binding] == member]][:, own].toarray()
            normals /= np.abs(normals).max(axis=1, keepdims=True).clip(1e-300)
            if not (np.isfinite(hessian).all() and np.isfinite(normals).all()):
                continue
            basis = null_space(normals) if normals.size else np.eye(own.size)
            values, vectors = np.linalg.eigh(basis.T @ (hessian + hessian.T) @ basis)
            if values.size and values[0] < -1e-9 * np.abs(hessian).max():
                direction[own] = basis @ vectors[:, 0] * self.scale[own] / self.radius[own]
        return direction / np.abs(direction).max() if direction.any() else direction

    def _climb(self, starts: list[Array]) -> None:
        """Run Newton's method on the members' own conditions from each start, and offer every iterate."""
        found = self.found
        starts = [start for start in starts if (start != found.point).any()]
        if not starts:
            return
        system = System(self.conditions, found.data)
        still = (~self.moving).nonzero()[0]
        system = system.pulled(
            np.zeros(system.count), np.pad(found.point, (0, system.count - self.owner.size)), still
        )
        for start in starts:
            search = Search(system, 1e-9, lambda point: found.offer(point.unknowns[: self.owner.size]))
            next(filter(None, search.near(with_multipliers(system, start, 0.0))), None)
