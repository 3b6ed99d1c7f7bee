"""Solve many random models of each kind. Fail on any false claim, or where under 99% are solved.

The kinds with a planted answer also test `verify`. They fail on a crash, and need no share solved.
To see one model again, give its --kind and --seed with --count 1.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from time import perf_counter

from tests.stress.kinds import KINDS, build
from tests.stress.planted import cases, exam
from tests.stress.trial import ACCURACY

TIME_LIMIT = 30
REQUIRED_SHARE = 0.99


def attempt(kind, seed):
    """The outcome, the seconds taken, and a line on what happened."""
    trial, began = build(kind, seed), perf_counter()
    try:
        solution = trial.model.solve(time_limit=TIME_LIMIT)
    except Exception as error:  # A crash is a failure to count, like any other.
        reason = " ".join(str(error).split())[:200]
        return "failed", perf_counter() - began, f"{type(error).__name__}: {reason} {trial.wording}"
    seconds, flaw = perf_counter() - began, trial.judge(solution)
    outcome = "solved" if flaw <= ACCURACY else "false"
    return outcome, seconds, f"{solution.status}, but off by {flaw:.1e}. {trial.wording}"


def run_random(pool, kind, seeds):
    """Print the kind's row, and return whether it passed."""
    outcomes, times, notes = zip(*pool.map(partial(attempt, kind), seeds), strict=True)
    tally = Counter(outcomes)
    counts = " ".join(f"{tally[outcome]:6}" for outcome in ("solved", "failed", "false"))
    print(f"{kind:14} {counts} {sum(times):8.1f} {max(times):8.2f}", flush=True)
    for seed, outcome, note in zip(seeds, outcomes, notes, strict=True):
        if outcome != "solved":
            print(f"  seed {seed} {outcome}: {note}", flush=True)
    return not tally["false"] and tally["solved"] >= REQUIRED_SHARE * len(seeds)


def timed_exam(kind, time_limit, seed):
    began = perf_counter()
    return exam.examine(kind, seed, time_limit), perf_counter() - began


def run_planted(pool, kind, seeds, options):
    """Print each fault as it comes and then the kind's tally, and return whether it passed."""
    tally, times = Counter(), {}
    print(f"\n{kind}", flush=True)
    results = pool.map(partial(timed_exam, kind, options.time_limit), seeds)
    for seed, (marks, seconds) in zip(seeds, results, strict=True):
        times[seed] = seconds
        for mark in marks:
            tally[mark.question, mark.outcome] += 1
            if mark.fault or (options.verbose and mark.outcome in ("stationary", "failed", "not proved")):
                print(f"  seed {seed} {mark.question} {mark.outcome}: {mark.note}", flush=True)
    for question, outcomes in exam.OUTCOMES.items():
        for outcome in outcomes:
            if (count := tally[question, outcome]) or outcome.isupper():
                print(f"  {question:12} {outcome:18} {count:6} {count / len(seeds):7.1%}")
    slowest = max(times, key=times.get)
    print(f"  {sum(times.values()):.1f} seconds; the slowest, seed {slowest}, took {times[slowest]:.2f}")
    return not any(outcome.isupper() for _, outcome in +tally)


def main():
    every = [*KINDS, *cases.KINDS]
    parser = argparse.ArgumentParser(prog="python -m tests.stress", description=__doc__)
    parser.add_argument("--count", type=int, default=200, help="models of each kind (200)")
    parser.add_argument("--kind", choices=every, action="append", help="only this kind; may be repeated")
    parser.add_argument("--seed", type=int, default=0, help="the first seed (0)")
    parser.add_argument("--jobs", type=int, default=2, help="processes (2)")
    parser.add_argument(
        "--time-limit", type=float, default=exam.TIME_LIMIT, help="seconds for a planted solve (%(default)s)"
    )
    parser.add_argument("--verbose", action="store_true", help="also list planted models left unproved")
    options = parser.parse_args()
    if options.count < 1 or options.jobs < 1 or options.time_limit <= 0 or options.seed < 0:
        parser.error("--count, --jobs and --time-limit must be positive, and --seed not negative")
    seeds, chosen = range(options.seed, options.seed + options.count), options.kind or every
    if any(kind in KINDS for kind in chosen):
        print(f"{'kind':14} solved failed  false  seconds  slowest")
    with ProcessPoolExecutor(options.jobs) as pool:
        passed = [run_random(pool, kind, seeds) for kind in chosen if kind in KINDS]
        passed += [run_planted(pool, kind, seeds, options) for kind in chosen if kind in cases.KINDS]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
