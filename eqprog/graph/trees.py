"""Walks over CVXPY expression trees, without recursion and without touching any `.value` of a variable."""

from collections.abc import Container, Iterable, Iterator, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.binary_operators import multiply
from cvxpy.atoms.elementwise.power import Power
from cvxpy.expressions.leaf import Leaf

from eqprog.arrays import Array
from eqprog.errors import ModelError, excerpt


def operands(node: Any) -> list[Any]:
    """A node's arguments, with those that CVXPY keeps as attributes."""
    if isinstance(node, Power):
        return [node.args[0], node.p]
    return [node.args[0], node.M] if type(node) is cp.huber else node.args


def bottom_up(roots: Iterable[Any], done: Container[int] = ()) -> Iterator[Any]:
    """Each node once, after its operands. Nodes whose `id()` is in `done` are left out with all below them."""
    seen: set[int] = set()
    stack = [(root, False) for root in roots][::-1]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif id(node) not in seen and id(node) not in done:
            seen.add(id(node))
            stack.append((node, True))
            stack.extend((operand, False) for operand in operands(node)[::-1])


def dense(value: Any) -> Array:
    return value.toarray() if sp.issparse(value) else np.asarray(value)


def parameter_value(parameter: cp.Parameter) -> Array:
    """A copy of a parameter's present value, which must be made of numbers."""
    if isinstance(parameter, cp.CallbackParam):
        try:
            value = parameter.value
        except Exception as error:
            raise ModelError(
                f"The callback of the parameter {parameter.name()!r} failed: {excerpt(error)} "
                "Check it, and give a value to each parameter that it reads."
            ) from error
    else:
        value = parameter.value if parameter.sparse_idx is None else parameter.value_sparse
    if value is None:
        raise ModelError(f"The parameter {parameter.name()!r} has no value. Set its .value before solving.")
    value = np.array(dense(value), dtype=float)
    if np.isnan(value).any():
        raise ModelError(
            f"The parameter {parameter.name()!r} holds NaN. Replace the missing values by numbers."
        )
    return value


def apply_atom(node: Any, values: list[Any]) -> Array:
    """The atom's value on the values of its `operands`."""
    if isinstance(node, Power):
        result = np.power(dense(values[0]).astype(float), values[1])
    elif type(node) is cp.huber:
        size = np.abs(values[0])
        result = np.where(size <= values[1], size**2, values[1] * (2 * size - values[1]))
    elif type(node) is multiply:
        a, b = map(dense, values)  # a good with no weight in a utility may go unconsumed
        result = np.where(((a == 0) & np.isinf(b)) | ((b == 0) & np.isinf(a)), 0.0, a * b)
    elif type(node) is cp.MulExpression:
        result = dense(node.numeric(values))
        if np.isnan(result).any():  # likewise in a dot product
            result = node.numeric([np.clip(dense(value), -1e290, 1e290) for value in values])
            result = np.where(np.abs(result) > 1e250, result * np.inf, result)
    else:
        result = node.numeric(list(map(dense, values)))
    return dense(result).reshape(node.shape)


def evaluate(roots: list[Any], values: Mapping[int, Array]) -> list[Array]:
    """The expressions' values by CVXPY's own arithmetic, where `values` holds the leaves' by their `.id`."""
    known: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for node in bottom_up(roots):
            if isinstance(node, cp.Constant):
                known[id(node)] = node.value
            elif not isinstance(node, Leaf):
                known[id(node)] = apply_atom(node, [known[id(operand)] for operand in operands(node)])
            elif node.id in values:
                known[id(node)] = values[node.id]
            elif isinstance(node, cp.Parameter):
                known[id(node)] = parameter_value(node)
            else:
                raise ModelError(f"{excerpt(node)} is not a variable of this model, so it has no value here.")
    return [np.array(dense(known[id(root)]), dtype=float) for root in roots]
