"""Atoms that the graph cannot spell out, such as eigenvalues. Their values and cones are left to CVXPY."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.elementwise import Elementwise

from eqprog.arrays import Array
from eqprog.errors import ModelError, excerpt
from eqprog.graph.forms import Forms
from eqprog.graph.graph import Graph
from eqprog.graph.linear import Operand, as_forms, broadcast
from eqprog.graph.operations import Opaque
from eqprog.graph.trees import dense

_SYMMETRIC = (cp.lambda_max, cp.log_det, cp.tr_inv, cp.von_neumann_entr)


def _operation(atom: Any, shapes: list[Any], entry: int) -> Opaque:
    """One entry of the atom. `shapes` holds each argument's shape, or the argument itself if it is constant."""

    def build(entries: Any) -> Any:
        args, first = [], 0
        for shape in shapes:
            if isinstance(shape, tuple):
                size = int(np.prod(shape))
                args.append(cp.reshape(entries[first : first + size], shape, order="C"))
                first += size
            else:
                args.append(shape)
        if isinstance(atom, _SYMMETRIC):
            args[0] = (args[0] + cp.swapaxes(args[0], -1, -2)) / 2
        return cp.vec(atom.copy(args), order="C")[entry]

    probe = cp.Variable(sum(int(np.prod(shape)) for shape in shapes if isinstance(shape, tuple)))
    expression = build(probe)

    def at(point: Array, slope: bool) -> Any:
        probe.save_value(point)
        try:
            result = expression.grad[probe] if slope else expression.value
        except (ValueError, NotImplementedError, np.linalg.LinAlgError):
            result = None
        return np.full(point.size if slope else 1, np.nan) if result is None else dense(result).ravel()

    def value(*args: Array) -> Array:
        return np.concatenate([at(point, False) for point in np.stack(args, axis=1)] or [np.zeros(0)])

    def slopes(_: Array, *args: Array) -> tuple[Array, ...]:
        return tuple(np.stack([at(point, True) for point in np.stack(args, axis=1)], axis=1))

    curvature = 1.0 if expression.is_convex() else -1.0 if expression.is_concave() else np.nan
    return Opaque(type(atom).__name__, value, slopes, build, curvature)


def lower_opaque(graph: Graph, node: Any, operands: list[Operand]) -> Forms:
    if not (node.is_atom_convex() or node.is_atom_concave()) or isinstance(node, cp.ceil | cp.floor):
        raise ModelError(
            f"eqprog cannot use {type(node).__name__}, in {excerpt(node)}: it is neither smooth, convex nor "
            "concave. Restate the term with sums, products, powers, exp, log, abs, max or norms."
        )
    if isinstance(node, Elementwise):
        return graph.node(_operation(node, [()] * len(operands), 0), *broadcast(graph, node, operands))
    varying = [isinstance(operand, Forms) for operand in operands]
    shapes = [arg.shape if varies else arg for arg, varies in zip(node.args, varying, strict=True)]
    entries = Forms.stack([as_forms(operand) for operand in operands if isinstance(operand, Forms)])
    args = [entries.take(np.array([k])) for k in range(len(entries))]
    return Forms.stack([graph.node(_operation(node, shapes, entry), *args) for entry in range(node.size)])
