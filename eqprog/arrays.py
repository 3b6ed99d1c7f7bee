"""Index arithmetic that several parts of eqprog share."""

import numpy as np

Array = np.ndarray

NOTHING = np.zeros(0, dtype=np.intp)


def ranges(starts: Array, lengths: Array) -> tuple[Array, Array]:
    """Join the ranges [start, start + length). Returns each item's range and the items."""
    which = np.arange(lengths.size).repeat(lengths)
    return which, np.arange(which.size) + (starts - lengths.cumsum() + lengths)[which]


def join(parts: list[Array]) -> Array:
    """Concatenate index arrays, of which there may be none."""
    return np.concatenate(parts) if parts else NOTHING


def distinct(values: Array) -> Array:
    """The sorted distinct values. For integers this is several times faster than np.unique, which hashes."""
    values = np.sort(values, kind="stable")  # quickest on the long sorted runs that are usual here
    return values[np.append(True, values[1:] != values[:-1])] if values.size else values


def classes(keys: list[Array]) -> tuple[Array, Array]:
    """Items that agree in every key form a class. Returns the first item of each class, and each item's class."""
    order = np.lexsort(keys)
    is_new = np.ones(order.size, dtype=bool)
    is_new[1:] = np.any([key[order[1:]] != key[order[:-1]] for key in keys], axis=0)
    first = np.empty_like(order)
    first[order] = order[is_new][is_new.cumsum() - 1]
    is_first = first == np.arange(order.size)
    return is_first.nonzero()[0], (is_first.cumsum() - 1)[first]


def sum_by(groups: Array, values: Array, count: int) -> Array:
    """The sum of the values in each of `count` groups."""
    return np.bincount(groups, values, count).astype(float, copy=False)


def max_by(groups: Array, values: Array, count: int, empty: float = 0.0) -> Array:
    """The largest of `empty` and the values in each of `count` groups."""
    result = np.full(count, empty, dtype=values.dtype)
    np.maximum.at(result, groups, values)
    return result


def any_by(groups: Array, flags: Array, count: int) -> Array:
    """Whether any flag is set in each of `count` groups."""
    result = np.zeros(count, dtype=bool)
    result[groups[flags]] = True
    return result


def grown(buffer: Array, size: int) -> Array:
    """The buffer with room for `size` items. New room holds zeros."""
    if size <= buffer.size:
        return buffer
    return np.concatenate([buffer, np.zeros(max(size, 2 * buffer.size) - buffer.size, dtype=buffer.dtype)])
