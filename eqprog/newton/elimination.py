"""Block elimination that keeps the linear systems of many players sparse."""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse as sp

from eqprog.arrays import Array, any_by
from eqprog.newton.factors import (
    HELD,
    LEAST_TANGLED,
    Singular,
    Solve,
    dense_solver,
    general_solver,
    is_dense,
    is_tangled,
    sparse_solver,
)

_LONG_ROW = 100  # entries
_REGULAR = 1e6  # a response in typical sizes. A larger one would cost the border too many digits


def _over(matrix: Any, pivots: Array) -> Any:
    """Each column divided by its pivot. Those of held unknowns vanish, which spares products most of their work."""
    if not sp.issparse(matrix):
        return matrix / pivots
    scaled, held = matrix.copy(), pivots > HELD**0.5
    scaled.data *= np.where(held, 0.0, 1 / pivots)[scaled.indices]
    if held.any():
        scaled.eliminate_zeros()
    return scaled


def _bordered(solve_inner: Solve, responses: Array, below: Any, corner: Array) -> Solve:
    """For a matrix whose last few rows and columns are dense. `responses` are the inner solutions for those columns."""
    solve_border, cut = dense_solver(corner - below @ responses), len(responses)

    def solve(b: Array) -> Array:
        head = solve_inner(b[:cut])
        tail = solve_border(b[cut:] - below @ head)
        return np.append(head - responses @ tail, tail)

    return solve


def pivoted_solver(matrix: Any) -> Solve:
    """With pivots chosen for accuracy. A few long rows would fill the factors, so they come last if they can."""
    border = np.diff(matrix.indptr) > _LONG_ROW
    if matrix.shape[0] > LEAST_TANGLED and 0 < border.sum() <= _LONG_ROW:
        order, cut = border.argsort(kind="stable"), int((~border).sum())
        top, bottom = matrix[order[:cut]][:, order], matrix[order[cut:]][:, order]
        with suppress(Singular):
            solve_inner = sparse_solver(top[:, :cut], careful=True)
            responses, back = solve_inner(top[:, cut:].toarray()), order.argsort()
            if np.abs(responses).max() < _REGULAR:
                solve = _bordered(solve_inner, responses, bottom[:, :cut], bottom[:, cut:].toarray())
                return lambda b: solve(b[order])[back]
    return sparse_solver(matrix, careful=True)


class Elimination:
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

    @property
    def fills_up(self) -> bool:
        if self._inner.size <= LEAST_TANGLED or not sp.issparse(self._corner):
            return False
        cut = self._inner.size
        inner = abs(self._corner) + abs(self._below[:cut]) @ abs(self._right[:, :cut])
        return not is_dense(inner) and is_tangled(inner)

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
            return general_solver(self._corner + shift - update)
        schur = np.subtract(self._corner, update, out=update)
        schur.flat[:: size + 1] += extra
        return dense_solver(schur)

    def _factor_bordered(self, diagonal: Array, pivots: Array) -> Solve:
        cut, (to_inner, to_border, from_inner, from_border) = self._inner.size, self._sides
        scaled = _over(from_inner, pivots)
        solve_inner = self._factor_inner(diagonal, scaled @ to_inner)
        responses = solve_inner(self._edges[0] - (scaled @ to_border).toarray())
        bottom = self._edges[1] - (_over(from_border, pivots) @ self._right).toarray()
        corner = bottom[:, cut:] + np.diag(diagonal[self._border])
        return _bordered(solve_inner, responses, bottom[:, :cut], corner)


class Rescaled:
    """The elimination of rows · A · columns, by that of A. Without pivoting, the scaling makes no difference."""

    def __init__(self, plain: "Elimination | Rescaled", rows: Array, columns: Array) -> None:
        if isinstance(plain, Rescaled):
            rows, columns, plain = rows * plain.rows, columns * plain.columns, plain.plain
        self.plain: Elimination = plain
        self.rows: Array = rows
        self.columns: Array = columns

    def factor(self, diagonal: Array) -> Solve:
        solve = self.plain.factor(diagonal / self.rows / self.columns)
        return lambda b: solve(b / self.rows) / self.columns
