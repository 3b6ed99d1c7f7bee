"""The linear systems of Newton's method: (A + diagonal) x = b, for one A and many diagonals."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import gmres, splu

from eqprog.arrays import Array, any_by

Solve = Callable[[Array], Array]

HELD = 1e60  # on the diagonal, this holds an unknown still
STEEPEST = 1e15  # in typical sizes, a steeper slope tells nothing more
_SMALL = 160


class Singular(ArithmeticError):
    """The system has no usable solution."""


def _is_dense(matrix: Any) -> bool:
    return matrix.shape[0] <= _SMALL or matrix.nnz > 0.15 * matrix.shape[0] ** 2


def _dense_solver(matrix: Array) -> Solve:
    """Factor a matrix, which is overwritten."""
    if not matrix.size:
        return lambda right: right
    lu, pivots, zero = lapack.dgetrf(matrix.T, overwrite_a=True)
    if zero:
        raise Singular
    return lambda right: lapack.dgetrs(lu, pivots, right, trans=1)[0]


def _sparse_solver(matrix: Any, careful: bool = False) -> Solve:
    """Pivots on the diagonal keep the factors sparse. If `careful`, pivots are chosen for accuracy instead."""
    quick = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    try:
        return splu(sp.csc_array(matrix), **({"diag_pivot_thresh": 0.1} if careful else quick)).solve
    except RuntimeError:
        raise Singular from None


def _is_tangled(matrix: Any) -> bool:
    """Whether no ordering gives a narrow band, as in a random network. Sparse factors would then fill up."""
    if matrix.nnz < 3 * matrix.shape[0]:
        return False
    rank, entries = reverse_cuthill_mckee(sp.csr_array(matrix)).argsort(), matrix.tocoo()
    return bool(np.abs(rank[entries.row] - rank[entries.col]).mean() > 300)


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
            x, unfinished = gmres(scaled, b / diagonal, rtol=1e-12, restart=40, maxiter=3)
            if not unfinished:
                return x
            factored.append(_sparse_solver(matrix))
        return factored[0](b)

    return solve


def _general_solver(matrix: Any) -> Solve:
    size = matrix.shape[0]
    full = _is_dense(matrix) or (size <= 900 and matrix.nnz > 20 * size)
    if full:
        return _dense_solver(matrix.toarray())
    return _iterative_solver(matrix) if size > 1500 and _is_tangled(matrix) else _sparse_solver(matrix)


def _over(matrix: Any, pivots: Array) -> Any:
    """Each column divided by its pivot. Those of held unknowns vanish, which spares products most of their work."""
    if not sp.issparse(matrix):
        return matrix / pivots
    scaled, held = matrix.copy(), pivots > HELD**0.5
    scaled.data *= np.where(held, 0.0, 1 / pivots)[scaled.indices]
    if held.any():
        scaled.eliminate_zeros()
    return scaled


class _Elimination:
    """A matrix in three blocks of unknowns, which are eliminated in turn and without pivoting between them.

    No two of the `lone` unknowns meet, so their block is diagonal. The `inner` block is what remains, but for the
    few unknowns of the `border`, such as market totals, which meet nearly all others and are stored densely.
    """

    def __init__(self, matrix: Any) -> None:
        size = matrix.shape[0]
        lone, border = np.ones(size, dtype=bool), np.zeros(size, dtype=bool)
        if sp.issparse(matrix):
            degrees = np.maximum(np.diff(matrix.indptr), np.bincount(matrix.indices, minlength=size))
            row, col = np.arange(size).repeat(np.diff(matrix.indptr)), matrix.indices
            rank = degrees * size + np.arange(size)
            lone = ~any_by(np.where(rank[row] > rank[col], row, col), row != col, size) & (degrees <= 32)
            border = degrees > max(100, (size - lone.sum()) // 8)
            border &= border.sum() * (size - lone.sum()) <= 20 * matrix.nnz
        else:
            meets = matrix != 0
            meets |= meets.T
            for k in range(size):
                if lone[k]:
                    lone[k + 1 :] &= ~meets[k, k + 1 :]
        self.lone, inner, self._border = (
            lone.nonzero()[0],
            (~lone & ~border).nonzero()[0],
            border.nonzero()[0],
        )
        self._inner, self._rest = inner, np.append(inner, self._border)
        self._own = matrix.diagonal()[self.lone]
        self._right, rows = matrix[self.lone][:, self._rest], matrix[self._rest]
        self._below, self._corner = rows[:, self.lone], rows[:, self._rest]
        if self._border.size:
            cut, corner = inner.size, self._corner
            self._sides = self._right[:, :cut], self._right[:, cut:], self._below[:cut], self._below[cut:]
            self._corner, self._edges = (
                corner[:cut, :cut],
                (corner[:cut, cut:].toarray(), corner[cut:].toarray()),
            )

    def factor(self, diagonal: Array) -> Solve:
        pivots = self._own + diagonal[self.lone]
        if not pivots.all():
            raise Singular
        if self._border.size:
            solve_rest = self._factor_bordered(diagonal, pivots)
        else:
            solve_rest = self._factor_inner(diagonal, _over(self._below, pivots) @ self._right)

        def solve(b: Array) -> Array:
            x, head = np.empty_like(b), b[self.lone]
            x[self._rest] = tail = solve_rest(b[self._rest] - self._below @ (head / pivots))
            x[self.lone] = (head - self._right @ tail) / pivots
            return x

        return solve

    def _factor_inner(self, diagonal: Array, update: Any) -> Solve:
        size, extra = self._inner.size, diagonal[self._inner]
        if sp.issparse(update):
            shift = sp.csr_array((extra, np.arange(size), np.arange(size + 1)), (size, size))
            return _general_solver(self._corner + shift - update)
        schur = np.subtract(self._corner, update, out=update)
        schur.flat[:: size + 1] += extra
        return _dense_solver(schur)

    def _factor_bordered(self, diagonal: Array, pivots: Array) -> Solve:
        cut, (to_inner, to_border, from_inner, from_border) = self._inner.size, self._sides
        scaled = _over(from_inner, pivots)
        solve_inner = self._factor_inner(diagonal, scaled @ to_inner)
        responses = solve_inner(self._edges[0] - (scaled @ to_border).toarray())
        bottom = self._edges[1] - (_over(from_border, pivots) @ self._right).toarray()
        below = bottom[:, :cut]
        solve_border = _dense_solver(bottom[:, cut:] + np.diag(diagonal[self._border]) - below @ responses)

        def solve(b: Array) -> Array:
            head = solve_inner(b[:cut])
            tail = solve_border(b[cut:] - below @ head)
            return np.append(head - responses @ tail, tail)

        return solve


class _Rescaled:
    """The elimination of rows · A · columns, by that of A. Without pivoting, the scaling makes no difference."""

    def __init__(self, plain: "_Elimination | _Rescaled", rows: Array, columns: Array) -> None:
        if isinstance(plain, _Rescaled):
            rows, columns, plain = rows * plain.rows, columns * plain.columns, plain.plain
        self.plain: _Elimination = plain
        self.rows: Array = rows
        self.columns: Array = columns

    def factor(self, diagonal: Array) -> Solve:
        solve = self.plain.factor(diagonal / self.rows / self.columns)
        return lambda b: solve(b / self.rows) / self.columns


def rescale(entries: Any, rows: Array, columns: Array) -> Any:
    """Multiplies each row and each column of a dense or CSR matrix by its factor, in place."""
    numbers = entries.data if sp.issparse(entries) else entries
    if sp.issparse(entries):
        numbers *= columns[entries.indices] * rows.repeat(np.diff(entries.indptr))
    else:
        numbers *= columns * rows[:, None]
    numbers.clip(-STEEPEST, STEEPEST, out=numbers)
    return entries


class Matrix:
    """A square matrix, dense or sparse, with what can be prepared before the diagonal is known."""

    def __init__(self, entries: Any) -> None:
        self.entries = entries.toarray() if sp.issparse(entries) and _is_dense(entries) else entries
        self.size = entries.shape[0]
        self.careful = False  # set once elimination without pivoting has lost too many digits

    def rescaled(self, rows: Array, columns: Array) -> "Matrix":
        """With each row and each column times its factor. What was prepared for this one serves again."""
        other = Matrix(rescale(self.entries.copy(), rows, columns))
        if sp.issparse(self.entries) and (prepared := vars(self).get("_elimination")):
            vars(other)["_elimination"] = _Rescaled(prepared, rows, columns)
        return other

    @cached_property
    def absolute(self) -> Any:
        if not sp.issparse(self.entries):
            return np.abs(self.entries)
        matrix = self.entries.copy()  # SciPy sorts indices in place, so two matrices must never share them
        np.abs(matrix.data, out=matrix.data)
        return matrix

    @cached_property
    def absolute_transposed(self) -> Any:
        return self.absolute.T

    @property
    def is_clipped(self) -> bool:
        return bool(self.row_sums.max() >= STEEPEST)

    @cached_property
    def row_sums(self) -> Array:
        return self.absolute @ np.ones(self.size)

    @cached_property
    def _elimination(self) -> _Elimination | None:
        if sp.issparse(self.entries):
            return _Elimination(self.entries)
        if self.size < 400 or np.count_nonzero(self.entries) > 0.7 * self.size**2:
            return None
        elimination = _Elimination(self.entries)
        return elimination if elimination.lone.size > self.size / 4 else None

    def factor(self, diagonal: Array) -> Solve:
        mostly_held = not sp.issparse(self.entries) and self.size >= 400 and np.mean(diagonal >= HELD) > 0.35
        if not (self.careful or mostly_held) and self._elimination is not None:
            try:
                return self._refined(self._elimination.factor(diagonal), diagonal)
            except Singular:
                self.careful = True
        if sp.issparse(self.entries):
            return _sparse_solver(self.entries + sp.diags_array(diagonal), careful=True)
        return self._factor_dense(diagonal)

    def _factor_dense(self, diagonal: Array) -> Solve:
        free = (diagonal < HELD).nonzero()[0]
        matrix = self.entries.copy() if free.size == self.size else self.entries[free][:, free]
        matrix.flat[:: free.size + 1] += diagonal[free]
        solve_free = _dense_solver(matrix)

        def solve(b: Array) -> Array:
            x = np.zeros_like(b)
            x[free] = solve_free(b[free])
            return x

        return solve

    def _refined(self, solve: Solve, diagonal: Array) -> Solve:
        """Iterative refinement, and pivoting where that is not enough."""
        solvers = [solve]

        def refined(b: Array) -> Array:
            x, goal = solvers[-1](b), np.abs(b).max()
            if self.careful:
                return x
            for _ in range(4):
                miss = b - self.entries @ x - diagonal * x
                if (error := np.abs(miss).max()) <= 1e-8 * goal:
                    return x
                x = x + solve(miss)
            if error <= 1e-4 * goal:
                return x
            self.careful = True
            solvers.append(self.factor(diagonal))
            return solvers[-1](b)

        return refined
