"""Mixes blocks and links into the case of a kind and a seed."""

from dataclasses import dataclass

import numpy as np

from tests.stress.planted import blocks, links, mistakes, tight
from tests.stress.planted.draft import Draft, decade, pick
from tests.stress.planted.statement import state

SPACINGS = 16


def linkable(candidates):
    return [block for block in candidates if block.linkable]


def one_each(draft):
    """A linkable block from each player that has one."""
    return [pick(draft.rng, *own) for agent in draft.agents if (own := linkable(agent.blocks))]


def add_idle_terms(draft, agent):
    rng = draft.rng
    rivals = [block for other in draft.agents if other is not agent for block in other.blocks]
    if rng.random() < 0.15:
        constant = pick(rng, 1, -1) * decade(rng, 3, 12)
        agent.idle.append(lambda m, v: agent.size * constant)
        agent.words.append(f"constant {constant:g}")
    if rivals and rng.random() < 0.15:
        rival, stake = pick(rng, *rivals), decade(rng, 3, 9)
        agent.idle.append(lambda m, v: agent.size * stake * rival.handle(v))
        agent.words.append(f"{stake:g} times {rival.name}")


def add_links(draft):
    rng = draft.rng
    for link in (links.rivalry, links.cournot):
        if len(members := one_each(draft)) > 1 and rng.random() < 0.4:
            link(draft, members)
    # At most one price acts on the handles: two could offset each other.
    priced, members, own = rng.random(), one_each(draft), linkable(draft.agents[0].blocks)
    if priced < 0.35 and len(members) > 1:
        links.capacity(draft, members)
    elif priced < 0.6 and len(own) > 1:
        links.capacity(draft, own, own=True)
    elif priced > 0.82 and members:
        links.market(draft, members)
    if rng.random() < 0.06:
        links.shoppers(draft, draft.agents)
    if members and rng.random() < 0.15:
        links.follower(draft, pick(rng, *members))
    if rng.random() < 0.06:
        links.oligopoly(draft)


def planted(draft):
    rng = draft.rng
    for counts in pick(rng, [1], [1], [1], [2], [2], [3], [1, 1], [1, 1], [1, 1], [2, 1], [2, 1], [1, 1, 1]):
        agent = draft.agent(pick(rng, 1.0, 1.0, 1.0, 1e3, 1e6) if draft.agents else pick(rng, 1.0, 1.0, 1e6))
        for k in range(counts):
            pick(rng, *blocks.SHAPES)(draft.block(agent, decade(rng, 3, 8, 0.3 * (k > 0))))
    add_links(draft)
    for agent in draft.agents:
        add_idle_terms(draft, agent)


def squeezed(draft, gap):
    """A tight block, alone or beside an ordinary one. A rival may share its limits."""
    rng, agent = draft.rng, draft.agent()
    block, shape = draft.block(agent), pick(rng, *tight.SHAPES)
    shape(block, gap)
    block.say(shape.__name__ + f" gap {gap:.2g}" * bool(gap))
    if rng.random() < 0.5:
        other = agent if rng.random() < 0.5 else draft.agent(decade(rng, 3, 6, 0.5))
        pick(rng, *blocks.SHAPES)(draft.block(other))
    if rng.random() < 0.25:
        draft.shared.append(block.limits.pop())
        draft.words.append(f"limit shared {draft.shared[0]}")


KINDS = {
    "planted": planted,
    "one-point": lambda draft: squeezed(draft, 0.0),
    "infeasible": lambda draft: squeezed(draft, 10 ** draft.rng.uniform(-2, 0)),
}


@dataclass
class Case:
    """`answer` and `wrong` map the variables' names to values. Without a feasible point, `answer` is None."""

    draft: Draft
    model: object
    payoffs: dict
    answer: dict | None
    wrong: dict
    mistake: str

    @property
    def recipe(self):
        return str(self.draft)

    def natural(self, point):
        return {z: (point[z.name] - z.origin) / z.unit for z in self.draft.choices}

    def error(self, point):
        """The largest error of an entry, as a share of its own size and beyond rounding, and where it is."""
        errors = []
        for z in self.draft.choices:
            miss = np.abs(point[z.name] - z.stated_answer) - SPACINGS * np.spacing(np.abs(z.stated_answer))
            shares = np.nan_to_num(np.maximum(miss, 0) / (z.unit * z.size), nan=np.inf)
            errors.append((float(shares.max()), f"{z.name}[{shares.argmax()}]"))
        return max(errors)


def sketch(kind, seed):
    draft = Draft(np.random.default_rng([seed, *kind.encode()]))
    KINDS[kind](draft)
    return draft


def build(kind, seed):
    draft = sketch(kind, seed)
    answer = {z.name: z.stated_answer for z in draft.choices}
    if kind == "infeasible":
        return Case(draft, *state(draft), None, answer, "the point that a gap of 0 would allow")
    changes, mistake = mistakes.draw(draft)
    wrong = answer | {z.name: z.stated_answer + z.unit * change for z, change in changes.items()}
    return Case(draft, *state(draft), answer, wrong, mistake)
