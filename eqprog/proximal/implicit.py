"""The implicit step of (4.4) and (5.1), in which the new point stands on both sides."""

from eqprog.proximal import extraproximal
from eqprog.proximal.stepping import ACCURACY_OF_CONES, Stall, adaptive_steps, displacement
from eqprog.proximal.subproblem import Problem, State, StepFailed


def implicit_step(problem: Problem, centre: State, step: float, modified: bool) -> State:
    """The v with v = prox L(v, ·, p), where p is the centre's or, if `modified`, π₊(that + α g(v)).

    This is a strongly monotone equilibrium problem. Repeating the prox would solve it only for α |Φ| < 1, so it is
    solved by Newton's method, or with opaque atoms by the extraproximal method.
    """
    if problem.system.conditions.exact:
        found = problem.polish(
            "implicit", problem.stepped(problem.system, centre, step, modified), centre.point, step
        )
        return State(found.unknowns[: centre.point.size], found.unknowns[problem.priced])
    inner, stall = problem.anchored(centre, step, modified), Stall(6)
    for count, (before, after, length) in enumerate(
        adaptive_steps(extraproximal.advance, inner, centre, step)
    ):
        error = displacement(inner, before, after, length)
        if error <= 1e-10 or (stall.check(error) and error <= ACCURACY_OF_CONES):
            problem.multipliers, problem.held = inner.multipliers, inner.held
            return State(after.point, after.prices)
        if count > 2000:
            break
    raise StepFailed
