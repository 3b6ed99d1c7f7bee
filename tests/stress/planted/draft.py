"""A game in natural units, with its answer.

A formula is a function of `m`, one of the algebras, and `v`, which maps each `Choice` to its natural value.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np


def pick(rng, *options):
    return options[rng.integers(len(options))]


def decade(rng, low, high, chance=1.0, otherwise=1.0):
    """With this chance, a power of ten whose exponent is from `low` to `high`."""
    return 10.0 ** int(rng.integers(low, high + 1)) if rng.random() < chance else otherwise


@dataclass(eq=False)
class Choice:
    """A vector z, which the model states as the variable `origin + unit * z`."""

    name: str
    answer: np.ndarray
    low: np.ndarray
    high: np.ndarray
    unit: float
    origin: float
    size: np.ndarray  # against which an error in each entry is measured
    marginal: float | np.ndarray = 1.0  # the size of each entry's marginal payoff, in its block's weight
    as_constraints: bool = False  # whether the bounds are constraints, or attributes of the variable

    def __post_init__(self):
        # Coefficients are derived from an answer that the stated variable can hold exactly.
        self.stated_answer = self.stated(self.answer)
        self.answer = (self.stated_answer - self.origin) / self.unit

    def stated(self, z):
        return self.origin + self.unit * z


@dataclass
class Limit:
    """`sides` gives a left side that is at most, or equal to, a right side."""

    sides: Callable
    equal: bool
    unit: float
    copies: int

    @classmethod
    def draw(cls, rng, sides, equal=False):
        return cls(sides, equal, decade(rng, -6, 6, 0.15), 1 + (rng.random() < 0.15))

    def __str__(self):
        return (
            ("==" if self.equal else "<=")
            + f" in {self.unit:g}" * (self.unit != 1)
            + " twice" * (self.copies > 1)
        )


@dataclass(eq=False)
class Block:
    """Some of one player's choices, with a concave payoff that has one best point under their limits."""

    rng: np.random.Generator
    name: str
    weight: float  # of its payoff
    unit: float  # of its choices
    choices: list = field(default_factory=list)
    terms: list = field(default_factory=list)
    kinks: list = field(default_factory=list)  # terms without a derivative at the answer
    limits: list = field(default_factory=list)
    moves: dict = field(default_factory=dict)  # named directions in which the first choice can be wrong
    carry: Callable | None = None  # from a change in the first choice to that in the second, a stock
    linkable: bool = True  # whether links may act on the first entry, its handle
    responsive: bool = False  # whether the handle moves in proportion to a small change in its price
    words: list = field(default_factory=list)

    def choice(self, answer, low=-np.inf, high=np.inf, size=None, farthest=9):
        """A new choice, whose origin is at most 10 ** `farthest` units away."""
        rng, answer = self.rng, np.asarray(answer, float)
        shift = pick(rng, 1, 1, -1) * decade(rng, min(3, farthest), farthest, 0.2 * (farthest > 0), 0.0)
        loose = decade(rng, 4, 12, 0.25 * (size is None), np.inf)
        low, high = np.maximum(low, -loose) + 0 * answer, np.minimum(high, loose) + 0 * answer
        size = np.where(answer == 0, 1.0, np.abs(answer)) if size is None else np.full(answer.shape, size)
        name = self.name + "s" * len(self.choices)
        choice = Choice(name, answer, low, high, self.unit, shift * self.unit, size)
        choice.as_constraints = rng.random() < 0.3
        self.choices.append(choice)
        self.words += [f"shift {shift:g}"] * (shift != 0) + [f"loose {loose:g}"] * bool(loose < np.inf)
        return choice

    def earn(self, term, kinked=False):
        (self.kinks if kinked else self.terms).append(term)

    def limit(self, sides, equal=False):
        self.limits.append(Limit.draw(self.rng, sides, equal))

    def say(self, shape):
        self.words.insert(0, shape)

    def handle(self, v):
        return v[self.choices[0]][0]

    @property
    def planted(self):
        """The handle at the answer."""
        return self.choices[0].answer[0]

    def __str__(self):
        scales = [f"{key} {x:g}" for key, x in (("unit", self.unit), ("weight", self.weight)) if x != 1]
        return f"{self.name}: " + ", ".join([*self.words, *scales, *map(str, self.limits)])


@dataclass(eq=False)
class Agent:
    """A player, who maximises `money` times the weighted sum of its blocks' terms and its `idle` terms."""

    name: str
    size: float
    money: float
    blocks: list = field(default_factory=list)
    idle: list = field(default_factory=list)  # terms that none of its own choices affects
    family: bool = False  # a player for each entry of its one choice, with a vector of payoffs
    words: list = field(default_factory=list)

    def payoff(self, m, v):
        parts = [
            term(m, v) if block.weight == 1 else block.weight * term(m, v)
            for block in self.blocks
            for term in block.terms + block.kinks
        ]
        return sum(parts[1:] + [term(m, v) for term in self.idle], parts[0])

    def __str__(self):
        words = [f"money {self.money:g}"] * (self.money != 1) + self.words
        return f"{self.name}[{'; '.join([*map(str, self.blocks), *words])}]"


@dataclass
class Draft:
    rng: np.random.Generator
    agents: list = field(default_factory=list)
    shared: list = field(default_factory=list)
    sharers: list = field(default_factory=list)  # the blocks whose handles fill a shared limit
    markets: list = field(
        default_factory=list
    )  # pairs of a block of prices and a formula for (demand, supply)
    words: list = field(default_factory=list)

    def agent(self, size=1.0):
        self.agents.append(Agent("ABCDEFGH"[len(self.agents)], size, decade(self.rng, -6, 6, 0.25)))
        return self.agents[-1]

    def block(self, agent, weight=1.0):
        unit = agent.size * decade(self.rng, -6, 6, 0.25) * pick(self.rng, 1, 1, 1, 1, 1, 3.6)
        name = f"{agent.name.lower()}{len(agent.blocks)}"
        agent.blocks.append(Block(self.rng, name, agent.size * weight, unit))
        return agent.blocks[-1]

    def prices(self, answer):
        """A block of prices, for a market that is yet to be added."""
        block = Block(self.rng, f"p{len(self.markets)}", 1.0, decade(self.rng, -6, 6, 0.25), linkable=False)
        block.choice(answer, low=0).as_constraints = False
        return block

    @property
    def blocks(self):
        return [block for agent in self.agents for block in agent.blocks] + [p for p, _ in self.markets]

    @property
    def choices(self):
        return [choice for block in self.blocks for choice in block.choices]

    def __str__(self):
        markets = [f"market[{prices}]" for prices, _ in self.markets]
        return " ".join([*map(str, self.agents), *markets, *(f"+ {word}" for word in self.words)])
