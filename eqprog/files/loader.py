"""Loading a model file."""

from os import PathLike
from pathlib import Path

from eqprog.errors import ModelError
from eqprog.files.build.builder import Declarations
from eqprog.files.document.document import Document
from eqprog.files.document.outline import Outline
from eqprog.model import Model
from eqprog.report.wording import printable_lines


def load(path: str | PathLike[str], scenario: str | None = None) -> Model:
    """The model in a TOML file, with the parameter values of `scenario` if one is named.

    Raises a ModelError that lists all the faults of the file and of its CSV data.
    """
    return read(path, scenario)[1]


def read(path: str | PathLike[str], scenario: str | None) -> tuple[Outline, Model]:
    """What a file declares, in its own words, and the model that it makes."""
    if not isinstance(path, str | PathLike) or not isinstance(scenario, str | None):
        raise ModelError(
            'load() takes a path and the name of a scenario, as in load("model.toml", "outage").'
        )
    document = Document(Path(path))
    outline = Outline(document)
    parts = Declarations(document, outline, scenario)
    try:
        return outline, Model._annotated(parts.agents, parts.shared, parts.notes, parts.start)
    except ModelError as error:
        raise ModelError(printable_lines(f"{document.name}: {error}")) from None
