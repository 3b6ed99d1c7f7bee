"""The certificate: what each player could gain by deviating alone, found apart from the methods."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eqprog.arrays import Array, max_by, sum_by
from eqprog.convex.conic import ConeSolver
from eqprog.convex.convexify import Convexifier
from eqprog.errors import listing
from eqprog.game.declaration import Declaration
from eqprog.game.kkt import Conditions
from eqprog.game.phi import side_by_side, unilateral, unshared
from eqprog.graph.trees import evaluate
from eqprog.newton.run import Iterate
from eqprog.newton.system import System
from eqprog.solve.deviations import Deviations, Stakes
from eqprog.solve.feasibility import Feasibility
from eqprog.solve.probing import Probe
from eqprog.solve.responses import Responses

TOLERANCE = 1e-6  # a gain or a breach counts if it exceeds this share of the sizes involved

Case = tuple[System, Iterate]


@dataclass(frozen=True, eq=False)
class Findings:
    """For each member: its cost and regret, the gain that counts as none, and whether the regret is proved."""

    costs: Array
    regrets: Array
    tolerances: Array
    convex: Array
    proved: Array
    best: Array  # every member's best deviation, in one point

    @cached_property
    def gainers(self) -> Array:
        """The members who gain, the worst first."""
        gainers = (~(self.regrets <= self.tolerances)).nonzero()[0]
        return gainers[np.argsort(-(self.regrets / self.tolerances)[gainers])]


class Certifier:
    """Holds what the certificates of one model have in common."""

    def __init__(self, declaration: Declaration, feasibility: Feasibility) -> None:
        self.declaration, self.feasibility = declaration, feasibility
        copied, self._origin = unshared(declaration.game)
        self.game = unilateral(copied)
        self.convexify, self._cones = Convexifier(self.game), ConeSolver()
        self._copies = {1: self.convexify}

    @cached_property
    def _conditions(self) -> Conditions:
        return Conditions(self.game)

    def examine(self, system: System, iterate: Iterate, tol: float, solver: str | None) -> Findings:
        responses, proved = self._respond([(system, iterate)], tol, solver)
        if not proved.all():
            Probe(responses, ~proved, self._conditions).hunt(iterate.multipliers[self._origin])
        return self._findings(responses, proved, 1)[0]

    def examine_together(self, cases: list[Case]) -> list[Findings]:
        """Many points of a small model, for little more than the cost of one. What is not proved is not probed."""
        return self._findings(*self._respond(cases, TOLERANCE, None), len(cases))

    def _respond(self, cases: list[Case], tol: float, solver: str | None) -> tuple[Responses, Array]:
        if len(cases) not in self._copies:
            self._copies[len(cases)] = Convexifier(side_by_side(self.game, len(cases)))
        convexify = self._copies[len(cases)]
        data, point, lower, upper, *sizes = map(np.concatenate, zip(*map(self._numbers, cases), strict=True))
        found = Deviations(convexify.game, data, point, (lower, upper), Stakes(tol, *sizes))
        self._cross_check(cases[0], found)
        responses = Responses(found, convexify(data, point, found.stakes.scale), self._cones, solver)
        markets = np.tile(self.declaration.layout.is_market, len(cases))
        return responses, markets if markets.all() else responses.respond() | markets

    def _numbers(self, case: Case) -> tuple[Array, ...]:
        """The data, the point, its bounds, and the arrays of `Stakes`."""
        (system, iterate), game = case, self.declaration.game
        point, count = iterate.point, system.choices
        marginal = (iterate.exact.magnitudes if iterate.exact else system.size)[:count]
        weights = game.constants(system.data)[0]
        marginal = marginal / weights[game.owner]
        typical = sum_by(game.owner, (system.scale * system.size)[:count], weights.size) / weights
        _, terms, row_sizes = self.feasibility.measure(system, point)
        sizes = self._scale(case, marginal), marginal, typical, terms, row_sizes[self._origin]
        return np.append(system.data, point), point, system.lower[:count], system.upper[:count], *sizes

    def _scale(self, case: Case, marginal: Array) -> Array:
        """The choices' typical sizes, made smaller where a huge penalty on an idle choice would drown the rest."""
        (system, iterate), owner = case, self.declaration.game.owner
        count, scale = system.choices, system.scale[: system.choices]
        if iterate.exact is None:
            return scale
        slopes = iterate.exact.value[:count]
        idle = iterate.point == np.where(slopes > 0, system.lower[:count], system.upper[:count])
        active = max_by(
            owner, np.where(idle, 0.0, (scale + np.abs(iterate.point)) * marginal), owner.max() + 1
        )
        share = 30 * active[owner] / (scale * marginal)
        return np.where(idle & (share > 1e-13), scale * np.minimum(share, 1.0), scale)

    def _cross_check(self, case: Case, found: Deviations) -> None:
        """Gains are measured on the lowered costs, so hold these against the user's own expressions."""
        declaration, agents = self.declaration, self.declaration.agents
        stated = evaluate([a.objective for a in agents], declaration.leaf_values(case[1].point, case[0].data))
        signed = np.concatenate([a.sign * value.ravel() for a, value in zip(agents, stated, strict=True)])
        room = 1e-6 * (found.at_stake + found.stakes.terms + found.stakes.typical)[: signed.size]
        if (
            wrong := (np.isfinite(signed) & (np.abs(signed - found.costs[: signed.size]) > room)).nonzero()[0]
        ).size:
            who = declaration.layout.member_name(wrong[0])
            raise AssertionError(f"eqprog misread the objective of {who}. This is a fault in eqprog.")

    def _findings(self, responses: Responses, proved: Array, count: int) -> list[Findings]:
        found, markets = responses.found, np.tile(self.declaration.layout.is_market, count)
        regrets = np.where(markets, 0.0, np.where(np.isfinite(found.costs), found.gains, np.inf))
        arrays = found.costs, regrets, found.tolerances(), responses.convex_members, proved, found.best
        return [Findings(*parts) for parts in zip(*(a.reshape(count, -1) for a in arrays), strict=True)]

    def objection(self, findings: Findings, point: Array) -> str:
        """Who gains most, and how."""
        layout, member = self.declaration.layout, findings.gainers[0]
        own = (layout.owner == member).nonzero()[0]
        entry = own[np.abs(findings.best[own] - point[own]).argmax()]
        who, what, gain = layout.member_name(member), layout.entry_name(entry), findings.regrets[member]
        if not np.isfinite(findings.costs[member]):
            return f"the objective of {who} has no finite value"
        if np.isinf(gain):
            way = "raising" if findings.best[entry] > point[entry] else "lowering"
            return f"{who} can gain without limit by {way} {what}"
        return (
            f"{who} gains {gain:.3g} by moving {what} from {point[entry]:.6g} to {findings.best[entry]:.6g}"
        )

    def reservation(self, findings: Findings) -> str:
        """Why a point from which nobody was found to gain is still not certified."""
        doubtful = (~(findings.proved if findings.convex.all() else findings.convex)).nonzero()[0]
        names = [*map(self.declaration.layout.member_name, doubtful[:3])]
        who = listing(names + [f"{doubtful.size - 3} more"] * (doubtful.size > 3))
        if findings.convex.all():
            return f"The conic solver did not finish the best response of {who}."
        return f"Convexity in the own choice is not proved for {who}."
