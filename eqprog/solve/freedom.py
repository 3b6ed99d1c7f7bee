"""Which unknowns can be other than zero, where A y = 0 and some of them may not be negative.

This is the question behind every claim that something is unique. Multiplying a row or a column by a positive
number does not change the answer, so the matrix is first brought to a form that no change of units alters.
Where floating point cannot tell, an unknown counts as able to move.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from eqprog.arrays import Array, any_by, max_by, sum_by
from eqprog.certificate.programs import PIVOTS
from eqprog.newton.factors import Singular
from eqprog.newton.linear import Matrix

_SINGULAR = 1e-9  # a balanced matrix's singular values count as zero up to about here, far above rounding
_TRACE = 1e-10  # a smaller entry of a null vector of about length 1 is the error of computing it
_ROUNDS = 100  # of substitution. A longer chain of equations is quicker to factor
_EXACT = 1e-12  # the share of its terms within which a sum in a certificate has to cancel
_TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


def unsettled(matrix: Any, among: Array) -> Array:
    """Those of the selected unknowns that substitution leaves open: an equation in one unknown settles it."""
    row = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
    row, col, left = row[matrix.data != 0], matrix.indices[matrix.data != 0], among.copy()
    for _ in range(_ROUNDS):
        row, col = row[left[col]], col[left[col]]
        if not (settled := col[np.bincount(row)[row] == 1]).size:
            break
        left[settled] = False
    return left


def groups(matrix: Any) -> Array:
    """A number for each unknown, which is the same for those that equations link."""
    entries, (height, width) = matrix.tocoo(), matrix.shape
    links = sp.coo_array((np.ones(entries.nnz), (entries.col, width + entries.row)), (width + height,) * 2)
    return connected_components(links, directed=False)[1][:width]


def balance(matrix: Any) -> tuple[Any, Array, Array]:
    """The matrix with entries as near to 1 as can be, and the factors of its rows and of its columns.

    This is Curtis and Reid's least squares in logarithms, after which the largest of each row and column is made 1.
    """
    entries, (height, width) = matrix.tocoo(), matrix.shape
    row, col, values = (part[entries.data != 0] for part in (entries.row, entries.col, entries.data))
    ends, size = np.append(row, height + col), height + width
    links = sp.csr_array((np.ones(ends.size), (ends, np.roll(ends, row.size))), (size, size))
    degrees = np.bincount(ends, minlength=size) + _TRACE  # which fixes the factor that is free in each group
    logs = Matrix(links).factor(degrees)(-sum_by(ends, np.tile(np.log(np.abs(values)), 2), size))
    rows, columns = np.split(np.exp(logs.clip(-300, 300)), [height])
    for factors, index in ((rows, row), (columns, col)):
        largest = max_by(index, np.abs(values * rows[row] * columns[col]), factors.size)
        factors /= np.where(largest > 0, largest, 1.0)
    return sp.csr_array((values * rows[row] * columns[col], (row, col)), matrix.shape), rows, columns


def in_null_space(matrix: Any, among: Array) -> Array:
    """The selected unknowns that can move, whatever the signs, while the others stay at zero."""
    left = unsettled(matrix, among)
    if not left.any():
        return left
    part = matrix[:, left]
    part = balance(part[np.diff(part.indptr) > 0])[0].tocoo()
    height, width = part.shape
    ends = np.append(part.col, width + part.row)
    saddle = sp.csr_array(
        (np.append(-part.data, part.data), (ends, np.roll(ends, part.nnz))), (width + height,) * 2
    )
    try:
        solve = Matrix(saddle).factor(np.full(width + height, _SINGULAR))
        vector = np.random.default_rng(0).normal(size=width)
        for _ in range(6):  # proximal steps towards the nearest null vector
            vector -= solve(np.append(np.zeros(width), part @ vector))[:width]
    except Singular:
        return left
    left[left] = ~(np.abs(vector) <= _TRACE)
    return left


def movable(matrix: Any, signed: Array, among: Array) -> Array:
    """The same where the `signed` unknowns may only rise."""
    left = in_null_space(matrix, among)
    if not (left & signed).any():
        return left
    if not (stuck := _stuck(balance(matrix[:, left])[0], signed[left])).any():
        return left
    left[left] = ~stuck
    return in_null_space(matrix, left)


def _stuck(matrix: Any, signed: Array) -> Array:
    """The signed unknowns that occur in a combination of the equations which holds only positive multiples of such.

    A linear program lifts as many of them off zero as it can. Its multipliers are the combination, which is checked.
    """
    count, width = int(signed.sum()), signed.size
    lower = np.append(np.where(signed, 0.0, -np.inf), np.zeros(count))
    upper = np.append(np.full(width, np.inf), np.ones(count))
    both = sp.hstack([matrix, matrix[:, signed]], "csr")
    found = linear_program(-np.isfinite(upper).astype(float), both, np.zeros(both.shape[0]), lower, upper)
    if found is None:
        return np.zeros(width, dtype=bool)
    weights = -found.eqlin.marginals
    weights[np.abs(weights) < _EXACT * np.abs(weights).max(initial=0.0)] = 0.0
    sums, terms = matrix.T @ weights, abs(matrix).T @ np.abs(weights)
    sound = (np.where(signed, -sums, np.abs(sums)) <= _EXACT * terms).all()
    # What was allowed to cancel in the largest sum could outweigh a small one.
    return sound & signed & (sums > _SINGULAR * terms.max())


def linear_program(costs: Array, matrix: Any, right: Array, lower: Array, upper: Array) -> Any:
    """SciPy's result at a cheapest vertex of `matrix @ y == right` between the bounds, or None if there is none."""
    from scipy.optimize import linprog

    bounds = np.column_stack([lower, upper])
    options = {**_TOLERANCES, "maxiter": PIVOTS * sum(matrix.shape)}
    found = linprog(costs, A_eq=matrix, b_eq=right, bounds=bounds, method="highs-ds", options=options)
    return found if found.success else None


def linked_to(group: Array, seeds: Array) -> Array:
    """The unknowns in the same group as one of the `seeds`."""
    return any_by(group, seeds, group.max(initial=0) + 1)[group]
