"""From CVXPY expressions and constraints to forms over a graph."""

from collections import defaultdict
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy import constraints as cones
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.atom import Atom

from eqprog.arrays import Array
from eqprog.errors import ModelError, excerpt
from eqprog.graph.forms import Forms
from eqprog.graph.graph import Graph
from eqprog.graph.linear import LINEAR_RULES, Operand, Rule, as_forms
from eqprog.graph.nonlinear import NONLINEAR_RULES
from eqprog.graph.opaque import lower_opaque
from eqprog.graph.trees import apply_atom, bottom_up, dense, operands
from eqprog.language.atoms import power

_RULES = LINEAR_RULES | NONLINEAR_RULES


def _rule(atom: type) -> Rule:
    return next((_RULES[base] for base in atom.__mro__ if base in _RULES), lower_opaque)


class Lowering:
    """Lowers expressions into one graph, each shared subexpression once. Parameters become inputs."""

    def __init__(self, graph: Graph, entries: dict[int, Array]) -> None:
        self.graph = graph
        self.entries = entries  # of each variable and parameter, by its `.id`
        self.parameters: list[cp.Parameter] = []
        self.sources: list[tuple[int, Any]] = []  # the first entry that each atom added, for messages
        self._done: dict[int, Operand] = {}
        self._alive: list[Any] = []  # keeps the keys of `_done` from being reused
        self._uses: dict[int, float] = defaultdict(float)

    def branch(self) -> "Lowering":
        """A copy in which further expressions can be lowered, leaving this graph as it is."""
        other = Lowering(self.graph.branch(), dict(self.entries))
        other.parameters, other._done, other._alive = list(self.parameters), dict(self._done), [self]
        return other

    def lower(self, expression: Any, place: str) -> Forms:
        """The expression's entries, by rows. `place` says where it stands, as the start of a sentence."""
        self._alive.append(expression)
        for node in bottom_up([expression], self._done):
            self._done[id(node)] = self._visit(node, place, expression)
        return as_forms(self._done[id(expression)])

    def _visit(self, node: Any, place: str, root: Any) -> Operand:
        if isinstance(node, Atom):
            return self._atom(node, place)
        if not isinstance(node, cp.Constant | cp.Variable | cp.Parameter):
            raise ModelError(f"{place} uses a {type(node).__name__}, which eqprog cannot read. Spell it out.")
        if isinstance(node, cp.Constant):
            numbers = node.value.data if sp.issparse(node.value) else node.value
            if np.iscomplexobj(numbers) or np.isnan(numbers).any():
                what = "complex numbers" if np.iscomplexobj(numbers) else "NaN"
                raise ModelError(f"{place} has {what} in its data: {excerpt(root)}. Put real numbers there.")
            return node.value
        if node.id not in self.entries:
            if isinstance(node, cp.Variable):
                raise ModelError(
                    f"{place} uses the variable {node.name()!r}, which nobody controls. Add it to a player's "
                    "controls, make it a market's price, or make it a cp.Parameter."
                )
            if node.is_complex():
                raise ModelError(f"{place} uses the complex parameter {node.name()!r}. Use real numbers.")
            self.entries[node.id] = self.graph.inputs(node.size)
            self.parameters.append(node)
        return Forms.of(self.entries[node.id])

    def _atom(self, node: Any, place: str) -> Operand:
        values = [self._operand(operand, node) for operand in operands(node)]
        if node.size == 0:
            return np.zeros(node.shape)
        if (
            isinstance(node, DivExpression)
            and not isinstance(values[1], Forms)
            and not dense(values[1]).all()
        ):
            raise ModelError(f"{place} divides by zero in {excerpt(node)}. Check the data.")
        if any(isinstance(value, Forms) for value in values):
            first = self.graph.size
            forms = _rule(type(node))(self.graph, node, values)
            if self.graph.size > first:
                self.sources.append((first, node))
            return forms
        value = apply_atom(node, values)
        if np.isnan(value).any():
            raise ModelError(f"{place} has no value: {excerpt(node)} is NaN. Check the data.")
        return value

    def _operand(self, node: Any, user: Any) -> Operand:
        """A lowered operand. Long sums that several expressions share, such as a price, get pinned."""
        value = self._done[id(node)]
        if isinstance(value, Forms) and value.col.size > max(12, len(value)):
            self._uses[id(node)] += user.size / node.size if isinstance(user, index | special_index) else 1
            if self._uses[id(node)] > 2:
                value = self._done[id(node)] = self.graph.pin(value, value.lengths > 12)
        return value


def as_rows(constraint: Any, place: str) -> tuple[Any, bool]:
    """An expression that the constraint holds at or below zero, and whether it holds it at zero."""
    args = constraint.args
    if isinstance(constraint, cones.Inequality | cones.Equality | cones.Zero | cones.NonPos):
        return constraint.expr, isinstance(constraint, cones.Equality | cones.Zero)
    if isinstance(constraint, cones.NonNeg):
        return -args[0], False
    if isinstance(constraint, cones.PSD):
        matrices = [args[0][index] for index in np.ndindex(args[0].shape[:-2])]
        return cp.reshape(
            cp.hstack([cp.lambda_max(-m) for m in matrices]), args[0].shape[:-2], order="C"
        ), False
    if isinstance(constraint, cones.SOC):
        return cp.norm(args[1], 2, axis=constraint.axis if args[1].ndim == 2 else None) - args[0], False
    if isinstance(constraint, cones.ExpCone):
        return cp.rel_entr(args[1], args[2]) + args[0], False
    if isinstance(constraint, cones.PowCone3D):
        x, y, z = (cp.vec(arg, order="C") for arg in args)
        alpha = cp.vec(constraint.alpha, order="C")
        return cp.abs(z) - cp.multiply(power(x, alpha), power(y, 1 - alpha)), False
    if isinstance(constraint, cones.PowConeND):
        axis = constraint.axis if args[0].ndim == 2 else None
        return cp.abs(args[1]) - cp.prod(power(args[0], constraint.alpha), axis=axis), False
    raise ModelError(
        f"{place} is a {type(constraint).__name__}, which is not a convex constraint that eqprog knows. "
        "State it with <=, >= or ==; for a choice among a few actions, use finite_game."
    )
