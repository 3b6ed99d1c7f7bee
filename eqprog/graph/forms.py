"""Sparse affine forms over the entries of a graph.

SciPy's matrices cost tens of microseconds for each operation and need a fixed width. A model of many small
expressions needs thousands of operations on a graph that is still growing, hence this lighter type.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from eqprog.arrays import NOTHING, Array, any_by, grown, ranges, sum_by

_NO_VALUES = np.zeros(0)


class Forms:
    """Form r is `const[r]` plus the terms `val[k] * entry[col[k]]` with `row[k] == r`.

    `row` is sorted. An entry may occur twice in a form, and a coefficient may be zero. Forms never change.
    """

    def __init__(self, row: Array, col: Array, val: Array, const: Array) -> None:
        self.row, self.col, self.val, self.const = row, col, val, const

    @staticmethod
    def constant(values: Any) -> "Forms":
        return Forms(NOTHING, NOTHING, _NO_VALUES, np.asarray(values, dtype=float).ravel())

    @staticmethod
    def of(entries: Array) -> "Forms":
        """One form for each entry, equal to it."""
        return Forms(np.arange(entries.size), entries, np.ones(entries.size), np.zeros(entries.size))

    @staticmethod
    def unsorted(row: Array, col: Array, val: Array, const: Array) -> "Forms":
        order = row.argsort(kind="stable")
        return Forms(row[order], col[order], val[order], const)

    @staticmethod
    def from_matrix(matrix: Any, const: Array) -> "Forms":
        matrix = sp.csr_array(matrix)
        row = np.arange(const.size).repeat(np.diff(matrix.indptr))
        return Forms(row, matrix.indices.astype(np.intp), matrix.data, const)

    @staticmethod
    def stack(parts: Sequence["Forms"]) -> "Forms":
        if len(parts) < 2:
            return parts[0] if parts else Forms.constant([])
        rows, offset = [], 0
        for part in parts:
            rows.append(part.row + offset)
            offset += len(part)
        col, val, const = (
            np.concatenate([getattr(p, key) for p in parts]) for key in ("col", "val", "const")
        )
        return Forms(np.concatenate(rows), col, val, const)

    @staticmethod
    def total(parts: Sequence["Forms"]) -> "Forms":
        const = sum((part.const for part in parts[1:]), parts[0].const)
        full = [part for part in parts if part.col.size] or parts[:1]
        if len(full) == 1:
            return full[0].with_const(const)
        row, col, val = (np.concatenate([getattr(p, key) for p in full]) for key in ("row", "col", "val"))
        return Forms.unsorted(row, col, val, const)

    @staticmethod
    def assemble(count: int, pieces: Sequence[tuple[Array, "Forms"]]) -> "Forms":
        """`count` forms, to which each piece adds its own at the positions that it names."""
        if not pieces:
            return Forms.constant(np.zeros(count))
        positions = np.concatenate([where for where, _ in pieces])
        return Forms.stack([forms for _, forms in pieces]).grouped(positions, count)

    def __len__(self) -> int:
        return self.const.size

    @cached_property
    def lengths(self) -> Array:
        return np.bincount(self.row, minlength=len(self))

    @cached_property
    def starts(self) -> Array:
        return self.lengths.cumsum() - self.lengths

    def __add__(self, other: "Forms | Array | float") -> "Forms":
        return Forms.total([self, other]) if isinstance(other, Forms) else self.with_const(self.const + other)

    def __neg__(self) -> "Forms":
        return Forms(self.row, self.col, -self.val, -self.const)

    def __sub__(self, other: "Forms | Array | float") -> "Forms":
        return self + -other

    def __mul__(self, factors: Array | float) -> "Forms":
        each = factors[self.row] if isinstance(factors, np.ndarray) else factors
        return Forms(self.row, self.col, self.val * each, self.const * factors)

    def with_const(self, const: Array) -> "Forms":
        return Forms(self.row, self.col, self.val, const)

    def padded(self, count: int) -> "Forms":
        """With zeros appended, up to `count` forms."""
        return self.with_const(np.append(self.const, np.zeros(count - len(self))))

    def relabelled(self, entries: Array) -> "Forms":
        """The same forms with entry k replaced by `entries[k]`."""
        return Forms(self.row, entries[self.col], self.val, self.const)

    def repeated(self, shifts: Array) -> "Forms":
        """A copy of all the forms for each shift, which is added to their entries."""
        return Forms.stack([Forms(self.row, self.col + shift, self.val, self.const) for shift in shifts])

    def take(self, rows: Array) -> "Forms":
        if not self.col.size:
            return Forms.constant(self.const[rows])
        row, terms = ranges(self.starts[rows], self.lengths[rows])
        return Forms(row, self.col[terms], self.val[terms], self.const[rows])

    def keep(self, terms: Array) -> "Forms":
        """The constants, and the terms that a mask selects."""
        return Forms(self.row[terms], self.col[terms], self.val[terms], self.const)

    def split(self, terms: Array) -> tuple["Forms", "Forms"]:
        """The terms that a mask selects, and the rest with the constants."""
        return self.keep(terms).with_const(np.zeros(len(self))), self.keep(~terms)

    def grouped(self, groups: Array, count: int) -> "Forms":
        """Add up the forms in each of `count` groups."""
        return Forms.unsorted(groups[self.row], self.col, self.val, sum_by(groups, self.const, count))

    def merged(self) -> "Forms":
        """Each entry once in each form, in ascending order. Zero coefficients stay."""
        if self.col.size < 2:
            return self
        keys = (self.row << 32) + self.col
        if (keys[1:] > keys[:-1]).all():
            return self
        order = keys.argsort(kind="stable")
        keys = keys[order]
        first = np.concatenate([[True], keys[1:] != keys[:-1]]).nonzero()[0]
        kept = order[first]
        return Forms(self.row[kept], self.col[kept], np.add.reduceat(self.val[order], first), self.const)

    def pruned(self) -> "Forms":
        """Without the terms whose coefficient is zero."""
        return self if self.val.all() else self.keep(self.val != 0)

    def any(self, terms: Array) -> Array:
        """Whether each form has a term that the mask selects."""
        return any_by(self.row, terms, len(self))

    def sizes(self) -> Array:
        """The sum of each form's coefficients and constant, all taken positive."""
        return sum_by(self.row, np.abs(self.val), len(self)) + np.abs(self.const)

    def at(self, values: Array) -> Array:
        return sum_by(self.row, self.val * values[self.col], len(self)) + self.const

    def absolute_at(self, sizes: Array) -> Array:
        """The sum of each form's terms, with all coefficients taken positive, and without the constant."""
        return sum_by(self.row, np.abs(self.val) * sizes[self.col], len(self))

    def matrix(self, width: int) -> sp.csr_array:
        """The coefficients as a new matrix, which shares no memory with the forms."""
        pointers = np.append(self.starts, self.col.size).astype(np.int32)
        return sp.csr_array((self.val.copy(), self.col.astype(np.int32), pointers), shape=(len(self), width))


