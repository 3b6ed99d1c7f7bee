"""A CSV file as a grid of tidy cells."""

import csv
import re
from collections import Counter
from contextlib import suppress
from io import StringIO
from itertools import compress, islice
from typing import Any

import numpy as np

from eqprog.files import limits
from eqprog.files.faults import Fault, Location

TOP = 50  # the rows in which a header is looked for
_END = "\x00"  # a last row, which stays a row of its own only if every quote was closed


def heading_key(text: str) -> str:
    """A heading as it is compared: case, spaces, hyphens and underscores do not count."""
    return re.sub(r"[\s_-]+", "", text.casefold())


class Sheet:
    """A CSV file without empty rows and columns. `columns[c][r]` is a cell, and row r is on `lines[r]`."""

    def __init__(self, name: str, text: str) -> None:
        self.name, self._text = name, text
        declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
        body = "\n" + text[declared.end() :] if declared else text
        self.delimiter = declared[1] if declared and declared[1] in ",;\t|:" else _delimiter(body)
        if body.count("\n") > limits.DATA_ROWS or body.count(self.delimiter) > limits.DATA_CELLS:
            raise self._too_large()
        columns, lines = self._split(body.replace("\xa0", " "))
        self._origins = [c for c, column in enumerate(columns) if any(column)]
        if not self._origins:
            raise Fault(
                "the file is empty", "Give it a header and a row for each label.", location=Location(name)
            )
        self.columns, self.lines = [columns[c] for c in self._origins], lines
        if not all(self.columns[0]):
            filled = list(map(any, zip(*self.columns, strict=True)))
            self.columns = [list(compress(column, filled)) for column in self.columns]
            self.lines = list(compress(lines, filled))

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, r: int) -> list[str]:
        """The cells of one row."""
        return [column[r] for column in self.columns]

    def headed(self, r: int, name: str) -> list[int]:
        """The columns that row r calls `name`: exactly, or else loosely, or else with a unit in brackets."""
        row, key = self.row(r), heading_key(name)
        return (
            [c for c, cell in enumerate(row) if cell == name]
            or [c for c, cell in enumerate(row) if cell and heading_key(cell) == key]
            or [c for c, cell in enumerate(row) if cell and heading_key(re.split(r"[(\[]", cell)[0]) == key]
        )

    def column(self, r: int, name: str) -> int | None:
        """The one column that row r calls `name`, if there is any."""
        found = self.headed(r, name)
        if len(found) > 1:
            raise self.fault(r, found[1], f"two columns are called {name!r}", "Rename or remove one.")
        return found[0] if found else None

    def check_width(self, header: int) -> None:
        """Refuse cells to the right of the header, which a number split at its comma leaves."""
        width = max(c for c, cell in enumerate(self.row(header)) if cell) + 1
        for c in range(width, len(self.columns)):
            for r in islice(compress(range(header, len(self)), self.columns[c][header:]), 1):
                remedy = (
                    f"If a number or a label has a {self.delimiter!r} in it, put the cell in quotes or "
                    "write it without. Otherwise give the column a heading."
                )
                raise self.fault(r, c, "this row has more cells than the header", remedy)

    def cell_name(self, r: int, c: int) -> str:
        """A cell as a spreadsheet names it, such as C4."""
        letters, number = "", self._origins[c] + 1
        while number:
            number, letter = divmod(number - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self.lines[r]}"

    def fault(self, r: int, c: int | None, message: str, remedy: str) -> Fault:
        """A fault in a row, with a caret under the cell in column c."""
        text = next(islice(StringIO(self._text), self.lines[r] - 1, None), "").rstrip("\n")
        mark = re.escape(self.delimiter)
        cells = re.finditer(
            rf'(?:^|{mark})( *"(?:[^"]|"")*+"[^{mark}]*|[^{mark}]*)',
            " " * text.startswith(self.delimiter) + text,
        )
        cell = None if c is None else next(islice(cells, self._origins[c], None), None)
        shift = text.startswith(self.delimiter)
        span = (max(cell.start(1) - shift, 0), cell.end(1) - shift) if cell else None
        return Fault(message, remedy, location=Location(self.name, self.lines[r], text, span))

    def _split(self, body: str) -> tuple[list[list[str]], list[int]]:
        """The columns, and the line of each row. A list for each row would slow the garbage collector."""
        reader = _reader(f"{body}\n{_END}", self.delimiter)
        cells: list[str] = []
        widths, lines, line = [], [], 1
        try:
            for row in reader:
                if row:
                    cells += row
                    widths.append(len(row))
                    lines.append(line)
                line = reader.line_num + 1
        except csv.Error:
            cells, lines = [""], [line]
        if cells[-1] != _END:
            message = "a quote in this row is never closed, or a cell is far too long"
            raise Fault(message, "Close or remove the quote.", location=Location(self.name, lines[-1]))
        if len(widths) * max(widths) > limits.DATA_CELLS or max(widths) > limits.DATA_COLUMNS:
            raise self._too_large()
        stripped = np.array([*map(str.strip, cells), ""], dtype=object)
        counts, places = np.array(widths[:-1], dtype=int), np.arange(max(widths))[:, None]
        grid = np.where(places < counts, np.cumsum(counts) - counts + places, -1)
        return stripped[grid].tolist(), lines[:-1]

    def _too_large(self) -> Fault:
        message = (
            f"the table is over the limit of {limits.DATA_ROWS:,} rows, {limits.DATA_COLUMNS:,} columns or "
            f"{limits.DATA_CELLS:,} cells"
        )
        return Fault(message, "Use the Python API for data of this size.", location=Location(self.name))


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _delimiter(text: str) -> str:
    """The mark that splits most of the first rows into the same number of cells."""

    def agreeing_rows(mark: str) -> int:
        widths: Counter[int] = Counter()
        with suppress(csv.Error):
            widths.update(
                len(row) for row in islice(_reader(text[:1_000_000], mark), 2 * TOP) if any(row[1:])
            )
        return max(widths.values(), default=0)

    counts = {mark: agreeing_rows(mark) for mark in "\t;|,"}
    best = max(counts, key=counts.__getitem__)
    if counts[best] > 1:
        return best
    return next((mark for mark in "\t;" if mark in text.partition("\n")[0] and not counts[","]), ",")
