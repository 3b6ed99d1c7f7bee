"""Shadow prices: from multipliers to the gain from one more unit of room."""

import numpy as np
import scipy.sparse as sp

from eqprog.arrays import Array
from eqprog.game.declaration import Declaration
from eqprog.newton.run import Iterate
from eqprog.newton.system import System


def _least_multipliers(iterate: Iterate) -> tuple[Array, Array]:
    """The multipliers, and the slopes held by bounds, with no price higher than it need be.

    A row whose choices all sit on their bounds, as under a capacity of zero, admits any price above some level.
    More room is worth just that level.
    """
    assert iterate.exact is not None
    point, system = iterate.exact, iterate.exact.system
    count, rows, matrix = system.choices, system.conditions.multipliers, point.matrix
    low, high = (iterate.point == bound[:count] for bound in (system.lower, system.upper))
    held = np.where(low & high, point.trace.outputs[:count], iterate.held)
    priced = (iterate.multipliers > 0) & ~system.conditions.game.equality
    if not (priced.any() and (low | high).any()):
        return iterate.multipliers, held
    free = np.append(~(low | high), np.ones(matrix.size - count))
    loose = (priced & ((free @ matrix.absolute)[rows] == 0)).nonzero()[0]
    if not loose.size:
        return iterate.multipliers, held
    from scipy.optimize import linprog

    effect, scale = sp.csr_array(matrix.entries[:count][:, count + loose]), system.scale[count + loose]
    side = low.astype(float) - high
    room = (side * iterate.held / system.size[:count]).clip(0)
    most = np.stack([np.zeros(loose.size), iterate.multipliers[loose] / scale], axis=1)
    cuts = linprog(-np.ones(loose.size), sp.diags_array(side) @ effect, room, bounds=most).x
    if cuts is None:
        return iterate.multipliers, held
    multipliers = iterate.multipliers.copy()
    multipliers[loose] = (most[:, 1] - cuts).clip(0) * scale
    return multipliers, held - effect @ cuts * system.size[:count]


def statement_prices(declaration: Declaration, system: System, iterate: Iterate) -> Array:
    """The gain from one more unit of room in each statement, in its holder's own payoff."""
    game, limits = declaration.game, declaration.game.limits
    weights, levels = game.constants(system.data)
    prices = np.zeros(declaration.statement_count)
    multipliers, held = _least_multipliers(iterate) if iterate.exact else (iterate.multipliers, iterate.held)
    prices[declaration.row_statement] = multipliers
    held, tightest = (
        held[limits.choice],
        np.where(limits.side > 0, system.upper[limits.choice], system.lower[limits.choice]),
    )
    touching = np.abs(iterate.point[limits.choice] - levels) <= 1e-5 * (
        np.abs(levels) + system.scale[limits.choice]
    )
    binding = ((levels == tightest) & touching & (limits.side * held < 0)).nonzero()[0]
    binding = binding[declaration.limit_statement[binding].argsort(kind="stable")]
    binding = binding[
        np.unique(limits.choice[binding], return_index=True)[1]
    ]  # of equal bounds, the first named
    prices[declaration.limit_statement[binding]] = -held[binding] / declaration.limit_factor[binding]
    return prices / np.append(weights, 1.0)[declaration.statement_holder] + 0.0
