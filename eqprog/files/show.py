"""A model file as mathematics: each player's problem, the normalized function and the Lagrangian."""

from collections.abc import Iterator
from os import PathLike
from typing import Any

from eqprog.files.document.outline import Outline
from eqprog.files.document.statements import Agent, Statement, Variable
from eqprog.files.loader import read
from eqprog.files.syntax.latex import Latex
from eqprog.files.syntax.nodes import Node
from eqprog.files.syntax.notation import Block, Plain, Row

_PHI = (
    "In each term, definitions are substituted and the variables named beside it are taken from w. All other "
    "variables, and all inside given(), are taken from v. An equilibrium is a v that minimizes Φ(v, w) over "
    "the w that meet the constraints."
)
_LAGRANGIAN = (
    "The shared constraints are taken at w, and λ holds their prices, which are never negative for an "
    "inequality. Bounds and the players' own constraints remain constraints on w."
)


def describe(path: str | PathLike[str], scenario: str | None = None, *, latex: bool = False) -> str:
    """The model in a file, in the file's own names: as text, or as a whole LaTeX document."""
    outline, _ = read(path, scenario)
    notation = Latex() if latex else Plain()
    blocks = [block for block in _Description(outline, notation).blocks() if block.rows]
    notes = {"Source: ": outline.notes.get("source"), "Scenario: ": scenario}
    prose = [outline.notes.get("description", ""), *(lead + text for lead, text in notes.items() if text)]
    prose = [" ".join(text.split()) for text in prose if text.strip()]
    return "\n".join(notation.page(outline.notes.get("title", ""), prose, blocks))


def _node(kind: Any, *args: Node, **fields: Any) -> Node:
    return Node(kind, (0, 0), args=args, **fields)


def _domain(*keys: Node) -> tuple[tuple[Node, ...], tuple[Node, ...]]:
    """The binders and conditions of a family's `for` and of keys."""
    binders = (node for key in keys for node in (*key.binders, *key.args) if node.kind == "member")
    distinct = {binder.free: binder for binder in binders}  # a price may repeat its market's `for`
    return tuple(distinct.values()), tuple(test for key in keys for test in key.conditions)


def _summed(term: Node, *keys: Node) -> Node:
    binders, conditions = _domain(*keys)
    return _node("reduce", term, text="sum", binders=binders, conditions=conditions) if binders else term


def _family(agent: Agent) -> list[Node]:
    return [agent.formulas["for"].node] if agent.has_family else []


class _Description:
    """The blocks that describe a sound outline, with their formulas in one notation."""

    def __init__(self, outline: Outline, notation: Plain) -> None:
        self._outline, self._notation = outline, notation
        self._write, self._words = notation.write, notation.words

    def blocks(self) -> Iterator[Block]:
        outline = self._outline
        yield Block("Definitions", list(map(self._definition, outline.definitions)))
        yield from map(self._agent, outline.agents)
        yield Block("Shared constraints", [self._constraint(item, "") for item in outline.shared])
        terms = [self._term(agent, first=not k) for k, agent in enumerate(outline.agents)]
        yield Block("Normalized function", terms, _PHI)
        rows = [(f"{self._notation.lagrangian} =", self._notation.phi, "")]
        rows += map(self._penalty, outline.shared)
        yield Block("Lagrangian", rows, _LAGRANGIAN if outline.shared else "No constraint is shared.")

    def _agent(self, agent: Agent) -> Block:
        rows = [(self._words("for each"), self._notation.over(*_domain(key)), "") for key in _family(agent)]
        kind = "Players" if agent.kind == "player" and rows else agent.kind.capitalize()
        rows += self._player(agent) if agent.kind == "player" else self._market(agent)
        rows += (
            self._constraint(item, "" if k else "subject to") for k, item in enumerate(agent.constraints)
        )
        return Block(f"{kind}: {agent.name}", rows)

    def _each(self, key: Node) -> str:
        binders, conditions = _domain(key)
        over = self._notation.over(binders, conditions)
        return (self._words("for ") if binders else "") + over

    def _definition(self, definition: Statement) -> Row:
        key = definition.key.node
        return f"{self._write(key.as_entry())} =", self._write(definition.body.node), self._each(key)

    def _constraint(self, constraint: Statement, lead: str) -> Row:
        each = self._each(constraint.key.node)
        name = self._words(f"{'  ' if each else ''}({constraint.name})")
        return self._words(lead), self._write(constraint.body.node), each + name

    def _variable(self, variable: Variable, lead: str) -> Row:
        entry, lower, upper = variable.target.as_entry(), variable.lower, variable.upper
        if lower and not upper:
            node = _node("compare", entry, lower, signs=(">=",))
        else:
            sides = [side for side in (lower, entry, upper) if side]
            node = _node("compare", *sides, signs=("<=",) * (len(sides) - 1)) if upper else entry
        return self._words(lead), self._write(node), self._each(variable.target)

    def _player(self, agent: Agent) -> Iterator[Row]:
        for key in ("minimize", "maximize", "weight"):
            if key in agent.formulas:
                yield self._words(key), self._write(agent.formulas[key].node), ""
        for k, variable in enumerate(agent.variables):
            yield self._variable(variable, "" if k else "over")

    def _market(self, agent: Agent) -> Iterator[Row]:
        price = agent.variables[0]
        yield self._variable(price, "price")
        for key in ("supply", "demand"):
            yield self._words(key), self._write(agent.formulas[key].node), ""
        yield self._words("clears when"), self._words("supply = demand"), ""
        for bound, side, end in ((price.lower, "supply", "lower"), (price.upper, "demand", "upper")):
            if bound:
                yield "", self._words(f"or {side} is greater, with the price at its {end} bound"), ""

    def _term(self, agent: Agent, first: bool) -> Row:
        """An agent's part of Φ. A market minimizes the value of its excess supply."""
        formulas = {key: formula.node for key, formula in agent.formulas.items()}
        keys = _family(agent)
        if agent.kind == "market":
            price = agent.variables[0].target
            excess = _node(
                "call", _node("add", formulas["supply"], formulas["demand"], signs=("-",)), text="given"
            )
            term, keys = _node("multiply", price.as_entry(), excess, signs=("*",)), [*keys, price]
        else:
            term = formulas.get("minimize") or formulas["maximize"]
            term = _node("multiply", formulas["weight"], term, signs=("*",)) if "weight" in formulas else term
        sign = "-" if "maximize" in formulas else "" if first else "+"
        own = self._notation.listed([variable.target.as_entry() for variable in agent.variables])
        lead = f"{self._notation.phi} =" if first else ""
        return lead, self._signed(sign, _summed(term, *keys)), own + self._words(" from w")

    def _penalty(self, constraint: Statement) -> Row:
        key, body = constraint.key.node, constraint.body.node
        excess = _node("add", *body.ascending, signs=("-",))
        price = _node("price", *key.as_entry().args, text=key.text)
        return "", self._signed("+", _summed(_node("multiply", price, excess, signs=("*",)), key)), ""

    def _signed(self, sign: str, term: Node) -> str:
        text = self._write(term)
        if sign and term.kind in ("add", "negate"):
            text = self._notation.group(text)
        return f"{sign} {text}".lstrip()
