"""Puts three questions about a case to eqprog, and marks the replies."""

from functools import partial
from typing import NamedTuple

import eqprog as ep
from tests.stress.planted.cases import build
from tests.stress.planted.conditions import NEAR, breach

TIME_LIMIT = 10  # only a guard: the share solved should not hang on the machine's speed
# A tenth of the least mistake, and a thousand times the share to which marginal conditions must hold.
ACCURACY = 1e-3

# The outcomes of each question. Those in capitals are faults.
OUTCOMES = {
    "solve": (
        "certified",
        "stationary",
        "failed",
        "infeasible",
        "not proved",
        "FALSE CERTIFICATE",
        "FALSE STATIONARY",
        "FALSE INFEASIBLE",
        "CRASH",
    ),
    "true point": ("proved", "not proved", "REJECTED", "FALSE INFEASIBLE", "CRASH"),
    "wrong point": ("rejected", "infeasible", "ACCEPTED", "FALSE INFEASIBLE", "CRASH"),
}


class Mark(NamedTuple):
    question: str
    outcome: str
    note: str
    attempt: str = ""  # which one found the answer

    @property
    def fault(self):
        return self.outcome.isupper()


def solve(case, time_limit):
    try:
        solution = case.model.solve(time_limit=time_limit)
    except ep.NotConverged as error:
        return "failed" if case.answer else "not proved", error
    false = "FALSE CERTIFICATE" if solution.status == "certified" else "FALSE STATIONARY"
    if not case.answer:
        return false, "no point is feasible"
    error, entry = case.error(solution)
    if error > ACCURACY:
        return false, f"{entry} off by {error:.1e}"
    return solution.status, solution.remark, solution._outcome.attempt


def true_point(case):
    verdict = case.model.verify(case.answer)
    return "REJECTED" if not verdict else "proved" if verdict.proved else "not proved", verdict.reason


def wrong_point(case):
    verdict = case.model.verify(case.wrong)
    if not verdict:
        return "rejected", verdict.reason
    feasible = breach(case.draft, case.natural(case.wrong)) < NEAR
    words = [case.mistake, "feasible" if feasible else "infeasible"] + ["not proved"] * (not verdict.proved)
    return "ACCEPTED", ", ".join(words)


def brief(text):
    return " ".join(str(text).split())[:200]


def examine(kind, seed, time_limit=TIME_LIMIT):
    """A mark for each question that the case allows. Its note ends with the case's recipe."""
    try:
        case = build(kind, seed)
    except Exception as error:  # A valid model that is refused is a crash, like any other.
        return [Mark("solve", "CRASH", f"in building, {type(error).__name__}: {brief(error)}")]
    marks, asks = [], (partial(solve, time_limit=time_limit), true_point, wrong_point)
    for question, ask in zip(OUTCOMES, asks, strict=True):
        if case.answer or ask is not true_point:
            attempt = []
            try:
                outcome, note, *attempt = ask(case)
            except ep.Infeasible as error:
                outcome, note = "FALSE INFEASIBLE" if case.answer else "infeasible", error
            except Exception as error:
                outcome, note = "CRASH", f"{type(error).__name__}: {error}"
            marks.append(Mark(question, outcome, f"{brief(note)} | {case.recipe}", *attempt))
    return marks
