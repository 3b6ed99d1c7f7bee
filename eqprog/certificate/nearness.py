"""Whether all the conditions together can be met within reach of the point, to first order.

A small miss in each condition does not put a solution nearby. The replies y = z + 1 and z = y + 1 miss by a millionth
at y = z = 10⁶, and a constant added to all of a game's payoffs makes every miss look small.
"""

import numpy as np
import scipy.sparse as sp

from eqprog.arrays import Array, any_by
from eqprog.certificate.evaluation import Evaluation
from eqprog.certificate.marginal import Binding
from eqprog.certificate.optimality import Optimality
from eqprog.certificate.programs import balance

_CURVATURE = (
    10.0  # over a move of the share ε, a condition leaves its tangent by up to so many ε² of its terms
)


def is_sharp(optimality: Optimality) -> Array:
    """The members whose marginal conditions hold so exactly that no move could improve on them."""
    here, marginals = optimality.here, optimality.marginals
    misses = np.abs(marginals.residual) > _CURVATURE * here.tol * marginals.allowance()
    return ~here.by_member(misses & ~optimality.singular) & (optimality.gap == 0)


def stranded(optimality: Optimality) -> Array:
    """The members with a condition that still misses after the best move within reach."""
    here = optimality.here
    return any_by(np.append(here.game.owner, here.game.holder), _Linearised(optimality).unmet(), here.members)


class _Linearised:
    """A condition for each choice and then for each row, in the moves of the choices, prices and multipliers at once.

    `play` is how far the choices' `room` can move each. Those marked `above` or `below` may stay on that side of zero.
    """

    def __init__(self, optimality: Optimality) -> None:
        self.here = here = optimality.here
        (conditions, wiring), self.binding = here.problems.joint, Binding(here, nearly=True)
        self.tape, self.rows = tape, rows = conditions.tape, conditions.multipliers
        data, ours = here.data[: -rows.start], slice(rows.stop)
        multipliers = optimality.marginals.multipliers * conditions.game.constants(data)[0][here.game.holder]
        self.unknowns = conditions.complete(here.point, multipliers, data)
        at, self.trace = Evaluation(wiring, self.unknowns, data), tape.run(self.unknowns, data)
        # Wider than the reach, since a choice that stands on its own origin must still follow the others.
        sizes = np.abs(here.point)
        self.room = here.tol * np.where(sizes > 0, sizes, here.length.clip(max=sizes.max()))
        self.play = (at.spread(tape.outputs, self.room) + here.tol * tape.magnitudes(self.trace))[ours]
        self.values, self.band = at.outputs[ours], at.output_errors[ours] + _CURVATURE * here.tol * self.play
        self.above = np.append(self.binding.low, ~here.game.equality & (multipliers == 0))
        self.below = np.pad(self.binding.high, (0, multipliers.size))

        # Choices under a kink, or without a slope, may move but have no condition.
        excused = optimality.singular | here.wiring.below(here.wiring.kinked)[: rows.start]
        unsure = wiring.above(wiring.opaque | any_by(wiring.node, at.on_edge, tape.size))
        self.judged = ~np.pad(excused, (0, multipliers.size)) & np.isfinite(self.values + self.play)
        self.judged &= ~tape.outputs.any(unsure[tape.outputs.col])[ours] & (self.play > 0)
        self.firm = (np.abs(self.values) > self.play) & (self._misses(self.values) == 0) & self.judged

    def _misses(self, values: Array) -> Array:
        values = values[: self.rows.stop]
        return np.where(self.judged & ~np.where(values > 0, self.above, self.below), np.abs(values), 0.0)

    def _moves(self) -> tuple[Array, Array]:
        """The choices' move onto the bounds that hold them firmly, and the range of each unknown's move from there."""
        here, rows, binding = self.here, self.rows, self.binding
        held, bound = self.firm[: rows.start], np.where(self.values[: rows.start] > 0, here.lower, here.upper)
        start = np.where(held, bound, here.point).clip(here.lower, here.upper)
        # A zero shows no size. If it meets its condition, it may follow the others as far as it must.
        content = (here.point == 0) & (np.abs(self.values) <= self.band)[: rows.start]
        free = np.select([held, content], [0.0, np.inf], self.room)
        box = np.full((2, self.tape.columns.size), np.inf) * [[-1], [1]]
        box[:, : rows.start] = np.maximum(-free, here.lower - start), np.minimum(free, here.upper - start)
        box[0, rows] = np.where(here.game.equality & binding.rows, -np.inf, -self.unknowns[rows])
        box[1, rows] = np.where(binding.rows, np.inf, 0.0)
        return start - here.point, box

    def unmet(self) -> Array:
        """The Jacobian's last rows define the totals that it keeps as unknowns."""
        (start, box), slopes = self._moves(), sp.csr_array(self.tape.jacobian(self.trace))
        count, rest = self.rows.start, (0, slopes.shape[0] - self.rows.stop)
        values = np.pad(np.where(self.judged, self.values, 0.0), rest) + slopes[:, :count] @ start
        shares = np.nan_to_num(np.append(self._misses(self.values) / self.play, np.abs(start) / self.room))
        if start.any() or (self._misses(values) > self.band).any():
            which = np.append(
                (self.judged & ~self.firm).nonzero()[0], np.arange(self.unknowns.size, slopes.shape[0])
            )
            sizes, band, above, below = (
                np.pad(part, rest)[which]
                for part in (shares.max() * self.play, self.band, self.above, self.below)
            )
            values += slopes @ balance(
                slopes[which], values[which], sizes, band, (above, below), tuple(box), np.zeros(box.shape[1])
            )
        return (self._misses(values) > 2 * self.band) & ~self.firm
