"""One solve from start to end: choose a method, put what it finds to the certificate, and end honestly."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from eqprog.arrays import Array
from eqprog.certificate.certifier import TOLERANCE, Certifier
from eqprog.certificate.findings import Findings
from eqprog.certificate.infeasibility import check_bounds
from eqprog.certificate.verdict import Verdict, judge
from eqprog.deadline import LimitReached, Stopped, limited_to
from eqprog.errors import NotConverged
from eqprog.game.declaration import Declaration
from eqprog.newton.active_set import finish
from eqprog.newton.origins import may_have_origin
from eqprog.newton.run import Iterate, Run
from eqprog.newton.search import Search
from eqprog.newton.starts import into_domain, pushed_in, typical_choices, with_multipliers
from eqprog.newton.system import Point, System
from eqprog.newton.threads import suitable_threads
from eqprog.proximal.named import iterates
from eqprog.proximal.stepping import ACCURACY_OF_CONES
from eqprog.proximal.subproblem import Problem, State, Subproblem
from eqprog.solve.causes import check_data, check_payoffs, failed_search, no_start, rejection, underflow
from eqprog.solve.escapes import escapes, take_turns
from eqprog.solve.feasibility import Feasibility
from eqprog.solve.judging import Judged, judged
from eqprog.solve.options import Options
from eqprog.solve.prices import statement_prices
from eqprog.solve.solution import Outcome, Solution

_MOST_OBJECTIONS = {True: 24, False: 8}  # for a small model, and for one whose every hunt takes a while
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
        with (
            limited_to(options.time_limit),
            np.errstate(all="ignore"),
            suitable_threads(self.declaration.conditions),
        ):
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
        self.run = Run(
            self.declaration.game.shared, options.max_iter, options.record, options.callback, options.verbose
        )
        self.newton = options.method == "auto" and self.declaration.conditions.exact
        self.method = options.method
        if options.method == "auto":
            self.method = "augmented" if self.newton else "extraproximal"
        self.tol = min(options.tol, TOLERANCE / 100)  # the last digits cost Newton's method next to nothing
        self._constraints_checked = self._has_taken_turns = self._is_checking = False
        self.rejected: list[Judged] = []
        self.attempt = ""
        self._missed: Iterate | None = None

    def solve(self, start: Array | None, multipliers: Array | None, local: bool) -> Solution:
        try:
            search = partial(self._by_newton, local=local) if self.newton else self._by_steps
            if found := self._resume(start) or search(start, multipliers):
                return self._accept(found)
            if not local:
                self._suspect_constraints()
            raise self._failure(None, local)
        except Stopped as reason:
            with suppress(LimitReached):
                self._suspect_constraints()
            raise self._failure(reason, local) from None
        except KeyboardInterrupt as interrupt:
            if best := self.run.best:
                vars(interrupt)["solution"] = self._solution(best, None, "not_converged", "Interrupted.")
            raise

    def _suspect_constraints(self) -> None:
        """Raises Infeasible if that can be proved."""
        if not self._constraints_checked:
            self._constraints_checked = True
            self.solver.feasibility.check(self.system, closely=True)

    def _start(self, system: System, start: Array | None) -> Point:
        """The start, filled in and moved into every function's domain where need be."""
        origin = system.origin[: system.choices]
        for sized in (system, system.in_plain_units()):
            choices = typical_choices(sized)
            if start is not None:
                choices = np.where(np.isnan(start), choices, start - origin)
            unknowns = with_multipliers(sized, choices, 0.0)
            if point := sized.at(unknowns) or into_domain(sized, pushed_in(sized, unknowns, 0.1)):
                return point
        self._suspect_constraints()
        raise no_start(self.declaration, choices + origin, self.data)

    def _use(self, system: System) -> System:
        self.system = self._centred = system
        if may_have_origin(system.lower, system.upper)[: system.choices].any():
            self._centred = system.centred(self.declaration.shifts[0])
        return system

    def _tick(self, point: Point) -> None:
        self.run.record(Iterate.of(point.as_stated()))

    def _resume(self, start: Array | None) -> Judged | None:
        """After a change of parameters, try a few Newton steps from the last solution."""
        last = self.solver.last
        if last is None or start is not None or not self.options.may_resume:
            return None
        if np.array_equal(last.system.data, self.data):  # the same question gets the same work
            return None
        system = self._use(self.solver.system(self.data, like=last.system))
        if (point := system.at(last.unknowns.clip(system.lower, system.upper))) is None:
            return None
        self.run.begin(Iterate.of(point))
        found = finish(point, self.tol, self._tick)
        if found and _is_near(found, last) and (case := self._judge(Iterate.of(found))).passes:
            return case
        return None

    def _by_newton(self, start: Array | None, multipliers: Array | None, local: bool) -> Judged | None:
        self._use(self.solver.system(self.data))
        first = self._start(system := self._centred, start)
        search, origin = Search(system, self.tol, self._tick), system.origin[: system.choices]
        self.run.begin(Iterate.of(first.as_stated()))
        if start is not None:
            unknowns = first.unknowns.copy()
            if multipliers is not None:
                unknowns[system.conditions.multipliers] = multipliers
            search.near(unknowns, is_bare=multipliers is None)
        for found in search if local else search.everywhere():
            self.attempt = search.attempt
            if found is None:
                # Newton's method solves linear conditions exactly, so a near miss of those is a last resort.
                if not system.tape.is_affine and (case := self._near_miss()):
                    return case
                if not local and search.is_lost:
                    self._suggest_rest(search)
            elif not self._was_rejected(found := found.as_stated()):
                if (case := self._judge(Iterate.of(found))).passes:
                    return case
                if len(self.rejected) >= _MOST_OBJECTIONS[search.is_small]:
                    break
                if not (case.findings and case.findings.convex.all()):
                    search.abandon()
                for choices in escapes(case.findings, self.declaration.game.owner, case.iterate.point):
                    search.follow(choices - origin, "a deviation")
        return self._near_miss()

    def _suggest_rest(self, search: Search) -> None:
        """Once in a solve. Raises Infeasible if the constraints prove to contradict each other."""
        if not self._has_taken_turns:
            self._has_taken_turns = True
            rest = take_turns(self.solver.certifier, self.system, self.solver.feasibility.check(self.system))
            if rest is not None:
                search.follow(rest - search.system.origin[: rest.size], "best responses")

    def _near_miss(self) -> Judged | None:
        """Typical sizes can keep the method from seeing that it has arrived, so the certificate is asked too."""
        best = self.run.best
        if best is None or best is self._missed or best.residual > _NEARLY:
            return None
        self._missed = best
        case = judged(self.solver.certifier, self._centred, best, replace(self.options, verify=True), False)
        return case if case.passes and case.findings and not case.findings.reservation else None

    def _was_rejected(self, found: Point) -> bool:
        choices = found.unknowns[: self.system.choices]
        return any(np.allclose(old.iterate.point, choices, rtol=1e-12, atol=0) for old in self.rejected)

    def _by_steps(self, start: Array | None, multipliers: Array | None) -> Judged | None:
        options, game = self.options, self.declaration.game
        system = self._use(self.solver.system(self.data))
        subproblem, scaled = self.solver.subproblem, options.step is None
        # With a given step, the method starts just where it is told to, and with prices of zero.
        if scaled or start is None or np.isnan(start).any():
            start = self._start(self._centred, start).as_stated().unknowns[: system.choices]
        known = multipliers[game.shared] if scaled and multipliers is not None else np.zeros(game.shared.size)
        for _ in range(4 if scaled else 1):
            problem = Problem(system, subproblem, options.solver, scaled)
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
        self._is_checking = True
        case = judged(self.solver.certifier, self._centred, iterate, self.options, rough)
        self._is_checking = False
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
        self.solver.last = exact if self.newton and exact and not exact.is_excused else None
        if findings is None or not self.options.verify:
            status, remark = "stationary", "Best responses were not checked, since verify is False."
        else:
            status, remark = "stationary" if findings.reservation else "certified", findings.reservation
        self.run.say(
            f"{status} after {self.run.iterations} iterations" + f" ({self.attempt})" * bool(self.attempt)
        )
        return self._solution(iterate, findings, status, remark)

    def _failure(self, stopped: Stopped | None, quick: bool) -> NotConverged:
        best, findings = self.run.best, None
        assert best is not None
        if not np.isfinite(self.declaration.game.values(best.point, self.data)[0]).all():
            check_payoffs(self.declaration, self.data)
        if isinstance(stopped, LimitReached):
            message = f"The {self.method} method stopped at a residual of {best.residual:.2g}: {stopped}."
            if self.rejected and not self._is_checking:
                message += f" Until then, {rejection(self.rejected[0].objection, self.rejected[0].findings)}"
            elif self._is_checking:
                message = f"A point was found, but its certificate was not finished: {stopped}, or give verify=False."
        elif self.rejected:
            case = self.rejected[0]
            best, findings = case.iterate, case.findings
            message = f"No equilibrium was found: {rejection(case.objection, case.findings)}"
        elif quick:
            message = "No equilibrium was found near the start."
        else:
            with suppress(LimitReached):
                if (
                    self.declaration.layout.member_count == 1
                ):  # its gain without limit then settles the matter
                    findings = self._examined(
                        Iterate.at(self.system, self.solver.feasibility.check(self.system))
                    )
                if not (findings and np.isinf(findings.regrets).any() and not findings.breach):
                    findings = self._examined(best)
            message = f"No equilibrium was found: {failed_search(self.solver.certifier, self._centred, best, findings)}"
            message += f" The {self.method} method stopped because {stopped}." if stopped else ""
        message += underflow(self.declaration, best.point, self.data)
        return NotConverged(
            f"{message} The error's .solution holds the best point.",
            self._solution(best, findings, "not_converged", message),
        )

    def _examined(self, iterate: Iterate) -> Findings:
        return self.solver.certifier.examine(
            iterate.point, self.data, _PLAINLY, iterate.multipliers
        ).findings()

    def _solution(self, iterate: Iterate, findings: Findings | None, status: str, remark: str) -> Solution:
        run, members = self.run, self.declaration.layout.member_count
        outcome = Outcome(
            status=status,
            remark=remark,
            method=self.method,
            attempt=self.attempt,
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
