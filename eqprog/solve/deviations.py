"""The best deviation found so far for each member, with its gain measured on the true costs."""

from dataclasses import dataclass

import numpy as np

from eqprog.arrays import Array, any_by, sum_by
from eqprog.game.game import Game
from eqprog.newton.system import CEILING

_FEASIBLE = 1e-8  # the share of a row's size by which a deviation may break it


@dataclass(frozen=True, eq=False)
class Stakes:
    """The sizes against which a gain is judged, to within the share `tol`."""

    tol: float
    scale: Array  # of each choice
    marginal: Array  # the terms of each choice's optimality condition, all taken positive
    typical: Array  # the typical size of each member's cost
    terms: Array  # the size of its terms at the point
    rows: Array  # the size of each row


class Deviations:
    """`game` is separable: each member's cost and rows depend on its own choices alone, the rest being data.

    So one evaluation tries a deviation for every member at once.
    """

    def __init__(
        self, game: Game, data: Array, point: Array, bounds: tuple[Array, Array], stakes: Stakes
    ) -> None:
        self.game, self.data, self.point, (self.lower, self.upper) = game, data, point, bounds
        self.stakes, row_sizes = stakes, stakes.rows
        self.costs, self.rows = game.values(point, data)
        self.members = self.costs.size
        defined = self.costs < np.inf  # from a cost that is undefined, any deviation with a value is better
        self._reference = np.where(defined, self.costs, 0.0)
        # A point that is barely infeasible through rounding must not leave a member without any choice.
        self.excess = np.where(game.equality, self.rows, np.maximum(self.rows, 0.0))
        self.excess[~(np.abs(self.excess) <= 1e-4 * row_sizes)] = 0.0
        # Rounding may break a row that binds. One with slack must hold exactly, as a pole may lie just beyond it.
        self._room = np.where(self.rows < -1e-4 * row_sizes, 0.0, _FEASIBLE * row_sizes)
        self.gains, self.best = np.where(defined, 0.0, -np.inf), point.copy()
        self._extent = np.minimum(np.abs(point), CEILING * stakes.scale)
        self.at_stake = sum_by(game.owner, self._extent * stakes.marginal, self.members) / 4

    def tolerances(self) -> Array:
        """For each member, the gain from its best deviation that still counts as none.

        That is a share of its payoff, plus what an error of that share in its marginal terms would yield over the
        distance moved. A deviation that differs from the point only by that share never counts.
        """
        stakes, moves = self.stakes, np.abs(self.best - self.point)
        near = self._extent + stakes.scale / 2

        def marginal(distances: Array) -> Array:
            return sum_by(self.game.owner, stakes.marginal * distances, self.members)

        def within(share: float) -> Array:
            return ~any_by(self.game.owner, moves > 3 * share * near, self.members)

        slope, has_rows = (
            marginal(np.minimum(moves, 6 * near)),
            np.bincount(self.game.holder, minlength=self.members) > 0,
        )
        tolerances = stakes.tol * (np.minimum(self.at_stake, stakes.terms) + slope)
        tolerances += 1e-14 * (stakes.terms + self.at_stake + marginal(stakes.scale))  # rounding
        tolerances += 4 * _FEASIBLE * self.at_stake * has_rows
        # Under a root, even the conic solver's own error yields more than the slope accounts for.
        tolerances += np.where(within(_FEASIBLE), self.gains.clip(0), slope) * within(stakes.tol)
        # Beside a pole the slope has no limit, so the payoff itself caps it all.
        payoff = stakes.terms + stakes.typical + np.minimum(self.at_stake, 1e6 * stakes.typical)
        return np.minimum(tolerances, 100 * stakes.tol * payoff) + 1e-300

    def offer_many(self, candidates: Array) -> Array:
        """`offer` for each row of candidates, in batches that are small enough to be quick."""
        size = max(1, 200_000 // self.game.tape.size)
        return np.concatenate(
            [self._offer(candidates[k : k + size]) for k in range(0, len(candidates), size)]
        )

    def offer(self, choices: Array) -> Array:
        """Each member's gain from these choices, which is −∞ where they are not open to it."""
        return self._offer(choices[None])[0]

    def _offer(self, candidates: Array) -> Array:
        game, candidates = self.game, candidates.clip(self.lower, self.upper)
        outputs = game.tape.run_many(candidates, self.data)
        gains, rows = self._reference - outputs[:, : self.members], outputs[:, self.members :] - self.excess
        which, row = (~(np.where(game.equality, np.abs(rows), rows) <= self._room)).nonzero()
        gains[np.isnan(gains)] = gains[which, game.holder[row]] = -np.inf
        better = gains.max(axis=0) > self.gains
        if better.any():
            chosen = candidates[gains.argmax(axis=0)[game.owner], np.arange(game.owner.size)]
            self.best = np.where(better[game.owner], chosen, self.best)
            self.gains = np.maximum(gains.max(axis=0), self.gains)
        return gains
