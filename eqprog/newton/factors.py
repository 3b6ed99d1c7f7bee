"""Solving one linear system by the means that suit it: dense factors, sparse ones, or GMRES."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import gmres, splu

from eqprog.arrays import Array
from eqprog.deadline import time_left

Solve = Callable[[Array], Array]

HELD = 1e60  # on the diagonal, this holds an unknown still
_SMALL = 160
LEAST_TANGLED = 1500  # up to here even full factors are quick
_HEADWAY = 3.0  # the factor by which each cycle of GMRES must cut its residual to do better than factors


class Singular(ArithmeticError):
    """The system has no usable solution."""


def is_dense(matrix: Any) -> bool:
    return matrix.shape[0] <= _SMALL or matrix.nnz > 0.15 * matrix.shape[0] ** 2


def dense_solver(matrix: Array) -> Solve:
    """Factor a matrix, which is overwritten."""
    if not matrix.size:
        return lambda right: right
    lu, pivots, zero = lapack.dgetrf(matrix.T, overwrite_a=True)
    if zero:
        raise Singular
    return lambda right: lapack.dgetrs(lu, pivots, right, trans=1)[0]


def sparse_solver(matrix: Any, careful: bool = False) -> Solve:
    """Pivots on the diagonal keep the factors sparse. If `careful`, pivots are chosen for accuracy instead."""
    quick = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    try:
        return splu(sp.csc_array(matrix), **({"diag_pivot_thresh": 0.1} if careful else quick)).solve
    except RuntimeError:
        raise Singular from None


def is_tangled(matrix: Any) -> bool:
    """Whether no ordering gives a narrow band, as in a random network. Sparse factors would then fill up."""
    if matrix.shape[0] <= LEAST_TANGLED or matrix.nnz < 3 * matrix.shape[0]:
        return False
    rank, entries = reverse_cuthill_mckee(sp.csr_array(matrix)).argsort(), matrix.tocoo()
    return bool(np.abs(rank[entries.row] - rank[entries.col]).mean() > 300)


def by_gmres(matrix: Any, right: Array, accuracy: float, headway: float) -> tuple[Array, bool]:
    """For as long as each cycle cuts the residual by the factor `headway`. Also returns whether it got to the end."""
    x, miss = np.zeros(right.size), np.linalg.norm(right)
    while True:
        x, unfinished = gmres(matrix, right, x, rtol=accuracy, restart=40, maxiter=1)
        before, miss = miss, np.linalg.norm(right - matrix @ x)
        if not (unfinished and miss < before / headway):
            return x, not unfinished
        time_left()


def _iterative_solver(matrix: Any) -> Solve:
    """GMRES, which is quick where each player's own effect outweighs its neighbours'. Else the factors after all."""
    factored: list[Solve] = []
    diagonal = matrix.diagonal()
    diagonal[diagonal == 0] = 1.0
    scaled = sp.diags_array(1 / diagonal) @ matrix

    def solve(b: Array) -> Array:
        if b.ndim == 2:
            return np.column_stack([solve(column) for column in b.T])
        if not factored:
            x, finished = by_gmres(scaled, b / diagonal, 1e-12, _HEADWAY)
            if finished:
                return x
            factored.append(sparse_solver(matrix))
        return factored[0](b)

    return solve


def general_solver(matrix: Any) -> Solve:
    size = matrix.shape[0]
    full = is_dense(matrix) or (size <= 900 and matrix.nnz > 20 * size)
    if full:
        return dense_solver(matrix.toarray())
    return _iterative_solver(matrix) if is_tangled(matrix) else sparse_solver(matrix)
