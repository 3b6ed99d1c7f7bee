"""The kinds of thing that a model file declares, with keys and formulas parsed."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from eqprog.files.document.document import Place
from eqprog.files.syntax.nodes import Node


@dataclass(frozen=True)
class Formula:
    """A tree, and the entry of the TOML in which it is written."""

    node: Node
    place: Place


@dataclass(frozen=True)
class Statement:
    """A definition or a constraint, or one of its cases: `"name[i in set]" = "formula"`."""

    key: Formula
    body: Formula

    @property
    def name(self) -> str:
        """The key without its subscripts."""
        return self.key.node.text


@dataclass(frozen=True)
class Setting:
    """Values for an array: `"name[set]" = value`."""

    key: Node
    value: Any
    place: Place


@dataclass(frozen=True)
class Variable:
    """`lower <= target <= upper`, where either bound may be missing."""

    target: Node
    lower: Node | None
    upper: Node | None
    place: Place


@dataclass(frozen=True)
class Agent:
    """A player or a market. `formulas` has its `for`, objective, weight, supply and demand, by their keys."""

    kind: str
    name: str
    place: Place
    formulas: dict[str, Formula]
    variables: list[Variable]
    constraints: list[Statement]
    has_family: bool


def by_name(statements: Iterable[Statement]) -> dict[str, list[Statement]]:
    """The cases of each definition or constraint."""
    cases: dict[str, list[Statement]] = {}
    for statement in statements:
        cases.setdefault(statement.name, []).append(statement)
    return cases


def halves(constraint: Statement) -> list[Statement]:
    """`a <= f <= b` as two constraints. Any other stays whole."""
    if constraint.body.node.signs not in (("<=", "<="), (">=", ">=")):
        return [constraint]
    low, middle, high = constraint.body.node.ascending
    return bounding(constraint.key, replace(constraint.body, node=middle), low, high)


def bounding(key: Formula, middle: Formula, low: Node | None, high: Node | None) -> list[Statement]:
    """A constraint for each bound that there is on a formula, called `key.lower` or `key.upper`."""
    return [
        Statement(
            replace(key, node=replace(key.node, text=f"{key.node.text}.{role}")),
            replace(middle, node=Node("compare", bound.span, args=(middle.node, bound), signs=(sign,))),
        )
        for role, sign, bound in (("lower", ">=", low), ("upper", "<=", high))
        if bound
    ]
