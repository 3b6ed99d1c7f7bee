"""The answer of `Model.verify`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eqprog.arrays import Array
from eqprog.game.declaration import Declaration
from eqprog.game.layout import Layout
from eqprog.language.agents import Market, Players
from eqprog.newton.run import Iterate
from eqprog.newton.system import System
from eqprog.solve.certificate import Certifier, Findings


@dataclass(frozen=True, eq=False)
class Verdict:
    """Whether a point is an equilibrium.

    `violation` is the largest breach of a constraint or a market's balance. `deviations[player][variable]` is
    the best deviation found, for each player or family in which someone gains. `proved` says that every regret
    comes from a convex problem that was solved, and not from a search.
    """

    is_equilibrium: bool
    regrets: dict[str, Any]
    gap: float
    violation: float
    deviations: dict[str, dict[str, Array]]
    proved: bool
    reason: str

    def __bool__(self) -> bool:
        return self.is_equilibrium

    def __str__(self) -> str:
        return f"{'An' if self.is_equilibrium else 'Not an'} equilibrium: {self.reason}"


def judge(certifier: Certifier, system: System, point: Array, tol: float) -> Verdict:
    declaration, feasibility = certifier.declaration, certifier.feasibility
    findings = certifier.examine(system, Iterate.at(system, point), tol, None)
    breaches = feasibility.constraints(system, point), feasibility.markets(system, point)
    faults = [breach.text for breach in breaches if breach.share > tol]
    if findings.gainers.size:
        faults.append(certifier.objection(findings, point))
    proved = bool(findings.proved.all())
    if faults:
        reason = "; ".join(faults) + "."
    elif proved:
        reason = "nobody gains by deviating."
    else:
        reason = f"no gainful deviation was found. {certifier.reservation(findings)}"
    return Verdict(
        is_equilibrium=not faults,
        regrets=by_player(declaration, findings.regrets),
        gap=float(findings.regrets.sum()),
        violation=max(breach.amount for breach in breaches),
        deviations=_deviations(declaration.layout, findings, point),
        proved=proved,
        reason=reason,
    )


def _deviations(layout: Layout, findings: Findings, point: Array) -> dict[str, dict[str, Array]]:
    deviations, gaining = {}, np.isin(layout.owner, findings.gainers)
    for index in np.unique(np.searchsorted(layout.firsts, findings.gainers, side="right") - 1):
        own = (layout.owner >= layout.firsts[index]) & (layout.owner < layout.firsts[index + 1])
        values = layout.unflatten(np.where(own & gaining, findings.best, point))
        deviations[layout.agents[index].name] = {
            name: values[v.id] for name, v in layout.variables.items() if own[layout.entries[v.id]].any()
        }
    return deviations


def by_player(declaration: Declaration, values: Array) -> dict[str, Any]:
    """A number for each player and an array for each family, from a value for each member."""
    return {
        agent.name: values[declaration.layout.members(k)].copy()
        if isinstance(agent, Players)
        else values[declaration.layout.firsts[k]]
        for k, agent in enumerate(declaration.agents)
        if not isinstance(agent, Market)
    }
