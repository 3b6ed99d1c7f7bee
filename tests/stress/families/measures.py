"""What the judges measure with, and the root finder behind their references."""

import numpy as np
from scipy import optimize


def mismatch(found, wanted, small=0.0):
    """The relative error of each entry. Entries below `small` are held to the accuracy of that size."""
    return np.abs(found - wanted) / np.maximum(np.abs(wanted), small)


def complementarity(level, slack):
    """How far two arrays, each on a scale of one, are from being nonnegative with a zero in every pair."""
    return np.abs(np.minimum(level, slack))


def root(residual, start):
    """A zero of `residual`, which must be on a scale of one."""
    with np.errstate(all="ignore"):
        found = optimize.root(residual, start, tol=1e-14).x
    if not np.abs(residual(found)).max() < 1e-10:
        raise ArithmeticError("the reference did not converge")
    return found
