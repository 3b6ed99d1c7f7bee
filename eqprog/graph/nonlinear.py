"""CVXPY's nonlinear atoms, lowered to the graph's few operations."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise import hyperbolic, trig
from cvxpy.atoms.elementwise.normcdf import normcdf
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.geo_mean import GeoMean
from cvxpy.atoms.norm1 import norm1
from cvxpy.atoms.norm_inf import norm_inf
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.atoms.prod import Prod
from cvxpy.atoms.quad_form import QuadForm

from eqprog.arrays import Array
from eqprog.graph import operations as op
from eqprog.graph.forms import Forms, fold
from eqprog.graph.graph import Graph
from eqprog.graph.linear import Operand, Rule, as_forms, broadcast, groups_of, matrix_product, positions
from eqprog.language.atoms import Exponentiation


def filled(like: Forms, value: float) -> Forms:
    return Forms.constant(np.full(len(like), value))


def absolute(graph: Graph, a: Forms) -> Forms:
    return graph.apply(op.MAX, a, -a)


def _reduce(graph: Graph, operation: op.Operation, forms: Forms, groups: Array) -> Forms:
    def join(a: Forms, b: Forms, _: Array) -> Forms:
        return graph.times(a, b) if operation is op.PRODUCT else graph.apply(operation, a, b)

    order = groups.argsort(kind="stable")
    return fold(join, forms.take(order), groups[order])


def _elementwise(formula: Callable[..., Forms]) -> Rule:
    return lambda graph, node, operands: formula(graph, *broadcast(graph, node, operands))


def _along_axis(operation: op.Operation, sign: float = 1.0) -> Rule:
    return lambda graph, node, operands: _reduce(graph, operation, operands[0] * sign, groups_of(node)) * sign


def _extreme(sign: float) -> Rule:
    def rule(graph: Graph, node: Any, operands: list[Operand]) -> Forms:
        groups = np.tile(np.arange(node.size), len(operands))
        return _reduce(graph, op.MAX, Forms.stack(broadcast(graph, node, operands)) * sign, groups) * sign

    return rule


def _power(graph: Graph, node: Any, operands: list[Operand]) -> Forms:
    base, exponent = broadcast(graph, node, operands)
    harmless = (not exponent.col.size and (exponent.const >= 0).all()) or node.args[0].is_constant()
    return graph.power(base, exponent, op.POWER if harmless else op.POSITIVE_POWER)


def _quad_over_lin(graph: Graph, node: Any, operands: list[Operand]) -> Forms:
    groups, below = groups_of(node), graph.power(as_forms(operands[1]), -1.0, op.POSITIVE_POWER)
    squares = graph.power(as_forms(operands[0]), 2.0)
    return graph.times(squares, graph.spread(below, np.zeros_like(groups))).grouped(groups, node.size)


def _quad_form(graph: Graph, node: Any, operands: list[Operand]) -> Forms:
    x = as_forms(operands[0])
    image = matrix_product(graph, operands[1], x, (len(x), len(x), 1))
    return graph.times(x, image).grouped(np.zeros(len(x), dtype=np.intp), 1)


def euclidean_norm(graph: Graph, forms: Forms, groups: Array) -> Forms:
    return (
        absolute(graph, forms) if groups.max() + 1 == len(forms) else _reduce(graph, op.HYPOT, forms, groups)
    )


def _pnorm(graph: Graph, node: Any, operands: list[Operand]) -> Forms:
    p, groups = float(node.original_p), groups_of(node)
    if p == 2:
        return euclidean_norm(graph, operands[0], groups)
    base = absolute(graph, operands[0]) if p > 1 else operands[0]
    return graph.power(graph.power(base, p, op.POSITIVE_POWER).grouped(groups, node.size), 1 / p)


def _geo_mean(graph: Graph, node: Any, operands: list[Operand]) -> Forms:
    # Early releases of CVXPY 1.9 have no axis, and leave out the entries without weight themselves.
    axis, kept = getattr(node, "axis", None), getattr(node, "_keep", slice(None))
    axes = range(node.args[0].ndim) if axis is None else np.atleast_1d(axis)
    source = np.moveaxis(positions(node.args[0]), axes, range(len(axes)))
    rest = source.shape[len(axes) :]
    source = source.reshape((-1, *rest), order="F")[kept].reshape(len(node.w), -1)
    weights = np.array([float(weight) for weight in node.w]).repeat(node.size)
    factors = graph.power(operands[0].take(source.ravel()), Forms.constant(weights))
    return _reduce(graph, op.PRODUCT, factors, np.tile(np.arange(node.size), len(node.w)))


def _huber(graph: Graph, a: Forms, threshold: Forms) -> Forms:
    unit = graph.apply(op.HUBER, graph.times(a, graph.power(threshold, -1.0)))
    return graph.times(unit, graph.power(threshold, 2.0))


def _tanh(graph: Graph, a: Forms) -> Forms:
    return graph.power(graph.apply(op.EXP, a * 2.0) + 1.0, -1.0) * -2.0 + 1.0


def _tan(graph: Graph, a: Forms) -> Forms:
    return graph.times(graph.apply(op.SINE, a), graph.power(graph.apply(op.SINE, a + np.pi / 2), -1.0))


_FORMULAS: dict[type, Callable[..., Forms]] = {
    cp.abs: absolute,
    cp.huber: _huber,
    cp.exp: lambda graph, a: graph.apply(op.EXP, a),
    cp.log: lambda graph, a: graph.apply(op.LOG, a),
    cp.log1p: lambda graph, a: graph.apply(op.LOG, a + 1.0),
    cp.logistic: lambda graph, a: graph.apply(op.LOG_ADD_EXP, a, filled(a, 0.0)),
    cp.entr: lambda graph, a: -graph.apply(op.RELATIVE_ENTROPY, a, filled(a, 1.0)),
    cp.rel_entr: lambda graph, a, b: graph.apply(op.RELATIVE_ENTROPY, a, b),
    cp.kl_div: lambda graph, a, b: graph.apply(op.RELATIVE_ENTROPY, a, b) - a + b,
    cp.xexp: lambda graph, a: graph.times(a, graph.apply(op.EXP, a)),
    normcdf: lambda graph, a: graph.apply(op.NORMAL_CDF, a),
    trig.sin: lambda graph, a: graph.apply(op.SINE, a),
    trig.cos: lambda graph, a: graph.apply(op.SINE, a + np.pi / 2),
    trig.tan: _tan,
    hyperbolic.tanh: _tanh,
    hyperbolic.sinh: lambda graph, a: (graph.apply(op.EXP, a) - graph.apply(op.EXP, -a)) * 0.5,
}

NONLINEAR_RULES: dict[type, Rule] = {
    **{atom: _elementwise(formula) for atom, formula in _FORMULAS.items()},
    Power: _power,
    Exponentiation: _power,
    cp.maximum: _extreme(1.0),
    cp.minimum: _extreme(-1.0),
    cp.max: _along_axis(op.MAX),
    cp.min: _along_axis(op.MAX, -1.0),
    cp.log_sum_exp: _along_axis(op.LOG_ADD_EXP),
    Prod: _along_axis(op.PRODUCT),
    norm1: lambda graph, node, operands: absolute(graph, operands[0]).grouped(groups_of(node), node.size),
    norm_inf: lambda graph, node, operands: _reduce(
        graph, op.MAX, absolute(graph, operands[0]), groups_of(node)
    ),
    Pnorm: _pnorm,
    GeoMean: _geo_mean,
    QuadForm: _quad_form,
    cp.quad_over_lin: _quad_over_lin,
}
