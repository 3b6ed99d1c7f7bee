"""Best responses by a conic solver, for many members in one separable program."""

import numpy as np

from eqprog.arrays import Array, any_by, sum_by
from eqprog.certificate.deviations import ACCURACY, Deviations
from eqprog.convex.cones import SOLVED, cone_program
from eqprog.convex.conic import ConeSolver
from eqprog.graph.forms import Forms

RADII = (3.0, 3e3, 3e6)  # of the box about the point, in the choices' lengths
_STIFFEST = 1e6  # the most by which a cost's coefficients may exceed its unit, before conic solvers stall
_STEPS_BACK = (1e-7, 1e-4, 1e-2, 0.5, 0.9)  # from a solver's point just outside a domain or a row


class Responses:
    """Moves the choices of the mask `moving` within a box: for a convex problem, no gain in it means none outside.

    Without the box, a firm with zero profit would be unbounded by rounding alone. Its sides go by `length`.
    """

    def __init__(
        self,
        found: Deviations,
        moving: Array,
        cones: ConeSolver,
        solver: str | None,
        length: Array | None = None,
    ) -> None:
        self.found, self.moving, self._cones, self._solver = found, moving, cones, solver
        self.here = here = found.here
        game, self.length = here.game, here.length if length is None else length
        self.convex = convex = (
            here.convexified
            if length is None
            else here.problems.convexify(here.data, here.point, self.length, here.point)
        )
        terms = convex.terms
        self._moved = terms.graph.influenced(terms.graph.layers, moving.nonzero()[0])
        self.lower, self.upper = ((bound - here.point) / self.length for bound in (here.lower, here.upper))
        rows = convex.rows - found.excess
        # Most copies of a shared row only bound one choice, and a bound is far cheaper than a row.
        single = (rows.lengths == 1) & terms.is_affine(rows) & ~game.equality & convex.exact_rows
        bounds = rows.keep(single[rows.row]).pruned()
        levels = -bounds.const[bounds.row] / bounds.val
        np.minimum.at(self.upper, bounds.col[bounds.val > 0], levels[bounds.val > 0])
        np.maximum.at(self.lower, bounds.col[bounds.val < 0], levels[bounds.val < 0])
        self.upper = np.maximum(self.upper, self.lower)
        kept = (~single & rows.any(self._moved[rows.col])).nonzero()[0]
        self.rows, self.equality = rows.take(kept), game.equality[kept]
        self.rows *= 1 / self.rows.sizes().clip(1e-300)
        self.has_rows, self._finished = bool(kept.size), False
        self.stiff = np.zeros(here.members, dtype=bool)  # whose gains the solver's accuracy could hide

    def _solve(self, objective: Forms, radius: float, pull: float = 0.0) -> Array | None:
        inside, reach = np.zeros(self.moving.size).clip(self.lower, self.upper), radius * self.moving
        box = np.maximum(self.lower, inside - reach), np.minimum(self.upper, inside + reach)
        program = cone_program(self.convex.terms, objective, self.rows, self.equality, box, pull)
        solution = self._cones.solve(program, self._solver)
        self._finished = solution.finished
        if solution.status != SOLVED:
            return None
        return self.here.point + solution.point[: inside.size].clip(*box) * self.length

    def nearest(self, choices: Array) -> Array | None:
        """The nearest choices that the convexified rows allow."""
        moves = (choices - self.here.point) / self.length
        return self._solve(Forms.of(self.convex.terms.choices) * -moves, RADII[1], 1.0)

    def respond(self) -> Array:
        """Offer the best responses. Returns the members whose problem is convex, and was solved to the end.

        The box grows for as long as it holds back a member who gains.
        """
        here, found = self.here, self.found
        costs = self.convex.costs.keep(self._moved[self.convex.costs.col])
        size = sum_by(costs.row, np.abs(costs.val), len(costs))
        stake = here.by_member(self.moving * here.steepness[: self.length.size] * self.length)
        unit = np.where(stake > 0, stake.clip(size / _STIFFEST, size), size)
        self.stiff = (stake > 0) & (ACCURACY * unit > here.tol * stake)
        solved, gaining = np.zeros(here.members, dtype=bool), here.by_member(self.moving)
        for radius in RADII:
            if (choices := self._solve(costs * (1 / unit.clip(1e-300)), radius)) is None:
                break
            before, gains = found.gains, found.offer(choices)
            for share in _STEPS_BACK:
                if np.isneginf(gains[gaining]).any():
                    gains = np.maximum(gains, found.offer(choices + share * (here.point - choices)))
            if radius == RADII[0]:
                solved = (
                    gaining
                    & here.convex
                    & (gains > -np.inf)
                    & (found.counts | ~found.unsure)
                    & self._finished
                )
            far = np.abs(choices - here.point) > 0.9 * radius * self.length
            gaining &= (
                any_by(here.game.owner, far, here.members) & found.counts & (found.gains > 1.2 * before)
            )
            if not gaining.any():
                break
        return solved
