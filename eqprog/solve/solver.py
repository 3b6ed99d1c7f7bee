"""One solve from start to end: choose a method, put what it finds to the certificate, and end honestly."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from eqprog.arrays import Array
from eqprog.errors import NotConverged
from eqprog.game.declaration import Declaration
from eqprog.newton.active_set import finish
from eqprog.newton.run import Iterate, LimitReached, Run, Stopped
from eqprog.newton.search import Search
from eqprog.newton.starts import into_domain, pushed_in, typical_choices, with_multipliers
from eqprog.newton.system import Point, System
from eqprog.newton.threads import suitable_threads
from eqprog.proximal.named import iterates
from eqprog.proximal.stepping import ACCURACY_OF_CONES
from eqprog.proximal.subproblem import Problem, State, Subproblem
from eqprog.solve.causes import check_data, check_payoffs, likely_cause, no_start, rejection
from eqprog.solve.certificate import TOLERANCE, Certifier, Findings
from eqprog.solve.doubts import is_suspect, unattained
from eqprog.solve.escapes import escapes, take_turns
from eqprog.solve.feasibility import Feasibility
from eqprog.solve.options import Options
from eqprog.solve.prices import statement_prices
from eqprog.solve.solution import Outcome, Solution
from eqprog.solve.verdict import Verdict, judge

_MOST_OBJECTIONS = 24


class Solver:
    """What the solves of one model share: all that is compiled, and the last solution."""

    def __init__(self, declaration: Declaration) -> None:
        self.declaration, self.feasibility = declaration, Feasibility(declaration)
        self.last: Point | None = None

    @cached_property
    def certifier(self) -> Certifier:
        return Certifier(self.declaration, self.feasibility)

    @cached_property
    def subproblem(self) -> Subproblem:
        return Subproblem(self.declaration.phi)

    def system(self, data: Array, like: System | None = None) -> System:
        """The conditions at these data. With `like`, its typical sizes are kept."""
        check_data(self.declaration, data)
        system = like.with_data(data) if like else System(self.declaration.conditions, data)
        self.feasibility.check_bounds(data, system.lower, system.upper)
        return system

    def solve(
        self,
        options: Options,
        data: Array,
        start: Array | None = None,
        multipliers: Array | None = None,
        local: bool = False,
    ) -> Solution:
        """`start` has NaN where nothing is given. If `local`, the search does not leave the start's neighbourhood."""
        with np.errstate(all="ignore"), suitable_threads(self.declaration.conditions):
            return _Attempt(self, options, data).solve(start, multipliers, local)

    def verify(self, point: Array, data: Array, tol: float) -> Verdict:
        with np.errstate(all="ignore"):
            return judge(self.certifier, self.system(data), point, tol)

    def certify(self, found: list[tuple[Outcome, Point | None]]) -> list[Outcome | None]:
        """Put many unverified outcomes to the certificate at once. None stands for each that it does not prove."""
        cases = [(point.system, Iterate.of(point)) for _, point in found if point is not None]
        if len(cases) < len(found):
            return [None] * len(found)
        with np.errstate(all="ignore"):
            examined = self.certifier.examine_together(cases)
            feasible = [
                self.feasibility.constraints(system, at.point).share <= TOLERANCE for system, at in cases
            ]
        return [
            replace(outcome, status="certified", remark="", regrets=findings.regrets)
            if fits and findings.proved.all() and not findings.gainers.size
            else None
            for (outcome, _), findings, fits in zip(found, examined, feasible, strict=True)
        ]


