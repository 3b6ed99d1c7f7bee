"""Points that are plainly no equilibrium.

Each changes one block. Its player's one best reply to the others is still the answer, so the point is not
a generalized equilibrium either.
"""

import numpy as np

from tests.stress.planted.draft import pick


def direction(rng, block):
    """A name, and a direction for the block's first choice that mostly keeps it within its bounds."""
    z = block.choices[0]
    if block.moves and rng.random() < 0.6:
        return pick(rng, *block.moves.items())
    change = rng.choice([-1.0, 1.0], len(z.answer)) * z.size
    if rng.random() < 0.8:
        change = np.where(
            z.answer - z.low < 1e-3, z.size, np.where(z.high - z.answer < 1e-3, -z.size, change)
        )
    if rng.random() < 0.3:
        return "all entries", change
    entry = pick(rng, rng.integers(len(change)), len(change) - 1)
    return f"entry {entry}", change * (np.arange(len(change)) == entry)


def draw(draft):
    """The change in each choice that is wrong, in natural units, and its description."""
    rng = draft.rng
    while True:
        smallest = min((b for agent in draft.agents for b in agent.blocks), key=lambda b: b.weight)
        block = smallest if rng.random() < 0.3 else pick(rng, *draft.blocks)
        z, (name, change), share = block.choices[0], direction(rng, block), 10 ** rng.uniform(-2, 0)
        change = share * change / np.abs(change / z.size).max()
        # A rival could make up for a slight change in the use of a shared limit, and so put a true
        # generalized equilibrium next to the point.
        if block not in draft.sharers or not (
            0 < abs(change[0]) * block.weight < 3e-3 * max(other.weight for other in draft.sharers)
        ):
            break
    changes, words = {z: change}, f"{z.name} {name} by {share:.1%}"
    if block.carry and (name in ("reallocated", "unspent") or rng.random() < 0.7):
        return changes | {block.choices[1]: block.carry(change)}, f"{words}, stock carried"
    return changes, words
