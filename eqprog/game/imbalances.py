"""Left side minus right side of each constraint, and supply minus demand of each market, at any point."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Inequality, NonNeg

from eqprog.arrays import Array
from eqprog.game.declaration import Declaration
from eqprog.game.layout import bare
from eqprog.graph.lowering import as_rows
from eqprog.graph.trees import bottom_up, evaluate
from eqprog.language.agents import Market


def imbalances(declaration: Declaration, values: Mapping[int, Array]) -> dict[str, Any]:
    """The imbalances by name, where `values` holds the variables' and parameters' values by their `.id`.

    A constraint is named like its shadow price. A market goes by its own name, or by `name.market` if a
    constraint has that one.
    """
    agents = declaration.agents
    own = {f"{agent.name}.{key}": item for agent in agents for key, item in agent.constraints.items()}
    constraints = {name: bare(item) for name, item in (own | declaration.shared).items()}
    rows = _evaluate(
        [as_rows(item, f"The constraint {name!r}")[0] for name, item in constraints.items()], values
    )
    found = {}
    for (name, constraint), row in zip(constraints.items(), rows, strict=True):
        written = declaration.notes.greater_first.get(name)
        found[name] = np.where(_greater_first(constraint) if written is None else written, -row, row)
    markets = {agent.name: agent for agent in agents if isinstance(agent, Market)}
    excesses = _evaluate([market.excess for market in markets.values()], values)
    for (name, market), excess in zip(markets.items(), excesses, strict=True):
        while name in found or markets.get(name, market) is not market:
            name += ".market"
        found[name] = np.resize(excess, market.price.shape)
    return {name: value + 0.0 for name, value in found.items()}


def _evaluate(expressions: list[Any], values: Mapping[int, Array]) -> list[Array]:
    """A point of a sweep that failed is all NaN, at which some atoms, such as eigenvalues, raise errors."""
    if any(np.isnan(value).any() for value in values.values()):
        return [np.full(expression.shape, np.nan) for expression in expressions]
    return evaluate(expressions, values)


def _greater_first(constraint: Any) -> bool:
    """Whether a constraint is read with its greater side on the left.

    CVXPY makes the same object of `a >= b` and `b <= a`. People put the variables on the left and the data on
    the right, so that reading is taken where there is one.
    """
    if not isinstance(constraint, Inequality):
        return isinstance(constraint, NonNeg)
    lesser, greater = (
        any(isinstance(node, cp.Variable) for node in bottom_up([side])) for side in constraint.args
    )
    return greater and not lesser
