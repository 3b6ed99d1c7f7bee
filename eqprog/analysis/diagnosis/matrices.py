"""Square matrices that are sparse but for a few long products, and their signs on a subspace."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigh, orth
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, lsqr

from eqprog.analysis.diagnosis.folding import LARGE, parallel
from eqprog.arrays import Array
from eqprog.convex.quadratics import definite_factors
from eqprog.graph.forms import Forms

DENSE = 1200  # up to this size, matrices are spelt out
_ROUNDING = 1e-12  # an eigenvalue this small, against the terms that made it, is zero
_CLEAR = 1e-9  # and from this size on it is positive beyond doubt


@dataclass(frozen=True, eq=False)
class Products:
    """The matrix `sparse + leftᵀ right`. `terms` bounds each row and column sum of all that was added up."""

    sparse: Any
    left: Any
    right: Any
    terms: Array

    @staticmethod
    def of(left: Any, right: Any) -> "Products":
        """leftᵀ right, in which a pair of long rows stays factored."""
        long = np.diff(left.indptr).astype(np.intp) * np.diff(right.indptr) > LARGE
        terms = abs(left).T @ abs(right).sum(axis=1) + abs(right).T @ abs(left).sum(axis=1)
        return Products(sp.csr_array(left[~long].T @ right[~long]), left[long], right[long], terms)

    def __add__(self, other: "Products") -> "Products":
        left, right = (
            sp.vstack(pair, "csr") for pair in ((self.left, other.left), (self.right, other.right))
        )
        return Products(self.sparse + other.sparse, left, right, self.terms + other.terms)

    def __matmul__(self, vector: Array) -> Array:
        return self.sparse @ vector + self.left.T @ (self.right @ vector)

    @cached_property
    def transposed(self) -> "Products":
        return Products(self.sparse.T, self.right, self.left, self.terms)

    def scaled(self, rows: Array, columns: Array) -> "Products":
        first, second = sp.diags_array(rows), sp.diags_array(columns)
        terms = self.terms * rows * columns
        return Products(first @ self.sparse @ second, self.left @ first, self.right @ second, terms)

    def dense(self) -> Array:
        return self.sparse.toarray() + self.left.toarray().T @ self.right.toarray()

    def norm(self) -> float | None:
        """The spectral norm."""
        if not self.terms.any():
            return 0.0
        if self.terms.size <= DENSE:
            return spectral_norm(self.dense())
        return _largest_root(lambda x: self.transposed @ (self @ x), self.terms.size)

    def long_parts(self) -> tuple[bool, bool]:
        """Whether all the long products are symmetric, and whether positive semidefinite too."""
        zeros = np.zeros(self.left.shape[0])
        along, factor = parallel(Forms.from_matrix(self.left, zeros), Forms.from_matrix(self.right, zeros))
        return bool(along.all()), bool((along & (factor > 0)).all())


def _largest_root(square: Any, size: int) -> float | None:
    start = np.random.default_rng(0).normal(size=size)
    if not square(start).any():
        return 0.0
    try:
        largest = eigsh(LinearOperator((size, size), square, dtype=float), 1, v0=start, tol=1e-9, maxiter=60)
    except ArpackError:
        return None
    return float(np.sqrt(abs(largest[0][0])))


def spectral_norm(matrix: Any) -> float | None:
    """None if Lanczos's method does not settle."""
    matrix = matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T
    if not (size := matrix.shape[0]):
        return 0.0
    if size > DENSE:
        return _largest_root(lambda x: matrix @ (matrix.T @ x), size)
    square = matrix @ matrix.T
    return float(np.sqrt(np.linalg.eigvalsh(square.toarray() if sp.issparse(square) else square)[-1]))


class Subspace:
    """The directions that are orthogonal to the rows of `normals`."""

    def __init__(self, normals: Any) -> None:
        lengths = np.sqrt(normals.multiply(normals).sum(axis=1))
        self.normals = sp.diags_array(1 / lengths[lengths > 0]) @ normals[lengths > 0]

    @cached_property
    def _across(self) -> Array | None:
        rows, size = self.normals.shape
        if not rows:
            return np.zeros((size, 0))
        return orth(self.normals.toarray().T, 1e-11) if rows * size <= 2 * DENSE**2 or size <= DENSE else None

    def project(self, vectors: Array) -> Array:
        if self._across is not None:
            return vectors - self._across @ (self._across.T @ vectors)
        return vectors - lsqr(self.normals, self.normals @ vectors, atol=1e-14, btol=1e-14)[0]

    def scaled(self, factors: Array) -> "Subspace":
        return Subspace(self.normals @ sp.diags_array(factors))


@dataclass(frozen=True, eq=False)
class Sign:
    """What is proved of a quadratic form on a subspace. If it is not definite, `direction` is where it is least."""

    semidefinite: bool
    definite: bool
    direction: Array | None = None


def _balanced(matrix: Products, subspace: Subspace) -> tuple[Products, Subspace, Array]:
    """In the units in which every row's terms add up to about 1."""
    factors = np.where(matrix.terms > 0, matrix.terms, matrix.terms.max() or 1.0) ** -0.5
    return matrix.scaled(factors, factors), subspace.scaled(factors), factors


def sign_of(matrix: Products, subspace: Subspace) -> Sign:
    matrix, subspace, factors = _balanced(matrix, subspace)
    size = factors.size
    if size <= DENSE:
        whole = matrix.dense()
        inside = subspace.project(subspace.project(whole + whole.T).T)
        values, vectors = eigh(inside + np.eye(size) - subspace.project(np.eye(size)), subset_by_index=(0, 0))
        return Sign(bool(values[0] > -_ROUNDING), bool(values[0] > _CLEAR), vectors[:, 0] * factors)
    if matrix.long_parts()[1] and _is_definite(matrix.sparse, _ROUNDING):
        return Sign(True, _is_definite(matrix.sparse, -_CLEAR))

    def apply(vector: Array) -> Array:
        vector = subspace.project(vector)
        return subspace.project(matrix @ vector + matrix.transposed @ vector)

    try:
        start = np.random.default_rng(0).normal(size=size)
        found = eigsh(
            LinearOperator((size, size), apply, dtype=float), 1, which="SA", v0=start, tol=0.1, maxiter=10
        )
    except ArpackError:
        return Sign(False, False)
    return Sign(False, False, found[1][:, 0] * factors)


def _is_definite(matrix: Any, shift: float) -> bool:
    """By Cholesky's method, on the symmetric part."""
    return definite_factors(matrix + matrix.T + shift * sp.eye_array(matrix.shape[0])) is not None


def is_symmetric(matrix: Products, subspace: Subspace) -> bool:
    matrix, subspace, factors = _balanced(matrix, subspace)
    if factors.size > DENSE:
        return matrix.long_parts()[0] and bool(abs(matrix.sparse - matrix.sparse.T).max() <= _ROUNDING)
    whole = matrix.dense()
    return bool(np.abs(subspace.project(subspace.project(whole - whole.T).T)).max() <= _ROUNDING)
