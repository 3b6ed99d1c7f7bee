"""Repeating a method's step: with the given α, with one that grows, or with one that adapts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from eqprog.arrays import Array
from eqprog.deadline import time_left
from eqprog.proximal.anderson import Anderson
from eqprog.proximal.metric import Metric, Norm
from eqprog.proximal.problem import Problem, State
from eqprog.proximal.step import Step
from eqprog.proximal.subproblem import StepFailed

Advance = Callable[[Problem, State, Step], State]
Steps = Iterator[tuple[State, State, Step]]  # where each step began and ended, and its α

# In typical sizes. Beyond the longest, the proximal term no longer keeps a subproblem regular.
_LONGEST, _SHORTEST = 1e5, 1e-10
# So the second step starts near enough for Newton's method alone.
_FIRST_IMPLICIT, _IMPLICIT_FACTOR = 1e3, 30.0
# A step's strain is its correction over its prediction. The theorems need it below 1, and it falls with α.
_STRAINED, _CALM, _SLACK = 0.9, 0.3, 0.1
_QUICK = (
    0.7  # while each step is at most this share of the last, a restart would cost more than a better α gains
)
_EPOCH = 30  # steps after which the metric is fitted again in any case
# α trades the choices' residual against that of the prices. It keeps the first between these shares of the second.
_LEAST_SHARE, _MOST_SHARE, _PATIENCE = 0.03, 0.3, 3


def fixed_steps(advance: Advance, problem: Problem, state: State, length: float) -> Steps:
    step = Step(np.full(state.point.size, length), np.full(state.prices.size, length))
    while True:
        before, state = state, advance(problem, state, step)
        yield before, state, step


def growing_steps(advance: Advance, metric: Metric, state: State) -> Steps:
    """For a method that converges for any α, and the faster the larger it is. α falls only if a step is not found."""
    length, growth = _FIRST_IMPLICIT, _IMPLICIT_FACTOR
    while length > _SHORTEST:
        metric.fit(state, length)
        step = metric.step(1.0)[0]
        try:
            before, state = state, advance(metric.problem, state, step)
        except StepFailed:
            length, growth = length / _IMPLICIT_FACTOR, 2.0
            continue
        yield before, state, step
        length = min(length * growth, _FIRST_IMPLICIT * _LONGEST)
    raise StepFailed


@dataclass(frozen=True, eq=False)
class _Trial:
    """A step's end, its move in the metric, and the strain on choices and on prices: (6.6) and (6.7) along it."""

    after: State
    move: Array
    strains: tuple[float, float]

    @staticmethod
    def of(advance: Advance, problem: Problem, state: State, step: Step, norm: Norm) -> "_Trial | None":
        time_left()
        try:
            after = advance(problem, state, step)
        except StepFailed:
            return None
        middle, noise = after.predicted or after, 1e-13 if problem.system.conditions.exact else 1e-9
        prediction, corrections = np.append(*norm.embedded(state, middle)), norm.embedded(middle, after)
        reach = np.linalg.norm(prediction) + noise * np.linalg.norm(norm.choices * state.point) + 1e-300
        on_choices, on_prices = (float(np.linalg.norm(part) / reach) for part in corrections)
        return _Trial(after, prediction + np.append(*corrections), (on_choices, on_prices))


@dataclass
class _Dial:
    """A factor that falls under strain, and rises after a calm. Each fall lengthens the calm that it needs."""

    most: float
    value: float = 1.0
    calm: int = 0
    wait: int = 0

    def fall(self, factor: float) -> None:
        self.value, self.calm, self.wait = self.value / factor, 0, 2 * self.wait + 2

    def rise(self, strain: float) -> bool:
        self.calm = self.calm + 1 if strain < _CALM else 0
        if self.calm <= self.wait or self.value >= self.most:
            return False
        self.value, self.calm = min(self.most, self.value * (4 if strain < _SLACK else 2)), 0
        return True


def _prevailing(errors: Array) -> float:
    """The size of those errors that count, however many others are zero."""
    squares = errors**2
    return float(np.sqrt(squares @ squares / (squares.sum() + 1e-300)))


class _Rule:
    """Chooses α, and how far the prices trust their metric."""

    def __init__(self, metric: Metric) -> None:
        self.length, self.trust, self._lopsided = _Dial(_LONGEST), _Dial(metric.most_trust), 0
        self._failures = 0

    def refuse(self, trial: _Trial | None) -> bool:
        """Shorten what strained. Returns whether that was α."""
        if trial is None:
            self._failures += 1  # each in a row costs a search, and makes it less likely that α is to blame
            for dial in (self.length, self.trust):
                dial.fall(4.0**self._failures)
            return True
        self._failures, for_prices = 0, trial.strains[0] < trial.strains[1]
        (self.trust if for_prices else self.length).fall(4.0)
        return not for_prices

    def adapt(self, trial: _Trial, pulls: Array, imbalances: Array) -> bool:
        """After a step that was sound but slow. Returns whether anything changed."""
        self._failures, ours, theirs = 0, _prevailing(pulls), _prevailing(imbalances)
        if (ours > _MOST_SHARE * theirs and self.length.rise(trial.strains[0])) | self.trust.rise(
            trial.strains[1]
        ):
            return True
        self._lopsided = self._lopsided + 1 if ours < _LEAST_SHARE * theirs else 0
        if self._lopsided < _PATIENCE:
            return False
        self.length.value, self._lopsided = self.length.value / 2, 0
        return True


def adaptive_steps(advance: Advance, metric: Metric, state: State) -> Steps:
    """Steps that bear their strain, with Anderson acceleration, which restarts whenever the metric changes.

    An extrapolated point is kept only if the step from it is shorter than the step before.
    """
    problem, rule, anderson, plain, is_stale = metric.problem, _Rule(metric), Anderson(), state, True
    while min(rule.length.value, rule.trust.value) > _SHORTEST:
        if is_stale:
            metric.fit(plain, rule.length.value)
        (step, norm), state, last, is_stale = metric.step(rule.trust.value), plain, 0.0, True
        anderson.clear()
        for _ in range(_EPOCH):
            trial = _Trial.of(advance, problem, state, step, norm)
            moved = float(np.linalg.norm(trial.move)) if trial else np.inf
            if state is not plain and not moved < last:
                anderson.clear()
                state = plain
                continue
            if trial is None or not np.hypot(*trial.strains) <= _STRAINED:
                is_stale = rule.refuse(trial)
                break
            yield state, (plain := trial.after), step
            if moved >= _QUICK * last and rule.adapt(
                trial, problem.pulls(state, plain, step), problem.imbalances(plain)
            ):
                break
            leap, last = anderson.extrapolate(np.append(plain.point, plain.prices), trial.move), moved
            state = plain if leap is None else problem.clipped(leap)
    raise StepFailed
