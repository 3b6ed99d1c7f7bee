"""The linear systems of Newton's method: (A + diagonal) x = b, for one A and many diagonals."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from eqprog.arrays import Array
from eqprog.newton.elimination import Elimination, Rescaled, pivoted_solver
from eqprog.newton.factors import HELD, LEAST_TANGLED, Singular, Solve, by_gmres, dense_solver, is_dense

STEEPEST = 1e15  # in typical sizes, a steeper slope tells nothing more
_REFINED = 1e-8  # the share of its right side by which a step may miss. Two such steps reach rounding error
_ANY_HEADWAY = 1.2  # for each cycle of GMRES, where nothing else is affordable


def rescale(entries: Any, rows: Array, columns: Array) -> Any:
    """Multiplies each row and each column of a dense or CSR matrix by its factor, in place."""
    numbers = entries.data if sp.issparse(entries) else entries
    if sp.issparse(entries):
        numbers *= columns[entries.indices] * rows.repeat(np.diff(entries.indptr))
    else:
        numbers *= columns * rows[:, None]
    numbers.clip(-STEEPEST, STEEPEST, out=numbers)
    return entries


def _among(free: Array, solve_free: Solve) -> Solve:
    def solve(b: Array) -> Array:
        x = np.zeros_like(b)
        x[free] = solve_free(b[free])
        return x

    return solve


class Matrix:
    """A square matrix, dense or sparse, with what can be prepared before the diagonal is known."""

    def __init__(self, entries: Any) -> None:
        self.entries = entries.toarray() if sp.issparse(entries) and is_dense(entries) else entries
        self.size = entries.shape[0]
        self.careful = False  # set once elimination without pivoting has lost too many digits

    def rescaled(self, rows: Array, columns: Array) -> "Matrix":
        """With each row and each column times its factor. What was prepared for this one serves again."""
        other = Matrix(rescale(self.entries.copy(), rows, columns))
        if sp.issparse(self.entries) and (prepared := vars(self).get("_elimination")):
            vars(other)["_elimination"] = Rescaled(prepared, rows, columns)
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
    def fills_up(self) -> bool:
        """Whether the matrix is sparse, but its factors would not be."""
        return (
            self.size > LEAST_TANGLED
            and isinstance(self._elimination, Elimination)
            and self._elimination.fills_up
        )

    @property
    def is_clipped(self) -> bool:
        return bool(self.row_sums.max() >= STEEPEST)

    @cached_property
    def row_sums(self) -> Array:
        return self.absolute @ np.ones(self.size)

    @cached_property
    def _elimination(self) -> Elimination | None:
        if sp.issparse(self.entries):
            return Elimination(self.entries)
        if self.size < 400 or np.count_nonzero(self.entries) > 0.7 * self.size**2:
            return None
        elimination = Elimination(self.entries)
        return elimination if elimination.lone.size > self.size / 4 else None

    def factor(self, diagonal: Array) -> Solve:
        mostly_held = not sp.issparse(self.entries) and self.size >= 400 and np.mean(diagonal >= HELD) > 0.35
        if not (self.careful or mostly_held) and self._elimination is not None:
            try:
                return self._refined(self._elimination.factor(diagonal), diagonal)
            except Singular:
                self.careful = True
        return self._factor_free(diagonal)

    def approximate(self, diagonal: Array) -> Solve:
        """Without any factors, and only as exact as GMRES gets."""
        free = (diagonal < HELD).nonzero()[0]
        matrix = self.entries[free][:, free] + sp.diags_array(diagonal[free])
        return _among(free, lambda b: by_gmres(matrix, b, _REFINED, _ANY_HEADWAY)[0])

    def _factor_free(self, diagonal: Array) -> Solve:
        """With pivoting, which can fill the factors, and so without the unknowns that are held."""
        free = (diagonal < HELD).nonzero()[0]
        matrix = self.entries.copy() if free.size == self.size else self.entries[free][:, free]
        if sp.issparse(matrix):
            solve_free = pivoted_solver(sp.csr_array(matrix + sp.diags_array(diagonal[free])))
        else:
            matrix.flat[:: free.size + 1] += diagonal[free]
            solve_free = dense_solver(matrix)
        return _among(free, solve_free)

    def _refined(self, solve: Solve, diagonal: Array) -> Solve:
        """Iterative refinement, and pivoting where that is not enough."""
        solvers = [solve]

        def refined(b: Array) -> Array:
            x, goal = solvers[-1](b), np.abs(b).max()
            if self.careful:
                return x
            for _ in range(4):
                miss = b - self.entries @ x - diagonal * x
                if (error := np.abs(miss).max()) <= _REFINED * goal:
                    return x
                x = x + solve(miss)
            if error <= 1e-4 * goal:
                return x
            self.careful = True
            solvers.append(self.factor(diagonal))
            return solvers[-1](b)

        return refined
