"""A published model in its own units, with formulas that serve both CVXPY and NumPy."""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np


def table(text):
    """A matrix whose rows end at semicolons."""
    return np.array([row.split() for row in text.split(";")], dtype=float)


def symmetric(text):
    """A symmetric matrix from its rows, each from the diagonal on."""
    rows = [row.split() for row in text.split(";")]
    upper = np.array([[0] * i + [*map(float, row)] for i, row in enumerate(rows)])
    return upper + np.triu(upper, 1).T


@dataclass(frozen=True)
class Unknown:
    """`units` has a letter for the variable and one for its condition: quantity, price, money, or 1."""

    shape: tuple | int = ()
    units: str = "qp"
    lower: object = 0.0
    upper: object = np.inf

    @property
    def free(self):
        return bool(np.all(np.isinf(self.lower) & np.isinf(self.upper)))


@dataclass(frozen=True)
class Chooser:
    """Minimises `cost`, with `limits` at most zero and `equations` zero. A vector of costs makes a family."""

    cost: object
    limits: tuple | list = ()
    equations: tuple | list = ()


@dataclass(frozen=True)
class Problem:
    """Each formula takes the unknowns `v`, by attribute, and an algebra `op`.

    `conditions` gives each unknown a supply and a demand, and `choosers` gives some or all a `Chooser`.
    Where both exist, the wording picks the statement and the conditions judge it.
    """

    unknowns: dict
    conditions: Callable | None = None
    choosers: Callable | None = None
    joint: Callable | None = None  # scalars that every chooser must keep at most zero
    numeraire: tuple | None = None  # an unknown's name, weights on it, and their total
    figure: tuple | None = None  # a function of `v`, its known value, and that value's precision
    gain: Callable | None = None  # the best gain from deviating, where marginal conditions are not enough
    unique: bool = False  # the first unknown is; under `joint`, only at common prices

    def named(self, values):
        return SimpleNamespace(**dict(zip(self.unknowns, values, strict=True)))
