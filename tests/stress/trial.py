"""What every generator shares: how a problem is worded, and how its solution is judged."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import eqprog as ep

ACCURACY = 1e-6
_SWAPS = 32


@dataclass(frozen=True)
class Wording:
    """Ways to state one problem, none of which may change its answer."""

    form: int = 0  # which of the kind's formulations, counted round
    quantity: float = 1.0  # new units in one natural unit
    money: float = 1.0
    separate: bool = False  # a `Player` each, in place of `Players`
    reverse: bool = False  # agents in the opposite order
    repeat: bool = False  # a constraint stated twice
    swaps: int = 0  # bit k, counted round, exchanges the two sides of the k-th equation

    @classmethod
    def draw(cls, rng):
        units = [10.0 ** int(rng.integers(-6, 7)) if rng.random() < 0.5 else 1.0 for _ in range(2)]
        form, flags = int(rng.integers(12)), (rng.random(3) < [0.5, 0.5, 0.25]).tolist()
        return cls(form, *units, *flags, int(rng.integers(1 << _SWAPS)) * (rng.random() < 0.5))

    def sides(self, k, left, right):
        """The sides of the k-th equation, in this wording's order."""
        return (right, left) if self.swaps >> k % _SWAPS & 1 else (left, right)

    def choose(self, *forms):
        return forms[self.form % len(forms)]

    def repeated(self, constraint):
        """`constraint()` once or twice, by name."""
        return {name: constraint() for name in ["limit", "limit again"][: 1 + self.repeat]}

    def players(self, name, x, payoff, limit=None):
        """Row i of x maximises `payoff[i]`, under `limit(i)`. `limit` takes a slice for the whole family."""

        def member(kind, title, rows):
            limits = self.repeated(lambda: limit(rows)) if limit else ()
            return kind(title, x[rows], maximize=self.money * payoff[rows], constraints=limits)

        if self.separate:
            return [member(ep.Player, f"{name} {i}", i) for i in range(x.shape[0])]
        return [member(ep.Players, name, slice(None))]

    def ordered(self, items):
        return list(items)[:: -1 if self.reverse else 1]


@dataclass
class Trial:
    """`read` turns a solution into arrays in natural units; `flaw` is their distance from equilibrium.

    With `unique`, every equilibrium has the same first array.
    """

    model: object
    read: Callable
    flaw: Callable
    unique: bool
    wording: Wording

    def judge(self, solution):
        return self.flaw(*self.read(solution))


def worst(*violations):
    """The largest entry of any violation. NaN counts as infinite."""
    return float(np.nan_to_num(np.hstack([np.ravel(v) for v in violations]), nan=np.inf).max(initial=0))
