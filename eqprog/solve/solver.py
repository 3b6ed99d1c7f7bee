"""One solve from start to end: choose a method, put what it finds to the certificate, and end honestly."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from eqprog.arrays import Array
from eqprog.certificate.certifier import TOLERANCE, Certifier
from eqprog.certificate.findings import Findings
from eqprog.certificate.infeasibility import check_bounds
from eqprog.certificate.verdict import Verdict, judge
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
from eqprog.solve.escapes import escapes, take_turns
from eqprog.solve.feasibility import Feasibility
from eqprog.solve.judging import Judged, judged
from eqprog.solve.options import Options
from eqprog.solve.prices import statement_prices
from eqprog.solve.solution import Outcome, Solution

_MOST_OBJECTIONS = 24
_NEARLY = 1e-4  # from this residual, a few Newton steps reach the answer if it is there
_PLAINLY = 1e-4  # a failed search leaves everything a little off, so only a larger fault is named


class Solver:
    """What the solves of one model share: all that is compiled, and the last solution."""

    def __init__(self, declaration: Declaration) -> None:
        self.declaration, self.certifier = declaration, Certifier(declaration)
        self.feasibility = Feasibility(self.certifier)
        self.last: Point | None = None

    @cached_property
    def subproblem(self) -> Subproblem:
        return Subproblem(self.declaration.phi)

    def system(self, data: Array, like: System | None = None) -> System:
        """The conditions at these data. With `like`, its typical sizes are kept."""
        check_data(self.declaration, data)
        check_bounds(self.declaration, data)
        return like.with_data(data) if like else System(self.declaration.conditions, data)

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
            check_data(self.declaration, data)
            check_bounds(self.declaration, data)
            return judge(self.certifier, point, data, tol)

    def certify(self, outcomes: list[Outcome]) -> list[Outcome | None]:
        """Put many unverified outcomes to the certificate at once. None stands for each that needs a closer look."""
        with np.errstate(all="ignore"):
            found = self.certifier.certify_together([(o.point, o.data, o.multipliers) for o in outcomes])
        return [
            None if regrets is None else replace(outcome, status="certified", remark="", regrets=regrets)
            for outcome, regrets in zip(outcomes, found, strict=True)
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
        self._constraints_checked = False
        self.rejected: list[Judged] = []
        self._missed: Iterate | None = None

    def solve(self, start: Array | None, multipliers: Array | None, local: bool) -> Solution:
        stopped = None
        try:
            search = partial(self._by_newton, local=local) if self.newton else self._by_steps
            if found := self._resume(start) or search(start, multipliers):
                return self._accept(found)
        except Stopped as reason:
            stopped = reason
        except KeyboardInterrupt as interrupt:
            if best := self.run.best:
                vars(interrupt)["solution"] = self._solution(best, None, "not_converged", "Interrupted.")
            raise
        if stopped or not local:
            self._suspect_constraints()
        raise self._failure(stopped, local)

    def _suspect_constraints(self) -> None:
        """Raises Infeasible if that can be proved."""
        if not self._constraints_checked:
            self._constraints_checked = True
            self.solver.feasibility.check(self.system, closely=True)

    def _start(self, start: Array | None) -> Point:
        """The start, filled in and moved into every function's domain where need be."""
        system, choices = self.system, typical_choices(self.system)
        if start is not None:
            choices = np.where(np.isnan(start), choices, start)
        for guess in self._guesses(choices):
            unknowns = with_multipliers(system, guess, 0.0)
            if point := system.at(unknowns) or into_domain(system, pushed_in(system, unknowns, 0.1)):
                return point
        self._suspect_constraints()
        raise no_start(self.declaration, choices, self.data)

    def _guesses(self, choices: Array) -> Iterator[Array]:
        """The choices, and then the same with each that the model writes as x − K put at K."""
        yield choices
        problems, origins = self.solver.certifier.problems, choices.copy()
        shifts, values = problems.shifted, problems.shifts.run(0 * choices, self.data).outputs
        origins[shifts.col[::-1]] = np.nan_to_num(-values[shifts.row] / shifts.val)[::-1]
        yield origins

    def _tick(self, point: Point) -> None:
        self.run.record(Iterate.of(point))

    def _resume(self, start: Array | None) -> Judged | None:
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
        if found and _is_near(found, last) and (case := self._judge(Iterate.of(found))).passes:
            return case
        return None

    def _by_newton(self, start: Array | None, multipliers: Array | None, local: bool) -> Judged | None:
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
                if case := self._near_miss():
                    return case
                failures += 1
                if failures == 1:
                    feasible = self.solver.feasibility.check(system)
                    if not local:
                        self._suggest_rest(search, feasible)
            elif not self._was_rejected(found):
                if (case := self._judge(Iterate.of(found))).passes:
                    return case
                if len(self.rejected) >= _MOST_OBJECTIONS:
                    break
                for choices in escapes(case.findings, self.declaration.game.owner, case.iterate.point):
                    search.near(with_multipliers(system, choices, 0.0))
        return None

    def _near_miss(self) -> Judged | None:
        """Typical sizes can keep the method from seeing that it has arrived, so the certificate is asked too."""
        best = self.run.best
        if best is None or best is self._missed or best.residual > _NEARLY:
            return None
        self._missed = best
        case = judged(self.solver.certifier, self.system, best, replace(self.options, verify=True), False)
        return case if case.passes and case.findings and not case.findings.reservation else None

    def _suggest_rest(self, search: Search, feasible: Array) -> None:
        rest = take_turns(self.solver.certifier, self.system, feasible, self.run.check_time)
        if rest is not None:
            search.near(with_multipliers(self.system, rest, 0.0))

    def _was_rejected(self, found: Point) -> bool:
        choices = found.unknowns[: self.system.choices]
        return any(np.allclose(old.iterate.point, choices, rtol=1e-12, atol=0) for old in self.rejected)

    def _by_steps(self, start: Array | None, multipliers: Array | None) -> Judged | None:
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
                if (case := self._judge(iterate, rough)).passes:
                    return case
                if not rough:
                    break
            if not (moves := escapes(case.findings, game.owner, case.iterate.point)):
                break
            start = moves[-1]
        return None

    def _judge(self, iterate: Iterate, rough: bool = False) -> Judged:
        self.run.say("checking the point")
        case = judged(self.solver.certifier, self.system, iterate, self.options, rough)
        if not case.passes and not rough:
            if case.findings and case.findings.breach.kind == "value":
                check_payoffs(self.declaration, self.data)
            if case.findings and case.findings.breach.kind == "constraint":
                self._suspect_constraints()
            self.run.say(f"not an equilibrium: {case.objection}")
            self.rejected.append(case)
        return case

    def _accept(self, case: Judged) -> Solution:
        iterate, findings, exact = case.iterate, case.findings, case.iterate.exact
        self.run.conclude(iterate)
        # A point that was reached by holding some choices still is no place to go on from.
        self.solver.last = exact if self.newton and exact and exact.system.pull is None else None
        if findings is None or not self.options.verify:
            status, remark = "stationary", "Best responses were not checked, since verify is False."
        else:
            status, remark = "stationary" if findings.reservation else "certified", findings.reservation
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
            case = self.rejected[0]
            best, findings = case.iterate, case.findings
            message = f"No equilibrium was found: {rejection(case.objection, case.findings)}"
        elif quick:
            message = "No equilibrium was found near the start."
        else:
            findings = self.solver.certifier.examine(
                best.point, self.data, _PLAINLY, best.multipliers
            ).findings()
            message = (
                f"No equilibrium was found: {likely_cause(self.declaration, self.system, best, findings)}"
            )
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
