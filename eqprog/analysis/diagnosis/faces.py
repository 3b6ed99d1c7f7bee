"""Whether linear optimality conditions have a second solution, by going through which constraints bind.

This is support enumeration for a game of two players, and it covers every small model with quadratic payoffs and
linear constraints. A linear program looks for a point away from the known one, and is split in two wherever its
answer breaks complementarity.
"""

import numpy as np
from scipy.optimize import linprog

from eqprog.arrays import Array
from eqprog.newton.system import Point

_MOST_UNKNOWNS = 60
_MOST_PROGRAMS = 400
_SAME = 1e-7  # a distance, in typical sizes
_TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_SOLVED, _INFEASIBLE = 0, 2


def is_only_solution(point: Point) -> bool:
    """Whether it is proved that all solutions of the conditions, which must be affine, have this one's choices."""
    system = point.system
    if point.matrix.size > _MOST_UNKNOWNS:
        return False
    matrix, size = point.matrix.entries, point.matrix.size
    if ((np.abs(matrix) > 1e-14) & (np.abs(matrix) < 1e-7)).any():  # HiGHS would take these for zeros
        return False
    # The program's variables: the unknowns' moves, the conditions' values, and the distance, which is at most 1.
    equations = np.hstack([matrix, -np.eye(size), np.zeros((size, 1))])
    right = -np.pad(point.value / system.size, (0, size - system.count))
    direction = np.pad(np.random.default_rng(0).normal(size=system.choices), (0, 2 * size - system.choices))
    whole = _bounds(point)
    waiting = [(direction, whole), (-direction, whole)]
    for _ in range(_MOST_PROGRAMS):
        way, bounds = waiting.pop()
        distance = np.append(0 * way, -1.0), [np.append(-way, 1.0)], [0.0]
        found = linprog(*distance, equations, right, bounds.T, options=_TOLERANCES)
        if found.status not in (_SOLVED, _INFEASIBLE):
            return False
        if found.status == _SOLVED and found.x[-1] > _SAME:
            if not (halves := _halves(found.x, bounds, whole)):
                return False
            waiting += [(way, half) for half in halves]
        if not waiting:
            return True
    return False


def _bounds(point: Point) -> Array:
    """The lower and the upper bounds of the program's variables, in two rows."""
    system = point.system
    moves = np.tile([[-np.inf], [np.inf]], point.matrix.size)
    moves[:, : system.count] = (np.array([system.lower, system.upper]) - point.unknowns) / system.scale
    values = np.where(np.isfinite(moves[::-1]), [[-np.inf], [np.inf]], 0.0)
    return np.hstack([moves, values, [[-np.inf], [1.0]]])


def _halves(x: Array, bounds: Array, whole: Array) -> list[Array]:
    """At the worst breach, either the unknown rests on its bound or its condition does not press it there."""
    moves, values = np.split(x[:-1], 2)
    size = moves.size
    breaches = np.minimum(np.abs(moves - whole[:, :size]), [values, -values])
    side, k = np.unravel_index(breaches.argmax(), breaches.shape)
    if breaches[side, k] <= 1e-9:
        return []
    resting, slack = bounds.copy(), bounds.copy()
    resting[1 - side, k], slack[1 - side, size + k] = whole[side, k], 0.0
    return [resting, slack]
