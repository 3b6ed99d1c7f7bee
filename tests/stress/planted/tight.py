"""Blocks whose limits leave one point, up to the rounding of decimal data, or miss it by `gap`."""

import numpy as np

from tests.stress.planted.draft import pick


def tenths(rng, count):
    return rng.integers(5, 21, count) / 10


def aim(block, z):
    """A payoff that would rather be elsewhere."""
    values = block.rng.uniform(-1, 1, len(z.answer))
    curved = block.rng.random() < 0.5
    block.earn(lambda m, v: values @ v[z] - m.sum_squares(v[z]) if curved else values @ v[z])


def delivery(block, gap):
    """Plants must deliver all that they can."""
    rng, count = block.rng, block.rng.integers(1, 4)
    room, yields = tenths(rng, count), rng.integers(50, 100, count) / 100
    z, need = block.choice(room, low=0, high=room), round(yields @ room, 3) + gap
    block.limit(lambda m, v: (need, yields @ v[z]), equal=rng.random() < 0.3)
    aim(block, z)


def floors(block, gap):
    """The least amounts use up the budget."""
    least = tenths(block.rng, block.rng.integers(2, 5))
    z, means = block.choice(least, low=least), round(least.sum(), 1) - gap
    block.limit(lambda m, v: (m.sum(v[z]), means))
    aim(block, z)


def balances(block, gap):
    """Three equations in two unknowns."""
    answer, rows = tenths(block.rng, 2), np.array([[1, 0.3], [-0.7, 1], [0.9, 1.1]])
    z, levels = block.choice(answer), np.round(rows @ answer, 2) + np.array([0, 0, gap])
    block.limit(lambda m, v: (rows @ v[z], levels), equal=True)
    aim(block, z)


def drawdown(block, gap):
    """The least flows take a large stock to its floor."""
    least, stock = tenths(block.rng, 3), 10.0 ** block.rng.integers(6, 11)
    z = block.choice(least, low=least)
    s = block.choice(stock - np.cumsum(least), low=stock - round(least.sum(), 1) + gap, size=1.0, farthest=0)
    block.limit(lambda m, v: (v[s], stock - m.cumsum(v[z])), equal=True)
    block.carry = lambda change: -np.cumsum(change)
    block.words.append(f"stock {stock:g}")
    aim(block, z)


def quota(block, gap):
    """A concave output must reach what the whole capacity yields."""
    room = tenths(block.rng, block.rng.integers(1, 4))
    z, need = block.choice(room, low=0, high=room), np.log(room).sum() + gap
    block.limit(lambda m, v: (need, m.sum(m.log(v[z]))))
    aim(block, z)


def tangent(block, gap):
    """A ball touches a plane or another ball. The payoff rises along their normal, so multipliers exist."""
    rng, normal = block.rng, np.array([0.6, 0.8])
    # Rounding leaves a lens as wide as its square root, which a far origin would make visible.
    z = block.choice(tenths(rng, 2), farthest=9 if gap else 0)
    near, far, level = z.answer - normal, z.answer + (1 + gap) * normal, normal @ z.answer + gap
    block.limit(lambda m, v: (m.sum_squares(v[z] - near), 1.0))
    block.limit(pick(rng, lambda m, v: (level, normal @ v[z]), lambda m, v: (m.norm(v[z] - far), 1.0)))
    block.earn(lambda m, v: normal @ v[z])


SHAPES = (delivery, floors, balances, drawdown, quota, tangent)
