"""A result as tables that fit a terminal."""

import shutil
import textwrap
from collections.abc import Iterator, Sequence

from eqprog.report.corners import notes
from eqprog.report.grids import GAP, Grid, Room, section_grids, sweep_grids, table_grids
from eqprog.report.noise import without_noise
from eqprog.report.sweeps import OUTCOMES
from eqprog.report.tables import Summary
from eqprog.report.wording import HEADINGS, columns_of, effort, printable, shortened, tally, verdict

ROOM = Room(rows=60, columns=27)
SWEEP_ROOM = Room(rows=120, columns=27)
MOST_GRIDS = 30  # in one section
NARROWEST = 30
SPACE = "  "


def render(summary: Summary, width: int | None = None) -> str:
    """The equilibrium and its certificate, in lines of at most `width` (by default, the terminal's)."""
    summary, width = without_noise(summary), _usable(width)
    chosen, parameters = summary.tables("design"), summary.tables("parameters")
    scalars = {name: table for name, table in parameters.items() if not table.axes and name not in chosen}
    sections = {"design": table_grids(chosen, ROOM), "parameters": table_grids(scalars, ROOM)}
    sections |= {section: section_grids(summary, section, ROOM) for section in OUTCOMES}
    certificate = f"{_wrapped(verdict(summary), width)}\n{_wrapped(effort(summary), width)}"
    return "\n\n".join(
        [*_title(summary, width), *_sections(sections, width), *_note([summary], width), certificate]
    )


def render_sweep(summaries: Sequence[Summary], varied: Sequence[str], width: int | None = None) -> str:
    """A table for each section, with a row for each point."""
    summaries, width = [without_noise(summary) for summary in summaries], _usable(width)
    sections = _sections(sweep_grids(summaries, varied, SWEEP_ROOM), width)
    return "\n\n".join(
        [*_title(summaries[0], width), *sections, *_note(summaries, width), _wrapped(tally(summaries), width)]
    )


def _usable(width: int | None) -> int:
    return max(width or shutil.get_terminal_size((100, 24)).columns, NARROWEST)


def _title(summary: Summary, width: int) -> list[str]:
    return [_wrapped(printable(summary.title), width)] if summary.title.strip() else []


def _note(summaries: Sequence[Summary], width: int) -> list[str]:
    return [_wrapped(note, width) for note in notes(summaries)]


def _wrapped(text: str, width: int, indent: str = "") -> str:
    widest = max(map(columns_of, text), default=1) or 1
    return textwrap.fill(text, width // widest, initial_indent=indent, subsequent_indent=indent)


def _sections(sections: dict[str, list[Grid]], width: int) -> Iterator[str]:
    abridged = False
    for section, every in sections.items():
        grids = [grid for grid in every if grid.rows and grid.columns]
        parts = [block for grid in grids[:MOST_GRIDS] for block in _blocks(grid, width)]
        if len(grids) > MOST_GRIDS:
            parts.append(f"{SPACE}Showing {MOST_GRIDS} of {len(grids):,} tables.")
        if parts:
            yield HEADINGS[section] + "\n" + "\n\n".join(parts)
        abridged = abridged or len(grids) > MOST_GRIDS or any(grid.note for grid in grids)
    if abridged:
        yield _wrapped("Large tables are abridged. --out, --json and to_frame() give every entry.", width)


def _blocks(grid: Grid, width: int) -> Iterator[str]:
    """The grid, cut into as many blocks of columns as the width needs. Each repeats the labels."""
    cells = list(zip(*grid.rows, strict=True))
    count = len(grid.stubs)
    numbers = [_aligned(column) for column in cells[count:]]
    least = max(len(column[0]) for column in numbers)
    wish = max(least, *(min(columns_of(heading), width // 3) for heading in grid.columns))
    stubs = _stubs(
        [[h, *column] for h, column in zip(grid.stubs, cells, strict=False)], width - wish - len(SPACE)
    )
    free = width - sum(columns_of(stub[0]) + len(SPACE) for stub in stubs)
    blocks: list[list[list[str]]] = [[]]
    left = free
    for heading, column in zip(grid.columns, numbers, strict=True):
        padded = _padded([_cut(heading, max(free - len(SPACE), least)), *column], right=True)
        need = columns_of(padded[0]) + len(SPACE)
        if need > left and blocks[-1]:
            blocks.append([])
            left = free
        blocks[-1].append(padded)
        left -= need
    for block in blocks:
        lines = [(SPACE + SPACE.join(row)).rstrip() for row in zip(*stubs, *block, strict=True)]
        title = _wrapped(grid.title, width, SPACE) if block is blocks[0] else ""
        note = _wrapped(grid.note, width, SPACE) if block is blocks[-1] else ""
        yield "\n".join(line for line in (title, *lines, note) if line)


def _stubs(columns: list[list[str]], room: int) -> list[list[str]]:
    """The columns of labels, with the widest cut short until they fit."""
    widths = [min(max(map(columns_of, column)), room) for column in columns]
    while sum(widths) + len(SPACE) * len(widths) > room and max(widths) > len(GAP) + 2:
        widths[widths.index(max(widths))] -= 1
    return [
        _padded([_cut(cell, most) for cell in column]) for column, most in zip(columns, widths, strict=True)
    ]


def _aligned(numbers: Sequence[str]) -> list[str]:
    """Numbers of one width, with their decimal points under one another."""
    wholes = [len(text.replace("e", ".").partition(".")[0]) if text[-1].isdigit() else 1 for text in numbers]
    lead = max(wholes)
    return _padded([" " * (lead - whole) + text for whole, text in zip(wholes, numbers, strict=True)])


def _padded(cells: list[str], right: bool = False) -> list[str]:
    width = max(map(columns_of, cells))
    fills = [" " * (width - columns_of(cell)) for cell in cells]
    return [fill + cell if right else cell + fill for cell, fill in zip(cells, fills, strict=True)]


def _cut(text: str, width: int) -> str:
    most = width
    while columns_of(shortened(text, most)) > width and most > len(GAP):
        most -= 1
    return text if columns_of(text) <= width else shortened(text, most)
