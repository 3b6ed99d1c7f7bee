"""How far a point is from an equilibrium of a `Problem`, by NumPy and SciPy alone."""

import numpy as np
from scipy.optimize import nnls

from tests.stress.planted.algebra import NUMPY
from tests.stress.trial import worst

STEP = 1e-30


def complementarity(problem, v):
    """Each condition's relative imbalance, or its variable's distance from the bound that excuses it."""
    flaws = []
    for name, (supply, demand) in problem.conditions(v, NUMPY).items():
        x, unknown = getattr(v, name), problem.unknowns[name]
        excess = (supply - demand) / np.maximum(1, np.maximum(np.abs(supply), np.abs(demand)))
        flaws.append(np.abs(np.clip(excess, x - unknown.upper, x - unknown.lower)))
    return worst(*flaws)


def layout(problem, v):
    """For each player: its entries of the flat point, the row of its cost, and the rows of its limits."""
    players, entry, row = [], 0, 0
    choosers = problem.choosers(v, NUMPY)
    for name in problem.unknowns:
        chooser, size = choosers[name], getattr(v, name).size
        count = np.size(chooser.cost)
        height = sum(np.size(part) for part in parts(chooser))
        for i, entries in enumerate(np.arange(entry, entry + size).reshape(count, -1)):
            players.append((entries, row + i, np.arange(row + count + i, row + height, count)))
        entry, row = entry + size, row + height
    return players, row


def parts(chooser):
    return [chooser.cost, *chooser.limits, *chooser.equations, *(-e for e in chooser.equations)]


def stationarity(slope, normals, slacks):
    """What multipliers of the right sign leave of the slope, when each is charged for its limit's slack."""
    if not len(slacks):
        return np.linalg.norm(slope)
    system = np.vstack([normals.T, np.diag(slacks)])
    return nnls(system, np.r_[-slope, np.zeros(len(slacks))], maxiter=100 * len(slacks))[1]


def optimality(problem, v, common):
    """The players' KKT residuals. With `common`, all must face the same multipliers on the joint limits."""
    values = list(vars(v).values())
    x, cuts = np.hstack([a.ravel() for a in values]), np.cumsum([a.size for a in values])[:-1]

    def rows(z):
        w = problem.named(a.reshape(b.shape) for a, b in zip(np.split(z, cuts), values, strict=True))
        choosers, joint = problem.choosers(w, NUMPY), problem.joint(w, NUMPY) if problem.joint else []
        return np.hstack([*(part for name in problem.unknowns for part in parts(choosers[name])), *joint])

    level, eye = rows(x), np.eye(len(x))
    jacobian = np.array([rows(x + STEP * 1j * e).imag / STEP for e in eye]).T
    if not (np.isfinite(level).all() and np.isfinite(jacobian).all()):
        return np.inf
    players, first_joint = layout(problem, v)
    blocks = []
    for entries, cost, limits in players:
        slope = jacobian[cost, entries]
        scale = max(1, np.abs(slope).max(), abs(level[cost]) / max(1, np.abs(x[entries]).max()))
        blocks.append((entries, slope, scale, [(row, entries) for row in limits]))
    if common:
        entries, slopes, scales, limits = zip(*blocks, strict=True)
        blocks = [(np.hstack(entries), np.hstack(slopes), max(scales), sum(limits, []))]

    lower, upper = (
        np.hstack([np.broadcast_to(getattr(u, end), u.shape).ravel() for u in problem.unknowns.values()])
        for end in ("lower", "upper")
    )
    lengths, flaws = np.maximum(np.linalg.norm(jacobian, axis=1), STEP), []
    for entries, slope, scale, limits in blocks:
        limits = limits + [(row, entries) for row in range(first_joint, len(level))]
        own = np.eye(len(entries))
        normals = [jacobian[row, entries] * np.isin(entries, moved) / lengths[row] for row, moved in limits]
        normals = np.vstack([*normals, -own, own])
        slacks = np.r_[
            [-level[r] / lengths[r] for r, _ in limits], (x - lower)[entries], (upper - x)[entries]
        ]
        slacks, real = slacks / max(1, np.abs(x[entries]).max()), np.isfinite(slacks)
        flaws += [-slacks, stationarity(slope / scale, normals[real], slacks[real])]
    return worst(*flaws)


def flaw(problem, common, *values):
    v = problem.named(np.asarray(value, dtype=float) for value in values)
    with np.errstate(all="ignore"):
        flaws = [complementarity(problem, v) if problem.conditions else optimality(problem, v, common)]
        if problem.numeraire:
            name, weights, total = problem.numeraire
            flaws.append(abs(weights @ getattr(v, name) / total - 1))
        if problem.figure and (common or not problem.joint):
            measure, known, precision = problem.figure
            flaws.append((np.abs(measure(v) - known) - precision) / np.maximum(1, np.abs(known)))
        if problem.gain:
            flaws.append(problem.gain(v))
    return worst(*flaws)
