"""Best responses by a conic solver, for all members in one separable program."""

import numpy as np

from eqprog.arrays import Array, any_by, sum_by
from eqprog.convex.cones import cone_program
from eqprog.convex.conic import SOLVED, ConeSolver
from eqprog.convex.convexify import Convexified
from eqprog.graph.forms import Forms
from eqprog.solve.deviations import Deviations

_RADII = (3.0, 3e3, 3e6)


class Responses:
    """Solves within a box about the point: for a convex problem, no gain in the box means none outside it.

    Without the box, a firm with zero profit would be unbounded by rounding alone.
    """

    def __init__(self, found: Deviations, convex: Convexified, cones: ConeSolver, solver: str | None) -> None:
        self.found, self.convex, self._cones, self._solver = found, convex, cones, solver
        self.scale = scale = found.stakes.scale
        game, self.centre = found.game, found.point / scale
        self.lower, self.upper = found.lower / scale, found.upper / scale
        self.convex_members = convex.exact_costs & ~any_by(game.holder, ~convex.exact_rows, found.members)
        self.convex_members |= any_by(game.owner, game.prices, found.members)  # markets do not respond
        rows = convex.rows - found.excess
        # Most copies of a shared row only bound one choice, and a bound is far cheaper than a row.
        single = (rows.lengths == 1) & convex.terms.is_affine(rows) & ~game.equality & convex.exact_rows
        bounds = rows.keep(single[rows.row]).pruned()
        levels = -bounds.const[bounds.row] / bounds.val
        np.minimum.at(self.upper, bounds.col[bounds.val > 0], levels[bounds.val > 0])
        np.maximum.at(self.lower, bounds.col[bounds.val < 0], levels[bounds.val < 0])
        self.upper = np.maximum(self.upper, self.lower)
        kept = (~single & any_by(game.owner, ~game.prices, found.members)[game.holder]).nonzero()[0]
        self.rows, self.equality = rows.take(kept), game.equality[kept]
        self.rows *= 1 / self.rows.sizes().clip(1e-300)
        self.constrained = any_by(game.holder[kept], np.ones(kept.size, dtype=bool), found.members)

    def box(self, radius: float) -> tuple[Array, Array]:
        inside = self.centre.clip(self.lower, self.upper)
        reach = np.where(self.found.game.prices, 0.0, radius * (1 + np.abs(inside)))
        return np.maximum(self.lower, inside - reach), np.minimum(self.upper, inside + reach)

    def solve(self, objective: Forms, radius: float, pull: float = 0.0) -> Array | None:
        program = cone_program(self.convex.terms, objective, self.rows, self.equality, self.box(radius), pull)
        solution = self._cones.solve(program, self._solver)
        return (
            solution.point[: self.scale.size].clip(*self.box(radius)) * self.scale
            if solution.status == SOLVED
            else None
        )

    def nearest(self, choices: Array) -> Array | None:
        """The nearest choices that the convexified rows allow."""
        return self.solve(Forms.of(self.convex.terms.choices) * (-choices / self.scale), _RADII[1], 1.0)

    def respond(self) -> Array:
        """Offer the best responses. Returns which members' problems are convex, and were solved.

        The box grows for as long as it holds back a member who gains.
        """
        found, owner, costs = self.found, self.found.game.owner, self.convex.costs
        objective = costs * (1 / sum_by(costs.row, np.abs(costs.val), len(costs)).clip(1e-300))
        solved, gaining = np.zeros(found.members, dtype=bool), np.ones(found.members, dtype=bool)
        for radius in _RADII:
            if (choices := self.solve(objective, radius)) is None:
                break
            before, gains = found.gains, found.offer(choices)
            # Just outside a domain or a row, step back towards the point.
            for share in (1e-7, 1e-4, 1e-2, 0.5, 0.9):
                if np.isneginf(gains).any():
                    gains = np.maximum(gains, found.offer(choices + share * (found.point - choices)))
            if radius == _RADII[0]:
                solved = self.convex_members & (gains > -np.inf)
            far = np.abs(choices / self.scale - self.centre) > 0.9 * radius * (1 + np.abs(self.centre))
            if not far.any():
                break
            gaining &= any_by(owner, far, found.members) & (
                found.gains > np.maximum(found.tolerances(), 1.2 * before)
            )
            if not gaining.any():
                break
            if radius == _RADII[-1]:
                found.gains = np.where(gaining, np.inf, found.gains)
        return solved