class _Attempt:
    """The state of one call of `solve`."""

    def __init__(self, solver: Solver, options: Options, data: Array) -> None:
        self.solver, self.options, self.data, self.declaration = solver, options, data, solver.declaration
        limits = options.max_iter, options.time_limit
        self.run = Run(
            self.declaration.game.shared, *limits, options.record, options.callback, options.verbose
        )
        self.newton = options.method == "auto" and self.declaration.conditions.exact
        self.method = options.method
        if options.method == "auto":
            self.method = "augmented" if self.newton else "extraproximal"
        self.tol = min(options.tol, TOLERANCE / 100)  # the last digits cost Newton's method next to nothing
        self.findings: Findings | None = None
        self.rejected: list[tuple[Iterate, Findings | None, str]] = []

    def solve(self, start: Array | None, multipliers: Array | None, local: bool) -> Solution:
        stopped = None
        try:
            search = partial(self._by_newton, local=local) if self.newton else self._by_steps
            if found := self._resume(start) or search(start, multipliers):
                return self._accept(found)
        except Stopped as reason:
            stopped = reason
            self.solver.feasibility.check(self.system)
        except KeyboardInterrupt as interrupt:
            if best := self.run.best:
                vars(interrupt)["solution"] = self._solution(best, None, "not_converged", "Interrupted.")
            raise
        raise self._failure(stopped, local)

    def _start(self, start: Array | None) -> Point:
        """The start, filled in and moved into every function's domain where need be."""
        system, choices = self.system, typical_choices(self.system)
        if start is not None:
            choices = np.where(np.isnan(start), choices, start)
        unknowns = with_multipliers(system, choices, 0.0)
        point = system.at(unknowns) or into_domain(system, pushed_in(system, unknowns, 0.1))
        if point is None:
            self.solver.feasibility.check(system)
            raise no_start(self.declaration, choices, self.data)
        return point

    def _tick(self, point: Point) -> None:
        self.run.record(Iterate.of(point))

    def _resume(self, start: Array | None) -> Iterate | None:
        """After a change of parameters, try a few Newton steps from the last solution."""
        last = self.solver.last
        if last is None or start is not None or not self.options.may_resume:
            return None
        if np.array_equal(last.system.data, self.data):  # the same question gets the same work
            return None
        self.system = system = self.solver.system(self.data, like=last.system)
        if (point := system.at(last.unknowns.clip(system.lower, system.upper))) is None:
            return None
        self.run.begin(Iterate.of(point))
        found = finish(point, self.tol, self._tick)
        if found and _is_near(found, last) and self._passes(iterate := Iterate.of(found)):
            return iterate
        return None

    def _by_newton(self, start: Array | None, multipliers: Array | None, local: bool) -> Iterate | None:
        self.system = system = self.solver.system(self.data)
        first, search = self._start(start), Search(system, self.tol, self._tick)
        self.run.begin(Iterate.of(first))
        if start is not None:
            unknowns = first.unknowns.copy()
            if multipliers is not None:
                unknowns[system.conditions.multipliers] = multipliers
            search.near(unknowns)
        failures = 0 if start is None else -2  # the two attempts near a start do not count
        for found in search if local else search.everywhere():
            if found is None:
                failures += 1
                if failures == 1:
                    feasible = self.solver.feasibility.check(system)
                    if not local:
                        self._suggest_rest(search, feasible)
            elif not self._was_rejected(found):
                if self._passes(iterate := Iterate.of(found)):
                    return iterate
                if len(self.rejected) >= _MOST_OBJECTIONS:
                    break
                for choices in escapes(self.findings, self.declaration.game.owner, iterate.point):
                    search.near(with_multipliers(system, choices, 0.0))
        return None

    def _suggest_rest(self, search: Search, feasible: Array) -> None:
        rest = take_turns(self.solver.certifier, self.system, feasible, self.run.check_time)
        if rest is not None:
            search.near(with_multipliers(self.system, rest, 0.0))

    def _was_rejected(self, found: Point) -> bool:
        choices, scale = found.unknowns[: self.system.choices], self.system.scale[: self.system.choices]
        return any(np.allclose(old.point / scale, choices / scale, atol=1e-7) for old, _, _ in self.rejected)

    def _by_steps(self, start: Array | None, multipliers: Array | None) -> Iterate | None:
        options, game = self.options, self.declaration.game
        self.system = system = self.solver.system(self.data)
        subproblem, scaled = self.solver.subproblem, options.step is None
        # With a given step, the method starts just where it is told to, and with prices of zero.
        if scaled or start is None or np.isnan(start).any():
            start = self._start(start).unknowns[: system.choices]
        known = multipliers[game.shared] if scaled and multipliers is not None else np.zeros(game.shared.size)
        for _ in range(4 if scaled else 1):
            problem = Problem(system, subproblem, options.solver, scaled, self.run.check_time)
            for iterate in iterates(
                self.method, problem, State(start, known), options.step, options.tol, self.run
            ):
                # Under a loose `tol`, the method goes on for as long as the certificate objects.
                rough = iterate.residual > (TOLERANCE / 30 if system.conditions.exact else ACCURACY_OF_CONES)
                if self._passes(iterate, rough):
                    return iterate
                if not rough:
                    break
            if not (moves := escapes(self.findings, game.owner, iterate.point)):
                break
            start = moves[-1]
        return None

    def _passes(self, iterate: Iterate, rough: bool = False) -> bool:
        """Put a solution of the optimality conditions to the checks that they do not cover."""
        solver, system = self.solver, self.system
        tol = TOLERANCE if rough and self.options.verify else max(TOLERANCE, 30 * iterate.residual)
        self.findings, objection = None, ""
        if (breach := solver.feasibility.markets(system, iterate.point)).share > tol:
            objection = breach.text
        elif iterate.exact and (limit := unattained(self.declaration.layout, iterate.exact, tol)):
            objection = limit
        elif self.options.verify or (iterate.exact and is_suspect(iterate.exact)):
            self.run.say("checking best responses")
            self.findings = solver.certifier.examine(system, iterate, tol, self.options.solver)
            if self.findings.gainers.size:
                objection = solver.certifier.objection(self.findings, iterate.point)
            elif (breach := solver.feasibility.constraints(system, iterate.point)).share > tol:
                self.findings, objection = None, breach.text
        if objection and not rough:
            self.run.say(f"not an equilibrium: {objection}")
            self.rejected.append((iterate, self.findings, objection))
        return not objection

    def _accept(self, iterate: Iterate) -> Solution:
        self.run.conclude(iterate)
        findings, exact = self.findings, iterate.exact
        # A point that was reached by holding some choices still is no place to go on from.
        self.solver.last = exact if self.newton and exact and exact.system.pull is None else None
        if findings is None or not self.options.verify:
            status, remark = "stationary", "Best responses were not checked, since verify is False."
        elif findings.proved.all():
            status, remark = "certified", ""
        else:
            status, remark = "stationary", self.solver.certifier.reservation(findings)
        self.run.say(f"{status} after {self.run.iterations} iterations")
        return self._solution(iterate, findings, status, remark)

    def _failure(self, stopped: Stopped | None, quick: bool) -> NotConverged:
        best, findings = self.run.best, None
        assert best is not None
        if not np.isfinite(self.declaration.game.values(best.point, self.data)[0]).all():
            check_payoffs(self.declaration, self.data)
        if isinstance(stopped, LimitReached):
            message = f"The {self.method} method stopped at a residual of {best.residual:.2g}: {stopped}."
        elif self.rejected:
            best, findings, objection = self.rejected[0]
            message = f"No equilibrium was found: {rejection(objection)}"
        else:
            if not quick:
                findings = self.solver.certifier.examine(self.system, best, TOLERANCE, None)
            message = f"No equilibrium was found: {likely_cause(self.solver.certifier, self.system, best, findings)}"
            message += f" The {self.method} method stopped because {stopped}." if stopped else ""
        return NotConverged(
            f"{message} The error's .solution holds the best point.",
            self._solution(best, findings, "not_converged", message),
        )

    def _solution(self, iterate: Iterate, findings: Findings | None, status: str, remark: str) -> Solution:
        run, members = self.run, self.declaration.layout.member_count
        outcome = Outcome(
            status=status,
            remark=remark,
            method=self.method,
            iterations=run.iterations,
            residual=iterate.residual,
            seconds=run.seconds,
            data=self.data,
            point=iterate.point + 0.0,
            multipliers=iterate.multipliers,
            unknowns=iterate.exact.unknowns if iterate.exact else None,
            prices=statement_prices(self.declaration, self.system, iterate),
            regrets=findings.regrets if findings else np.full(members, np.nan),
            history=run.history,
        )
        return Solution(self.declaration, outcome)


def _is_near(point: Point, other: Point) -> bool:
    """Whether the typical sizes of an earlier solve still fit."""
    new, old = (np.abs(p.unknowns / p.system.scale).max() + 1e-300 for p in (point, other))
    return bool(1e-2 < new / old < 1e2 and new < 1e4)
