"""Ways to tie blocks together that leave the answer in place, and the only equilibrium.

No link changes a marginal condition at the answer. With the blocks' weights, each adds a monotone map to
their gradients, so any other equilibrium would be a second best point of some block. Followers and
shoppers are different: nothing else depends on them, and their own answer is unique given the rest.
"""

import numpy as np

from tests.stress.planted import blocks
from tests.stress.planted.draft import Limit, decade, pick


def pull(block, strength, other):
    """The block's handle earns `strength` for each unit by which the other's falls short of its answer."""
    intercept = strength * other.planted
    block.earn(lambda m, v: (intercept - strength * other.handle(v)) * block.handle(v))


def total(members, coefficients):
    """A formula for a weighted sum of handles, and its value at the answer."""
    pairs = list(zip(members, map(float, coefficients), strict=True))
    return lambda v: sum(c * b.handle(v) for b, c in pairs), sum(c * b.planted for b, c in pairs)


def names(members):
    return " ".join(block.name for block in members)


def anchored(members):
    """Whether a largest member responds to a price, without which rounding could move a small one far."""
    return any(b.responsive and b.weight == max(other.weight for other in members) for b in members)


def rivalry(draft, members):
    """What one gains from the other, the other loses."""
    first, second = members[:2]
    stake = draft.rng.uniform(0.2, 1) * min(first.weight, second.weight)
    pull(first, stake / first.weight, second)
    pull(second, -stake / second.weight, first)
    draft.words.append(f"rivalry {names(members[:2])}")


def cournot(draft, members):
    """All sell at a price that falls with their total."""
    weights = np.array([block.weight for block in members])
    slopes = draft.rng.uniform(0.2, 1) * weights / weights.max()
    fall, planted = total(members, slopes)
    for block, slope in zip(members, slopes, strict=True):
        margin = planted + slope * block.planted
        block.earn(lambda m, v, block=block, margin=margin: (margin - fall(v)) * block.handle(v))
    draft.words.append(f"Cournot {names(members)}")


def capacity(draft, members, own=False):
    """One limit on several blocks: those of one player, or of rivals who share it."""
    rng, largest = draft.rng, max(block.weight for block in members)
    # A still smaller part would be lost in the rounding of the total.
    members = [block for block in members if block.weight >= 1e-8 * largest]
    form = pick(rng, "binding", "binding", "equal", "touching", "slack") if anchored(members) else "slack"
    price = rng.uniform(0.3, 1) * (form in ("binding", "equal"))
    used, planted = total(members, [block.weight for block in members])
    room = planted + (form == "slack") * largest * decade(rng, 0, 9)
    for block in members if price else ():
        block.earn(lambda m, v, block=block: price * block.handle(v))
    limit = Limit.draw(rng, lambda m, v: (used(v), room), form == "equal")
    (members[0].limits if own else draft.shared).append(limit)
    draft.sharers += members if not own and form != "slack" else []
    draft.words.append(f"{'own' if own else 'shared'} limit {names(members)} {form} {limit}")


def market(draft, members):
    """Price takers buy their handles. The supply is fixed, or rises with the price, or is in surplus."""
    rng, largest = draft.rng, max(block.weight for block in members)
    form = pick(rng, "elastic", "fixed" if anchored(members) else "elastic", "surplus")
    prices = draft.prices([rng.uniform(0.5, 2) * (form != "surplus")])
    for block in members:
        pull(block, 1.0, prices)
    demand, planted = total(members, [block.weight for block in members])
    base = planted + largest * {"elastic": -prices.planted, "fixed": 0, "surplus": 1}[form]
    draft.markets.append(
        (prices, lambda m, v: (demand(v), base + largest * prices.handle(v) if form == "elastic" else base))
    )
    prices.say(f"{form} supply to {names(members)}")


def shoppers(draft, agents):
    """A Fisher market. Its utilities are homogeneous, so the prices and bundles are unique."""
    rng, goods = draft.rng, draft.rng.integers(2, 4)
    prices, bundles = draft.prices(blocks.amounts(rng, goods)), []
    p = prices.choices[0]
    for agent in agents:
        block = draft.block(agent)
        z, rho = block.choice(blocks.amounts(rng, goods), low=0), pick(rng, 0, 0, 0.5, 0.05, -0.05, -1)
        tastes, income = p.answer * z.answer ** (1 - rho), p.answer @ z.answer
        block.earn(lambda m, v, z=z, a=tastes, r=rho: a @ (m.power(v[z], r) / r if r else m.log(v[z])))
        block.limit(lambda m, v, z=z, income=income: (v[p] @ v[z], income))
        block.moves |= {"reallocated": blocks.swap(rng, p.answer), "unspent": -z.answer}
        block.linkable = False
        block.say(f"shopper({goods}) rho {rho}")
        bundles.append((agent.size, z))
    supply = sum(size * z.answer for size, z in bundles)
    draft.markets.append((prices, lambda m, v: (sum(size * v[z] for size, z in bundles), supply)))
    prices.say("goods for shoppers")


def follower(draft, leader):
    """A new player, who reacts to the leader."""
    block = draft.block(draft.agent(decade(draft.rng, -6, 6, 0.3)))
    if draft.rng.random() < 0.5:
        blocks.tracker(block, leader)
        return
    pick(draft.rng, *blocks.SHAPES)(block)
    if block.linkable:
        pull(block, draft.rng.uniform(-0.5, 0.5), leader)
        draft.words.append(f"{block.name} follows {leader.name}")


def oligopoly(draft):
    """A family of Cournot firms of very different sizes, some of which stay out."""
    rng, agent, count = draft.rng, draft.agent(), draft.rng.integers(2, 6)
    block, active = draft.block(agent), np.r_[True, rng.random(count - 1) < 0.75]
    z = block.choice(blocks.amounts(rng, count) * active, low=0)
    sizes = z.marginal = np.r_[1, [decade(rng, -6, -1, 0.5) for _ in range(count - 1)]]
    margins = sizes @ z.answer + (sizes + 1) * z.answer - 0.5 * ~active
    block.earn(lambda m, v: m.multiply(sizes, m.multiply(margins - sizes @ v[z], v[z]) - m.square(v[z]) / 2))
    agent.family, block.linkable = True, False
    block.say(f"oligopoly({count}) smallest {sizes.min():g}")
