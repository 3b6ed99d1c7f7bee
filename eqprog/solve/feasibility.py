"""Whether a point meets the constraints and clears the markets, and whether any point can meet them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from eqprog.arrays import Array, sum_by
from eqprog.convex.cones import cone_program
from eqprog.convex.conic import INFEASIBLE, SOLVED, ConeSolver
from eqprog.convex.convexify import Convexifier
from eqprog.errors import Infeasible, listing
from eqprog.game.declaration import Declaration
from eqprog.graph.forms import Forms
from eqprog.graph.tape import Tape
from eqprog.newton.starts import typical_choices
from eqprog.newton.system import CEILING, System


@dataclass(frozen=True)
class Breach:
    """The worst breach by its `share` of the terms' size, and the largest `amount` of any."""

    share: float = 0.0
    amount: float = 0.0
    text: str = ""


class Feasibility:
    def __init__(self, declaration: Declaration) -> None:
        self.declaration, self.game, self._cones = declaration, declaration.game, ConeSolver()

    @cached_property
    def _excess(self) -> Tape:
        return Tape(self.game.graph, self.declaration.excess, self.game.choices, self.game.data)

    @cached_property
    def _convexify(self) -> Convexifier:
        return Convexifier(replace(self.game, costs=Forms.constant(np.zeros(len(self.game.costs)))))

    def measure(self, system: System, point: Array) -> tuple[Array, Array, Array]:
        """The rows' values, the size of each cost's terms, and the size against which each row is judged."""
        trace, count = self.game.tape.run(point, system.data), len(self.game.costs)
        terms = self.game.tape.magnitudes(trace)
        terms[~np.isfinite(terms)] = 0.0
        typical, rows = system.size[system.conditions.multipliers], terms[count:]
        return (
            trace.outputs[count:],
            terms[:count],
            np.minimum(rows, CEILING * typical + 1e-7 * rows) + typical / 10,
        )

    def constraints(self, system: System, point: Array) -> Breach:
        declaration, game, limits = self.declaration, self.game, self.game.limits
        (rows, _, sizes), levels = self.measure(system, point), game.constants(system.data)[1]
        beyond = (limits.side * (point[limits.choice] - levels)).clip(0)
        amounts = np.append(
            np.where(game.equality, np.abs(rows), rows.clip(0)), beyond * np.abs(declaration.limit_factor)
        )
        shares = np.append(
            amounts[: rows.size] / sizes,
            beyond / (np.abs(levels) + system.scale[limits.choice]),
        )
        amounts, shares = (np.where(np.isnan(part), np.inf, part) for part in (amounts, shares))
        if not shares.any():
            return Breach()
        worst = int(shares.argmax())
        statement = np.append(declaration.row_statement, declaration.limit_statement)[worst]
        name = declaration.statement_name(statement, with_choice=True)
        return Breach(shares[worst], float(amounts.max()), f"{name} is broken by {amounts[worst]:.3g}")

    def markets(self, system: System, point: Array) -> Breach:
        """A price's own bounds excuse an excess. A normalisation does not."""
        declaration, prices = self.declaration, self.declaration.prices
        if not prices.size:
            return Breach()
        trace = self._excess.run(point, system.data)
        lower, upper = self.game.bounds(system.data, declaration.limits_of(lambda block: not block.reported))
        distance = np.abs(point[prices] - np.where(trace.outputs > 0, lower[prices], upper[prices]))
        shares = np.abs(trace.outputs) / (self._excess.magnitudes(trace) + 1e-3 * system.size[prices])
        nearness = distance / np.minimum(system.scale[prices], np.abs(point[prices]).max() + 1e-300)
        amounts = np.where(nearness < shares, 0.0, np.abs(trace.outputs))
        shares = np.nan_to_num(np.minimum(shares, nearness), nan=np.inf)
        k, layout = int(shares.argmax()), declaration.layout
        side = "supply exceeds demand" if trace.outputs[k] > 0 else "demand exceeds supply"
        text = (
            f"{layout.member_name(layout.owner[prices[k]])} does not clear: at {layout.entry_name(prices[k])} = "
            f"{point[prices[k]]:.6g}, {side} by {abs(trace.outputs[k]):.3g}"
        )
        return Breach(shares[k], float(np.nan_to_num(amounts, nan=np.inf).max()), text)

    def check_bounds(self, data: Array, lower: Array, upper: Array) -> None:
        crossed = (~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)).nonzero()[0]
        if crossed.size:
            self._refuse(self._tightest(data, crossed[:1], -1) + self._tightest(data, crossed[:1], 1))

    def check(self, system: System) -> Array:
        """A point that meets the convex constraints. Raises Infeasible if a conic solver proves that there is none."""
        count, game, typical = system.choices, self.game, typical_choices(system)
        if not len(game.rows):
            return typical
        scale = system.scale[:count]
        convex = self._convexify(system.data, typical, scale)
        kept = convex.exact_rows.nonzero()[0]
        rows, box = convex.rows.take(kept), (system.lower[:count] / scale, system.upper[:count] / scale)
        sizes = rows.sizes().clip(1e-300)
        rows, equality = rows * (1 / sizes), game.equality[kept]
        program = cone_program(convex.terms, Forms.constant([0.0]), rows, equality, box, 1e-3)
        if (found := self._cones.solve(program, None)).status != INFEASIBLE:
            return found.point[:count] * scale if found.status == SOLVED else typical
        # The proof may lean on constraints that play no part. Those that bind the least breach all do.
        which = np.append(np.arange(kept.size), equality.nonzero()[0])
        breach = Forms.of(convex.terms.graph.inputs(1))
        both = rows.take(which) * np.where(np.arange(which.size) < kept.size, 1.0, -1.0)
        relaxed = Forms.stack([both - breach.take(np.zeros_like(which)), -breach])
        elastic = cone_program(convex.terms, breach, relaxed, np.zeros(len(relaxed), dtype=bool), box)
        least = self._cones.solve(elastic, None)
        weights, held = program.multipliers(found.zero, found.nonneg, count)
        if (
            least.status == SOLVED
            and (duals := elastic.multipliers(least.zero, least.nonneg, count))[0][-1] < 1e-3
        ):
            weights, held = sum_by(which, duals[0][:-1], kept.size), duals[1]
        threshold = 1e-4 * np.abs(weights).max(initial=0.0)
        statements = list(self.declaration.row_statement[kept[np.abs(weights) > threshold]])
        for side in (-1, 1):
            statements += self._tightest(system.data, (side * held < -threshold).nonzero()[0], side)
        self._refuse(statements)

    def _tightest(self, data: Array, choices: Array, side: int) -> list[int]:
        limits, bound = self.game.limits, self.game.bounds(data)[side > 0]
        tight = np.isin(limits.choice, choices) & (limits.side == side)
        tight &= ~(self.game.constants(data)[1] * side > bound[limits.choice] * side)
        return list(self.declaration.limit_statement[tight])

    def _refuse(self, statements: list[int]) -> NoReturn:
        """Name single entries where there are few, and whole constraints otherwise."""
        names, left = [], np.unique(statements)
        for block in self.declaration.blocks:
            inside = left[(left >= block.span.start) & (left < block.span.stop)]
            if inside.size > (2 if block.reported else 1):
                names.append(repr(block.name) if block.reported else block.name)
            else:
                names += (
                    self.declaration.statement_name(statement, with_choice=True) for statement in inside
                )
        together = " together" if len(names) > 1 else ""
        raise Infeasible(
            f"No point can meet {listing(names, 12)}{together}. Relax or remove a constraint, or check its data."
        )