def fold(join: Callable[[Forms, Forms, Array], Forms], forms: Forms, groups: Array) -> Forms:
    """Reduce each run of equal `groups` pair by pair, in logarithmic depth, by `join(a, b, their groups)`."""
    while (same := groups[1:] == groups[:-1]).any():
        even = (np.arange(groups.size) - np.searchsorted(groups, groups)) % 2 == 0
        paired = even & np.append(same, False)
        left, alone = paired.nonzero()[0], (even & ~paired).nonzero()[0]
        joined = join(forms.take(left), forms.take(left + 1), groups[left])
        forms, groups = (
            Forms.stack([joined, forms.take(alone)]).take(np.append(left, alone).argsort()),
            groups[even],
        )
    return forms


class FormTable:
    """A form for each entry, written piece by piece and read by entry."""

    def __init__(self) -> None:
        self._start, self._length, self._col = NOTHING, NOTHING, NOTHING
        self._const, self._val = _NO_VALUES, _NO_VALUES
        self._used = 0

    def write(self, entries: Array, forms: Forms) -> None:
        size, end = int(entries.max(initial=-1)) + 1, self._used + forms.col.size
        self._start, self._length = grown(self._start, size), grown(self._length, size)
        self._const = grown(self._const, size)
        self._col, self._val = grown(self._col, end), grown(self._val, end)
        self._start[entries], self._length[entries] = forms.starts + self._used, forms.lengths
        self._const[entries] = forms.const
        self._col[self._used : end], self._val[self._used : end] = forms.col, forms.val
        self._used = end

    @property
    def constants(self) -> Array:
        return self._const

    def read(self, entries: Array) -> Forms:
        row, terms = ranges(self._start[entries], self._length[entries])
        return Forms(row, self._col[terms], self._val[terms], self._const[entries])

    def substitute(self, forms: Forms) -> Forms:
        """Replace each entry in `forms` by its form in this table."""
        if not forms.col.size:
            return forms
        which, terms = ranges(self._start[forms.col], self._length[forms.col])
        val = self._val[terms] * forms.val[which]
        return Forms(forms.row[which], self._col[terms], val, forms.at(self._const)).merged()
