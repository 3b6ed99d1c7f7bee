"""Running one of the paper's three methods until its residual is small."""

from collections.abc import Iterator

import numpy as np

from eqprog.deadline import Stopped
from eqprog.newton.run import Iterate, Run
from eqprog.newton.system import RUNAWAY
from eqprog.proximal import augmented, extraproximal, prediction
from eqprog.proximal.stepping import ACCURACY_OF_CONES, Stall, adaptive_steps, displacement, fixed_steps
from eqprog.proximal.subproblem import Problem, State, StepFailed

METHODS = {
    "augmented": augmented.advance,
    "prediction": prediction.advance,
    "extraproximal": extraproximal.advance,
}


def _iterate(problem: Problem, state: State, estimate: float) -> Iterate:
    """The state with its residual: that of the optimality conditions if they are smooth, or else the estimate."""
    system, multipliers = problem.system, problem.multipliers.copy()
    multipliers[problem.game.shared] = state.prices
    smooth = system.conditions.exact and not system.conditions.has_kinks
    exact = system.at(np.append(state.point, multipliers)) if smooth else None
    return Iterate.of(exact) if exact else Iterate(state.point, multipliers, problem.held, estimate)


def iterates(
    method: str, problem: Problem, state: State, step: float | None, tol: float, run: Run
) -> Iterator[Iterate]:
    """The first iterate within `tol`, and on request ever more exact ones. Raises Stopped if there is none."""
    system = problem.system
    run.begin(_iterate(problem, state, 1.0))
    advance = METHODS[method]
    steps = (
        adaptive_steps(advance, problem, state)
        if step is None
        else fixed_steps(advance, problem, state, step)
    )
    noisy, hopeless = Stall(12), Stall(200 if step is None else 3000)
    remedy = "Leave step out, so that it adapts" if step else "Try method='auto', or another start"
    try:
        for before, state, length in steps:
            run.record(iterate := _iterate(problem, state, displacement(problem, before, state, length)))
            stalled = not system.conditions.exact and noisy.check(iterate.residual)
            if iterate.residual <= tol or (stalled and iterate.residual <= ACCURACY_OF_CONES):
                yield iterate
                tol = iterate.residual / 30
            if np.abs(state.point / system.scale[: system.choices]).max() > RUNAWAY:
                raise Stopped(f"its iterates grew without limit. {remedy}")
            if hopeless.check(iterate.residual) and run.max_iter is None:
                break
    except StepFailed:
        raise Stopped(f"a proximal subproblem could not be solved. {remedy}") from None
    raise Stopped(f"its residual stopped falling. {remedy}")
