"""The shifts x − K that a modeller wrote, which lowering merges into longer sums."""

from typing import Any

import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression

from eqprog.graph.forms import Forms
from eqprog.graph.lowering import Lowering
from eqprog.graph.trees import bottom_up


def shifts(lowering: Lowering, roots: list[Any], choices: int) -> Forms:
    """The sums within lowered expressions in which a single choice stands beside data alone."""
    graph, copy = lowering.graph, lowering.branch()
    sums = (node for node in bottom_up(roots) if isinstance(node, AddExpression) and len(node.args) == 2)
    parts = (copy.lower(node, "An expression") for node in sums)
    forms = Forms.stack([part for part in parts if part.col.size <= 2 * len(part)])
    forms = forms.take((~forms.any(forms.col >= graph.size)).nonzero()[0]).pruned()
    moving = forms.keep(graph.influenced(graph.layers, np.arange(choices))[forms.col])
    alone = (moving.lengths == 1) & moving.any(moving.col < choices)
    return forms.take((alone & ((forms.lengths > 1) | (forms.const != 0))).nonzero()[0])
