"""The optimality conditions of a draft, in natural units and in NumPy and SciPy alone."""

import numpy as np
from scipy.optimize import nnls

from tests.stress.planted.algebra import NUMPY

STEP = 1e-40
NEAR = 1e-5  # A limit this close counts as binding. A stock of 1e10 is rounded by a fifth of it.


def jacobian(formula, v, choices):
    """A row for each entry of `choices`, and a column for each of the formula's."""
    rows = []
    for z in choices:
        for step in 1j * STEP * np.eye(len(z.answer)):
            rows.append(np.atleast_1d(np.imag(formula(NUMPY, v | {z: v[z] + step}))) / STEP)
    return np.array(rows)


def excess(sides):
    return lambda m, v: np.atleast_1d(np.subtract(*sides(m, v)))


def limits(draft):
    """Each limit, with the choices of those whom it binds."""
    own = [(agent, [z for block in agent.blocks for z in block.choices]) for agent in draft.agents]
    everyone = [z for _, choices in own for z in choices]
    pairs = [(limit, choices) for agent, choices in own for block in agent.blocks for limit in block.limits]
    return pairs + [(limit, everyone) for limit in draft.shared]


def distances(sides, v, choices):
    """Each row's gradient, and its excess as a distance along the steepest entry."""
    normals = jacobian(excess(sides), v, choices)
    return normals, excess(sides)(NUMPY, v) / np.abs(normals).max(axis=0)


def breach(draft, v):
    """The largest breach of a bound, a limit or a market's balance."""
    breaches = [np.maximum(z.low - v[z], v[z] - z.high) for z in draft.choices]
    for limit, choices in limits(draft):
        over = distances(limit.sides, v, choices)[1]
        breaches.append(np.abs(over) if limit.equal else over)
    for prices, sides in draft.markets:
        over, p = distances(sides, v, draft.choices)[1], prices.choices[0]
        breaches.append(np.where(v[p] - p.low < NEAR, over, np.abs(over)))
    return np.hstack(breaches).max(initial=0)


def residual(draft, v):
    """How far the marginal conditions are from holding, with the best multipliers and one price for all."""
    blocks = [(agent, block) for agent in draft.agents for block in agent.blocks]
    choices = [z for _, block in blocks for z in block.choices]
    owner = np.hstack([[k] * len(z.answer) for k, z in enumerate(choices)])
    scale = np.hstack([b.weight * z.marginal * np.ones(len(z.answer)) for _, b in blocks for z in b.choices])

    def spread(rows, among):
        """These rows of some choices, among zeros for the others, and each in its own scale."""
        full = np.zeros((len(owner), rows.shape[1]))
        full[np.isin(owner, [choices.index(z) for z in among])] = rows
        return full / scale[:, None]

    slope, hulls, rng = np.zeros(len(owner)), [], np.random.default_rng(0)
    for agent, block in blocks:
        for term in block.terms:
            rows = block.weight * jacobian(term, v, block.choices)
            slope += spread(np.diag(rows)[:, None] if agent.family else rows, block.choices)[:, 0]
        for term in block.kinks:  # Gradients from all around span the subdifferential.
            z = block.choices[0]
            around = [v | {z: v[z] + step} for step in rng.normal(0, 1e-8, (80, len(z.answer)))]
            hulls.append(spread(block.weight * np.hstack([jacobian(term, w, [z]) for w in around]), [z]))

    at, axes = np.hstack([v[z] for z in choices]), np.eye(len(owner))
    low, high = np.hstack([z.low for z in choices]), np.hstack([z.high for z in choices])
    normals = [-axes[:, at - low < NEAR], axes[:, high - at < NEAR]]
    for limit, among in limits(draft):
        rows, over = distances(limit.sides, v, among)
        binding = spread(rows[:, over > -NEAR], among)
        normals += [binding, -binding] if limit.equal else [binding]
    cone = np.hstack(normals)
    cone /= np.abs(cone).max(axis=0)

    # The weights on each hull's gradients add up to 1.
    columns = np.hstack([np.zeros((len(owner), 1)), cone, *(-hull for hull in hulls)])
    group = np.hstack([[-1] * (1 + cone.shape[1]), *([k] * hull.shape[1] for k, hull in enumerate(hulls))])
    sums = group == np.arange(len(hulls))[:, None]
    return nnls(np.vstack([columns, sums]), np.r_[slope, np.ones(len(hulls))], maxiter=10**5)[1]
