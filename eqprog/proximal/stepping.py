"""Repeating a method's step: with the given α, or with one that adapts and with Anderson acceleration."""

from collections.abc import Callable, Iterator

import numpy as np

from eqprog.arrays import Array
from eqprog.proximal.subproblem import Problem, State, StepFailed

Advance = Callable[[Problem, State, float], State]
Steps = Iterator[tuple[State, State, float]]  # where each step began and ended, and its α

ACCURACY_OF_CONES = 1e-6  # without a polish, the conic solver's noise may keep the residual this high
_MEMORY = 10
_LONGEST, _SHORTEST = 1e5, 1e-10


class Stall:
    """Notices when `patience` values in a row have failed to improve on the best by a tenth."""

    def __init__(self, patience: int) -> None:
        self._patience, self._best, self._waited = patience, np.inf, 0

    def check(self, value: float) -> bool:
        self._best, self._waited = (value, 0) if value < 0.9 * self._best else (self._best, self._waited + 1)
        return self._waited >= self._patience


def displacement(problem: Problem, before: State, after: State, step: float) -> float:
    """A residual that needs no derivatives: the proximal term's pull, and the miss of the prediction."""
    system, count = problem.system, before.point.size
    errors = [
        (after.point - before.point) / (step * problem.metric * system.size[:count]),
        (after.prices - before.prices) / (step * problem.price_metric * system.size[problem.priced]),
    ]
    if after.predicted is not None:
        errors.append((after.point - after.predicted.point) / system.scale[:count])
        errors.append((after.prices - after.predicted.prices) / system.scale[problem.priced])
    return float(np.abs(np.concatenate(errors)).max())


def fixed_steps(advance: Advance, problem: Problem, state: State, step: float) -> Steps:
    while True:
        before, state = state, advance(problem, state, step)
        yield before, state, step


class _Anderson:
    """Extrapolates from the last few steps to where their combined displacement is least."""

    def __init__(self) -> None:
        self._ends: list[Array] = []
        self._moves: list[Array] = []

    def extrapolate(self, begin: Array, end: Array) -> Array | None:
        self._ends, self._moves = [*self._ends[-_MEMORY:], end], [*self._moves[-_MEMORY:], end - begin]
        if len(self._ends) < 2:
            return None
        changes = np.diff(self._moves, axis=0)
        gram = changes @ changes.T
        ridge = 1e-10 * (np.trace(gram) + self._moves[-1] @ self._moves[-1]) + 1e-300
        weights = np.linalg.solve(gram + ridge * np.eye(len(gram)), changes @ self._moves[-1])
        return end - weights @ np.diff(self._ends, axis=0)


def adaptive_steps(advance: Advance, problem: Problem, state: State, step: float = 1.0) -> Steps:
    """α is halved until the correction is shorter than the prediction, which is (6.6) and (6.7) along the step.

    An extrapolated point is kept only if the step from it is shorter than the step before.
    """
    count, system = state.point.size, problem.system
    root = np.sqrt(np.append(problem.metric, problem.price_metric))
    lower, upper = (np.append(bound[:count], bound[problem.priced]) for bound in (system.lower, system.upper))

    def flat(state: State) -> Array:
        return np.append(state.point, state.prices) / root

    anderson, plain, last, calm, wait = _Anderson(), state, np.inf, 0, 0
    while step > _SHORTEST:
        try:
            after = advance(problem, state, step)
            begin, end, middle = flat(state), flat(after), flat(after.predicted or after)
            moved = float(np.linalg.norm(end - begin))
            noise = 1e-13 if system.conditions.exact else 1e-9
            strain = float(
                np.linalg.norm(end - middle)
                / (np.linalg.norm(middle - begin) + noise * np.linalg.norm(begin) + 1e-300)
            )
        except StepFailed:
            moved = strain = np.inf
        if state is not plain and not moved < last:
            anderson, state = _Anderson(), plain
            continue
        if not strain <= 0.9:
            anderson, state, step, calm, wait = _Anderson(), plain, step / 2, 0, 2 * wait + 2
            continue
        yield state, after, step
        state = plain = after
        last, calm = moved, calm + 1 if strain < 0.3 else 0
        if calm > wait and step < _LONGEST:
            anderson, step, calm = _Anderson(), step * (4 if strain < 0.1 else 2), 0
        elif (leap := anderson.extrapolate(begin, end)) is not None:
            leap = (leap * root).clip(lower, upper)
            state = State(leap[:count], leap[count:])
    raise StepFailed
