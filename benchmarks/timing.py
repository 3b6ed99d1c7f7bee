"""Contenders take turns, so that a machine whose speed drifts slows them alike."""

import os
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace
from multiprocessing import Pipe
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import Any

from benchmarks.worker import Measure

REPEATS = 7
ENOUGH_SECONDS = 6.0
PATIENCE_SECONDS = 900


class _Contender:
    """A fresh process in a folder of its own. `runs` is None once it has failed."""

    def __init__(self, stack: ExitStack, workload: str, call: str) -> None:
        env = {k: v for k, v in os.environ.items() if k not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")}
        env["PYTHONPATH"] = os.pathsep.join(
            filter(None, [str(Path(__file__).parents[1]), env.get("PYTHONPATH")])
        )
        self._name, self._log = f"{call} on {workload}", stack.enter_context(TemporaryFile())  # noqa: SIM115
        self._pipe, theirs = Pipe()
        process = subprocess.Popen(
            [sys.executable, "-m", "benchmarks.worker", str(theirs.fileno()), workload, *call.split()],
            env=env,
            cwd=stack.enter_context(TemporaryDirectory()),
            pass_fds=[theirs.fileno()],
            stdout=self._log,
            stderr=self._log,
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        theirs.close()
        self.runs: list[Measure] | None = []
        self._answer()

    def _answer(self) -> Any:
        try:
            if self._pipe.poll(PATIENCE_SECONDS):
                return self._pipe.recv()
            reason = f"no answer in {PATIENCE_SECONDS} seconds"
        except (EOFError, OSError):
            self._log.seek(0)
            reason = self._log.read().decode(errors="replace")[-1000:]
        print(f"{self._name} failed: {reason}", file=sys.stderr)
        self.runs = None

    def run(self) -> None:
        if self.runs is not None and sum(run.seconds for run in self.runs) < ENOUGH_SECONDS:
            self._pipe.send(True)
            if answer := self._answer():
                self.runs.append(Measure(**answer))


def in_turns(*contenders: tuple[str, str], repeats: int = REPEATS) -> list[Measure | None]:
    """For each workload and call: the best time, with the memory of the first run. None after a failure."""
    with ExitStack() as stack:
        running = [_Contender(stack, *contender) for contender in contenders]
        for _ in range(repeats):
            for contender in running:
                contender.run()
    return [
        replace(c.runs[0], seconds=min(run.seconds for run in c.runs)) if c.runs else None for c in running
    ]
