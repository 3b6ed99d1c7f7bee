"""Why a solve failed, in the modeller's names."""

import numpy as np

from eqprog.arrays import Array, join
from eqprog.certificate.findings import Findings
from eqprog.errors import ModelError, listing
from eqprog.game.declaration import Declaration
from eqprog.graph.forms import Forms
from eqprog.graph.tape import Tape
from eqprog.newton.run import Iterate
from eqprog.newton.starts import undefined_entries
from eqprog.newton.system import System


def check_data(declaration: Declaration, data: Array) -> None:
    """Refuse parameter values that no solve can use."""
    game = declaration.game
    if np.isinf(data).any():
        used = np.zeros(game.graph.size, dtype=bool)
        used[game.rows.col] = used[game.costs.col] = True
        for layer in game.tape.layers:
            for arg in layer.args:
                used[arg.col] = True
        broken = game.data[np.isinf(data) & used[game.data]]
        for name, parameter in declaration.parameters.items():
            if np.isin(declaration.lowering.entries.get(parameter.id, []), broken).any():
                raise ModelError(
                    f"The parameter {name!r} is infinite, which only a player's own bound may be. "
                    "Give a large number instead."
                )
    if game.limits.values.col.size and np.isnan(game.constants(data)[1]).any():
        _check_formulas(declaration, game.limits.values, data)
    if game.weights.col.size and (wrong := (~(game.constants(data)[0] > 0)).nonzero()[0]).size:
        raise ModelError(
            f"The weight of {declaration.layout.member_name(wrong[0])} is not positive. Give a positive number."
        )


def _check_formulas(declaration: Declaration, forms: Forms, data: Array) -> None:
    """Raise an error if some part of the forms has no value, whatever is chosen."""
    game = declaration.game
    tape = Tape(game.graph, forms, game.choices, game.data)
    undefined = undefined_entries(tape, np.ones(game.choices.size), data)
    if not (fixed := undefined[np.isin(undefined, tape.order[~tape.varies])]).size:
        return
    below = game.graph.schedule([Forms.of(fixed[:1])])
    used = np.isin(game.data, join([arg.col for layer in below for arg in layer.args])).nonzero()[0]
    values = listing((f"{declaration.datum_name(game.data[k])} = {data[k]:g}" for k in used), 4)
    raise ModelError(
        f"{declaration.source_of(fixed[0])} has no finite value, since {values}. Check the data."
    )


def check_payoffs(declaration: Declaration, data: Array) -> None:
    _check_formulas(declaration, declaration.game.outputs, data)


def no_start(declaration: Declaration, choices: Array, data: Array) -> ModelError:
    tape = declaration.game.tape
    check_payoffs(declaration, data)
    undefined = undefined_entries(tape, choices, data)
    if not undefined.size:  # the value exists but its slope does not, as for a root at zero
        undefined = undefined_entries(tape, choices - 1e-9 * (1 + np.abs(choices)), data)
    what = declaration.source_of(undefined[0]) if undefined.size else "every expression"
    return ModelError(
        f"No point was found at which {what} has a finite value and slope. Check its data and its variables' "
        "bounds, or give a start inside its domain."
    )


def rejection(objection: str, findings: Findings | None) -> str:
    if findings and findings.breach.kind == "market":
        remedy = "Check that every payment has a receiver, and that the markets' constraints only normalise prices."
    elif findings and findings.breach.kind == "constraint":
        remedy = "If it follows from the others, rounded data may keep it from holding exactly: leave it out."
    elif findings and findings.movers.size and not findings.convex[findings.movers[0]]:
        remedy = "There may be none in pure strategies: check the signs in that objective, and its bounds."
    else:
        remedy = "Check the signs and the bounds there, or give a start= near the answer."
    return f"where the first-order conditions hold, {objection}. {remedy}"


def likely_cause(declaration: Declaration, system: System, best: Iterate, findings: Findings) -> str:
    layout, point, breach = declaration.layout, best.point, findings.breach
    if breach.kind == "market":
        relative = ", and that one price is fixed as the numeraire" * (declaration.prices.size > 1)
        return f"{breach.text}. Check that some price balances it{relative}."
    if findings.objection and not (breach and findings.regrets[findings.movers[0]] <= 0):
        remedy = (
            "Bound that choice, or check the sign of the objective."
            if np.isinf(findings.regrets[findings.movers[0]])
            else "The game may have no equilibrium; if you know roughly where one lies, give it as start=."
        )
        return f"at the best point, {findings.objection}. {remedy}"
    if breach:
        return f"at the best point, {breach.text}. If you know a feasible point, give it as start=."
    errors = best.exact.errors[: point.size] if best.exact else np.abs(point) / system.scale[: point.size]
    entry = int(np.nan_to_num(errors).argmax())
    name, who = layout.entry_name(entry), layout.member_name(layout.owner[entry])
    return (
        f"{who} does not come to rest in {name}, which stands at {point[entry]:.6g}. Its objective may improve "
        f"for ever, or be infinitely steep there: give {name} bounds, or give a start=."
    )
