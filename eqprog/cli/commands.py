"""The commands that read a model file: `solve`, `check`, `show` and `sweep`."""

import os
import re
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np

from eqprog.cli import outputs, terminal
from eqprog.errors import EqprogError, ModelError, NotConverged, listing
from eqprog.extras import require
from eqprog.files import overrides
from eqprog.files.document.document import Document
from eqprog.files.loader import load
from eqprog.files.show import describe
from eqprog.model import Model
from eqprog.report import data, html, plots, spreadsheets, text
from eqprog.report.tables import Summary
from eqprog.report.wording import counted, number
from eqprog.status import Status

CONNECTION_SECONDS = 10
_SOLVE_OPTIONS = ("method", "tol", "step", "max_iter", "time_limit", "solver")


def solve(options: Namespace) -> None:
    """Print the equilibrium. A run that fails prints its best point, and writes no file."""
    _check_outputs(options, options.report)
    model = _load(options)
    try:
        with Status("Solving", shown=not options.verbose):
            summary = model.solve(**_solve_options(options), verbose=options.verbose)._summary()
    except (NotConverged, KeyboardInterrupt) as stop:
        if (best := getattr(stop, "solution", None)) is None:
            raise
        summary = best._summary()
        _print(summary if options.json else replace(summary, remark=""), options)
        if isinstance(stop, NotConverged) and summary.remark:
            raise NotConverged(_in_flags(summary.remark)) from None
        raise
    files = _in_folder(options.out, lambda: spreadsheets.solution_files(summary))
    if options.report:
        changes = ", ".join(f"{target} = {value:.15g}" for target, value in options.set)
        settings = {"Model file": options.file.name, "Scenario": options.scenario or "", "Changed": changes}
        files[options.report] = html.page(summary, _formulas(options), settings).encode()
    _print(summary, options)
    _write(files, options.file)


def _formulas(options: Namespace) -> str:
    """What `show` prints, less the opening prose, which the report has at its top. Formulas are indented."""
    shown = describe(options.file, options.scenario)
    opening, _, rest = shown.partition("\n\n")
    return shown if "\n " in opening else rest


def check(options: Namespace) -> None:
    """Validate the model, and print its diagnosis."""
    model = _load(options)
    with Status("Diagnosing"):
        diagnosis = str(model.diagnose())
    unknowns = sum(variable.size for variable in model.variables.values())
    terminal.emit(f"{options.file} is a valid model, with {counted(unknowns, 'unknown')}.\n\n{diagnosis}")


def show(options: Namespace) -> None:
    """Print each player's problem, Φ and the Lagrangian."""
    terminal.emit(
        describe(options.file, options.scenario, latex=options.latex).rstrip(), document=options.latex
    )


def sweep(options: Namespace) -> None:
    """Solve at each point. Points that fail lose no other, and set the exit status."""
    _check_outputs(options, options.plot)
    if options.plot:
        require("matplotlib", "plot")
    if options.scheduler is not None and options.jobs > 1:
        raise ModelError("Give either --jobs, for processes on this machine, or --scheduler, for a cluster.")
    model = _load(options)
    points = _points(model, options.vary)
    varied = [name for name, parameter in model.parameters.items() if parameter in points]
    with _executor(options.scheduler) as executor:
        shown = True if options.verbose else None
        solutions = model.sweep(
            points, jobs=options.jobs, executor=executor, progress=shown, **_solve_options(options)
        )
    summaries = solutions._summaries()
    if options.json:
        terminal.emit_json([data.to_dict(summary) for summary in summaries])
    else:
        terminal.emit(text.render_sweep(summaries, varied))
    failed = [k for k, summary in enumerate(summaries) if summary.status == "not_converged"]
    if len(failed) < len(summaries):
        files = _in_folder(options.out, lambda: spreadsheets.sweep_files(summaries, varied))
        if options.plot:
            files[options.plot] = plots.picture(plots.plot_sweep(summaries, varied), options.plot.suffix[1:])
        _write(files, options.file)
    if failed:
        target, values = options.vary[0]
        places = listing(number(values[k]) for k in failed)
        reason = _in_flags(summaries[failed[0]].remark)
        raise NotConverged(f"No equilibrium was found at {target} = {places}.\n{reason}".strip())


def _load(options: Namespace) -> Model:
    with Status("Reading the model"):
        model = load(options.file, options.scenario)
    for target, value in options.set:
        overrides.assign(model, target, value)
    return model


def _solve_options(options: Namespace) -> dict[str, Any]:
    return {name: value for name in _SOLVE_OPTIONS if (value := getattr(options, name)) is not None}


def _in_flags(reason: str) -> str:
    """Advice that names an option of `Model.solve`, reworded to name its flag."""
    return re.sub(r"\b(max_iter|time_limit)\b", lambda option: "--" + option[0].replace("_", "-"), reason)


def _print(summary: Summary, options: Namespace) -> None:
    if options.json:
        terminal.emit_json(data.to_dict(summary))
    else:
        terminal.emit(text.render(summary))


def _points(model: Model, variations: Sequence[tuple[str, list[float]]]) -> dict[cp.Parameter, np.ndarray]:
    """Each varied parameter's whole value at each point."""
    if len({len(values) for _, values in variations}) > 1:
        counts = listing(f"{target} has {len(values)}" for target, values in variations)
        raise ModelError(f"Several --vary move together, so they need equally many values, but {counts}.")
    points: dict[cp.Parameter, np.ndarray] = {}
    taken: dict[cp.Parameter, np.ndarray] = {}
    for target, values in variations:
        parameter, index = overrides.locate(model, target)
        entries = np.zeros(parameter.shape, dtype=bool)
        entries[index] = True
        if (entries & taken.get(parameter, False)).any():
            raise ModelError(f"--vary gives values for {target} twice. Put them in one list, with commas.")
        taken[parameter] = entries | taken.get(parameter, False)
        column = np.reshape(values, (-1,) + (1,) * parameter.ndim)
        points[parameter] = np.where(entries, column, points.get(parameter, parameter.value))
    return points


@contextmanager
def _executor(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        raise EqprogError(f"Cannot reach a Dask scheduler at {address!r}: {error}\n{remedy}") from None
    with client:
        if not client.nthreads():
            terminal.tell(f"Waiting for a worker to join {address}.")
        yield client.get_executor()


def _check_outputs(options: Namespace, file: Path | None) -> None:
    """Refuse a place that cannot be written before the work, not after it."""
    if options.out:
        outputs.check_folder(options.out)
    if file:
        outputs.check_file(file, coming=options.out)


def _in_folder(folder: Path | None, files: Callable[[], Mapping[str, bytes]]) -> dict[Path, bytes]:
    return {folder / name: content for name, content in files().items()} if folder else {}


def _write(files: Mapping[Path, bytes], model_file: Path) -> None:
    """Write the outputs, unless one would replace the model or its data."""
    if existing := [path for path in files if os.path.isfile(path)]:
        named = [model_file.parent / path for path in _paths(Document(model_file).tables)]
        for source in filter(os.path.isfile, [model_file, *named]):
            if any(path.samefile(source) for path in existing):
                raise ModelError(
                    f"No file was written, since that would replace {str(source)!r}, a part of the model. "
                    "Choose another place for the output."
                )
    outputs.write_all(files)


def _paths(value: object) -> Iterator[str]:
    """Every text in a model file that could be the path of a data file."""
    if isinstance(value, str):
        yield value.strip().replace("\\", "/")
    elif isinstance(value, dict):
        for item in value.values():
            yield from _paths(item)
