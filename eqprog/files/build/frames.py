"""The combinations of indices for which a formula is evaluated."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from eqprog.files.data.sets import Part, Set, row_keys


@dataclass(frozen=True, eq=False)
class Index:
    """An index's labels in each row. It runs over the members of a set, or over one `place` of its tuples."""

    codes: np.ndarray
    members: Set
    place: int | None = None

    @property
    def parts(self) -> tuple[Part, ...]:
        """One for each column of `codes`."""
        return self.members.parts if self.place is None else (self.members.parts[self.place],)


@dataclass(frozen=True, eq=False)
class Frame:
    """A table with a column for each index. Outside all sums and families it has one row and no columns."""

    size: int = 1
    indices: Mapping[str, Index] = field(default_factory=dict)
    _distinct: dict[frozenset[str], tuple["Frame", np.ndarray]] = field(default_factory=dict)

    def take(self, rows: np.ndarray) -> "Frame":
        """Some of the rows, in any order and as often as they are listed."""
        return Frame(len(rows), {name: replace(i, codes=i.codes[rows]) for name, i in self.indices.items()})

    def codes(self, names: Iterable[str]) -> np.ndarray:
        """Some indices' labels, side by side."""
        return np.hstack([np.empty((self.size, 0), np.int64), *(self.indices[name].codes for name in names)])

    def distinct(self, names: frozenset[str]) -> tuple["Frame", np.ndarray]:
        """The distinct combinations of some indices, sorted, and each row's among them."""
        kept = names.intersection(self.indices)
        if kept not in self._distinct:
            narrow = Frame(self.size, {name: index for name, index in self.indices.items() if name in kept})
            keys = row_keys(narrow.codes(narrow.indices))
            _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
            self._distinct[kept] = narrow.take(first), inverse
        return self._distinct[kept]
