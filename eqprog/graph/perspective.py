"""The perspective s · f(x / s), made by rebuilding f's graph with each entry e replaced by s · e(x / s).

Affine forms, maxima and norms need no division by s, and powers and logarithms become means and relative entropies.
So for these the convexity still shows.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from eqprog.arrays import Array
from eqprog.errors import ModelError, excerpt
from eqprog.graph import operations as op
from eqprog.graph.forms import Forms, FormTable
from eqprog.graph.graph import Graph, Layer, is_opaque
from eqprog.graph.leaves import stated_bounds
from eqprog.graph.restrictions import Restriction

# The operations whose value doubles when their arguments do.
_HOMOGENEOUS = {
    *(operation.name for operation in (op.SUM, op.MAX, op.HYPOT, op.RELATIVE_ENTROPY)),
    *("lambda_max", "lambda_sum_largest", "sigma_max", "normNuc", "sum_largest", "MatrixFrac"),
}


def lower_perspective(
    graph: Graph, node: Any, function: Forms, scale: Forms, choices: Array, restrictions: list[Restriction]
) -> tuple[Forms, list[Restriction]]:
    """The perspective of a function of `choices`, and that of each restriction which the function imposes."""
    for variable in node.args[1:]:
        bounds = stated_bounds(variable)
        if not all(isinstance(b, np.ndarray) and (np.isinf(b) | (b == 0)).all() for b in bounds):
            raise ModelError(
                f"The variable {variable.name()!r} has bounds, and in a perspective CVXPY applies them to x / s too. "
                "State them as constraints, on x or on x / s as you mean."
            )
    layers = graph.schedule([function])
    scaling = _Scaling(graph, scale, graph.influenced(layers, choices), choices)
    inside = np.zeros(graph.size, dtype=bool)
    for layer in layers:
        if (rows := scaling.moving[layer.out].nonzero()[0]).size:
            if is_opaque(layer) and layer.operation.name not in _HOMOGENEOUS:
                raise ModelError(
                    f"eqprog cannot take the perspective of {layer.operation.name}, in {excerpt(node.f)}. "
                    "State it with semidefinite constraints, in which each constant is multiplied by s."
                )
            scaling.rebuild(layer.select(rows))
            inside[layer.out[rows]] = True
    implied = []
    for each in restrictions:
        if (rows := each.users.any(inside[each.users.col]).nonzero()[0]).size:
            implied.append(
                replace(
                    each, forms=scaling.of(each.forms.take(rows)), users=scaling.of(each.users.take(rows))
                )
            )
    return scaling.of(function), implied


class _Scaling:
    def __init__(self, graph: Graph, scale: Forms, moving: Array, choices: Array) -> None:
        self.graph, self.moving, self._scale = graph, moving, scale
        self._table = FormTable()
        self._table.write(choices, Forms.of(choices))

    def of(self, forms: Forms) -> Forms:
        """The perspective of forms whose entries have been rebuilt."""
        own, fixed = forms.split(self.moving[forms.col])
        return self._table.substitute(own) + self.graph.times(fixed, self._s(forms))

    def rebuild(self, layer: Layer) -> None:
        """Rows differ in which of their arguments move, and each kind has a formula of its own."""
        moves = np.array([arg.any(self.moving[arg.col]) for arg in (layer.args[0], layer.args[-1])])
        for kind in np.unique(moves, axis=1).T:
            part = layer.select((kind == moves.T).all(axis=1).nonzero()[0])
            self._table.write(part.out, self._formula(part.operation, part.args, *kind))

    def _s(self, like: Forms) -> Forms:
        return self._scale.take(np.zeros(len(like), dtype=np.intp))

    def _formula(self, operation: op.Operation, args: tuple[Forms, ...], first: bool, last: bool) -> Forms:
        graph, a, b, s = self.graph, args[0], args[-1], self._s(args[0])
        if operation.name in _HOMOGENEOUS:
            return graph.apply(operation, *map(self.of, args))
        if operation is op.LOG:
            return -graph.apply(op.RELATIVE_ENTROPY, s, self.of(a))
        if operation is op.PRODUCT and not (first and last):
            return graph.times(self.of(a), b) if first else graph.times(a, self.of(b))
        if operation in op.POWERS and not last:
            return graph.times(
                graph.power(self.of(a), b, operation), graph.power(s, -b + 1.0, op.SCALE_POWER)
            )
        inverse = graph.power(s, -1.0, op.SCALE_POWER)
        return graph.times(s, graph.apply(operation, *(graph.times(self.of(arg), inverse) for arg in args)))
