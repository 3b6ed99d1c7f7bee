"""The functions that a draft's formulas may call, in CVXPY and in NumPy.

The NumPy ones accept complex steps, which give derivatives free of cancellation.
"""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np

import eqprog as ep

ALIKE = ("sum", "cumsum", "hstack", "multiply", "square", "log", "exp")

CVXPY = SimpleNamespace(
    **{name: getattr(cp, name) for name in (*ALIKE, "abs", "pos", "max", "norm", "sum_squares")},
    power=ep.power,
)

NUMPY = SimpleNamespace(
    **{name: getattr(np, name) for name in (*ALIKE, "power")},
    abs=lambda z: z * np.sign(z.real),
    pos=lambda z: z * (z.real > 0),
    max=lambda z: z[np.argmax(z.real)],
    norm=lambda z: np.sqrt(z @ z),
    sum_squares=lambda z: z @ z,
)
