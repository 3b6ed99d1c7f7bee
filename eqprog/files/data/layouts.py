"""Telling where a sheet, long or wide, holds a parameter's labels and its values."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from itertools import islice, product, starmap

from eqprog.errors import listing, suggest
from eqprog.files.data.numbers import is_value, readings
from eqprog.files.data.sets import Part, Space
from eqprog.files.data.sheets import TOP, Sheet, heading_key

# Headings of columns whose numbers may look like labels, but which count the rows or hold the values.
_LAST_RESORTS = ("row", "index", "unnamed:0", "#", "value", "values")


@dataclass(frozen=True)
class Layout:
    """Data start at row `first`. A subscript's labels run down the column in `keys`, or for None stand
    `across` the row above. The cells of `values` are the parameter's, in all rows or only in `rows`."""

    first: int
    keys: Sequence[int | None]
    values: Sequence[int]
    across: Sequence[str] = ()
    rows: Sequence[int] = ()


def find_layout(sheet: Sheet, name: str, space: Space) -> Layout:
    """Where a sheet holds the labels and the values of the parameter `name`."""
    return _Survey(sheet, name, space).layout()


def _is_called(part: Part, heading: str) -> bool:
    """Whether a heading is the name of the part's set, in the singular or plural, or of its column."""
    key, name = heading_key(heading), heading_key(part.name)
    spellings = (key, key + "s", key + "es", key.removesuffix("y") + "ies", key.removesuffix("s"))
    return bool(key) and (name in spellings or key == heading_key(part.column))


class _Survey:
    """Works out a sheet's layout from its headings and from where the sets' labels stand."""

    def __init__(self, sheet: Sheet, name: str, space: Space) -> None:
        self.sheet, self.name, self.parts = sheet, name, space.parts
        self.known = [set(members.texts(k)) for members, k in space.places]

    @cached_property
    def _spellings(self) -> list[dict[str, str]]:
        """Each subscript's labels by their lower case, where that is enough to tell them apart."""
        counts = [Counter(map(str.casefold, known)) for known in self.known]
        pairs = zip(self.known, counts, strict=True)
        return [{text.casefold(): text for text in known if n[text.casefold()] == 1} for known, n in pairs]

    def layout(self) -> Layout:
        sheet, width = self.sheet, len(self.parts)
        top = range(min(len(sheet), TOP))
        if not width and (listed := self._listed()):
            return listed
        for r in top:
            if wide := self._wide(r):
                return wide
            row = sheet.row(r)
            labelled = (
                width and self._filled(r) >= width and all(known.intersection(row) for known in self.known)
            )
            named = self._is_header(r) and sheet.headed(r, self.name) and not self._is_title(r)
            if named and not (labelled and self._is_data(r)):
                return self._long(r + 1)
            if labelled and (self._filled(r) > width or self._is_header(r - 1)):
                break
        else:
            r = next((r for r in top if self._is_data(r)), min(1, len(sheet) - 1))
        return self._long(self._first_row(r))

    def _first_row(self, labelled: int) -> int:
        """Where the data start, given a row of them. Rows with unknown labels must not pass for a title."""
        full = [r for r in range(labelled) if self._filled(r) > len(self.parts)]
        named = [r for r in full if any(starmap(_is_called, product(self.parts, self.sheet.row(r))))]
        wordy = [r for r in full if not self._is_data(r)]
        if named or wordy:
            return (named[-1] if named else wordy[0]) + 1
        while labelled and self._is_data(labelled - 1):
            labelled -= 1
        return labelled

    def _filled(self, r: int) -> int:
        return sum(map(bool, self.sheet.row(r)))

    def _is_data(self, r: int) -> bool:
        return self._filled(r) > len(self.parts) and any(map(readings, self.sheet.row(r)))

    def _is_wordy(self, r: int) -> bool:
        """Whether a row has too many cells for one entry, and no number."""
        return self._filled(r) > len(self.parts) + 1 and not self._is_data(r)

    def _is_header(self, r: int) -> bool:
        """Whether a row has a heading beyond the label columns, whose own headings may be blank."""
        return r >= 0 and any(self.sheet.row(r)[len(self.parts) :])

    def _is_title(self, r: int) -> bool:
        """Whether the row below looks more like the header."""
        below = r + 1
        if below == len(self.sheet) or self._filled(below) < self._filled(r):
            return False
        return bool(self._wide(below)) or (
            bool(self.sheet.headed(below, self.name)) and not self._is_data(below)
        )

    def _wide(self, r: int) -> Layout | None:
        """The layout if row r holds the labels of one set, and a column under it those of the other."""
        if r + 1 == len(self.sheet):
            return None
        if len(self.parts) != 2:
            return self._spread(r)
        fits = [fit for down in (0, 1) if (fit := self._turned(r, down))]
        if not fits:
            return None
        self.sheet.check_width(r)
        return max(fits, key=lambda fit: fit[0])[1]

    def _listed(self) -> Layout | None:
        """The layout if a scalar has a row of its own, in a table of names and values."""
        sheet = self.sheet
        if len(sheet.columns) < 2 or not (rows := self._own_rows(0)):
            return None
        numeric = [c for c, cells in enumerate(sheet.columns) if readings(cells[rows[0]])]
        if not numeric or any(map(readings, sheet.columns[0][:TOP])):
            return None
        sheet.check_width(0)
        if len(numeric) > 1:
            raise sheet.fault(
                rows[0], numeric[1], f"this row has several values for {self.name}", "Keep one."
            )
        return Layout(0, [], numeric, rows=rows)

    def _own_rows(self, first: int) -> list[int]:
        """The rows that start with the parameter's name."""
        return [r for r, cell in enumerate(self.sheet.columns[0][first:], first) if cell == self.name]

    def _spread(self, r: int) -> Layout | None:
        """The layout if row r ends in the labels of a subscript, after a heading for each of the others.

        With one subscript, the table has one row of values, or a row for each parameter under its name.
        """
        row, others = self.sheet.row(r), len(self.parts) - 1
        for k, known in reversed(list(enumerate(self.known))):
            side = others or int(row[0] not in known)
            labels, rest = row[side:], [j for j in range(len(self.parts)) if j != k]
            if len(labels) < 2 or not known.issuperset(labels) or self.sheet.headed(r, self.name):
                continue
            if any(cell in self.known[j] for cell in row[:side] for j in rest):
                continue
            if side > others and self._share(k, 0, r + 1) == 1:
                continue  # a long table, whose headings happen to be labels too
            rows = self._own_rows(r + 1) if side > others else []
            if others or rows or (not side and r + 2 == len(self.sheet) and not any(map(readings, row))):
                keys = self._key_columns(r + 1, row, list(range(others)), rest)
                return Layout(r + 1, [*keys[:k], None, *keys[k:]], range(side, len(row)), row, rows)
        return None

    def _turned(self, r: int, down: int) -> tuple[tuple[int, bool], Layout] | None:
        """How well a wide layout fits that has the subscript `down` down the side, and that layout."""
        sheet, across = self.sheet, self.known[1 - down]
        row = sheet.row(r)
        spelling = self._spellings[1 - down]
        labels = [cell if cell in across else spelling.get(cell.casefold(), cell) for cell in row]
        used = [c for c, cells in enumerate(sheet.columns) if any(islice(cells, r, None))]
        sides = [c for c in used if c == used[0] or labels[c] not in across]
        side = max(sides, key=lambda c: self._share(down, c, r + 1))
        values = [c for c in used if c != side]
        strangers = [row[c] for c in values if labels[c] not in across]
        if not self._share(down, side, r + 1) or len(strangers) == len(values):
            return None
        if any(row[side] in known for known in self.known):
            return None
        if strangers and any(self._share(1 - down, c, r + 1) == 1 for c in values):
            return None  # a long table, in which a heading happens to be a label too
        if 2 * len(strangers) >= len(values) and any(map(readings, strangers)):
            return None
        matched = (
            len(self.known[down].intersection(sheet.columns[side][r + 1 :])) + len(values) - len(strangers)
        )
        if across.issubset(labels):  # so no heading is a misspelt label, and a column of text holds notes
            values = [
                c for c in values if labels[c] in across or any(map(is_value, sheet.columns[c][r + 1 :]))
            ]
        named = _is_called(self.parts[down], re.split(r"[\\/]", row[side])[0])
        return (matched, named), Layout(r + 1, [None, side] if down else [side, None], values, labels)

    def _share(self, subscript: int, column: int, first: int) -> float:
        """The share of a column's first cells that are labels of a subscript."""
        sample = self.sheet.columns[column][first : first + TOP]
        return sum(cell in self.known[subscript] for cell in sample) / len(sample)

    def _long(self, first: int) -> Layout:
        sheet, header = self.sheet, first - 1
        headings, value = [""] * len(sheet.columns), None
        if self._is_header(header):
            sheet.check_width(header)
            headings, value = sheet.row(header), sheet.column(header, self.name)
            if value == 0 and any(_is_called(part, headings[0]) for part in self.parts):
                value = None  # the labels of a set that is called like the parameter
        at = header if any(headings) else first
        if first == len(sheet) or (len(sheet) == 1 and self._is_wordy(0)):
            raise sheet.fault(
                at, None, "the table has a header but no rows", f"Add the values of {self.name}."
            )
        free = [
            c for c, cells in enumerate(sheet.columns) if c != value and (headings[c] or any(cells[first:]))
        ]
        if len(free) + (value is not None) <= len(self.parts):
            needs = listing([*(part.name for part in self.parts), "the value"])
            remedy = "Separate the columns with commas, semicolons or tabs."
            raise sheet.fault(at, None, f"the table has too few columns: {self.name} needs {needs}", remedy)
        if sum(bool(headings[c]) for c in free) + (value is not None) > len(self.parts):
            free = [c for c in free if headings[c]]  # a column without a heading only numbers the rows
        keys = self._key_columns(first, headings, free, range(len(self.parts)))
        if value is None:
            rest = [c for c in free if c not in keys]
            value = rest[0] if len(rest) == 1 else self._only_numbers(first, headings, rest)
        if value is None:
            names = [headings[c] for c in free if c not in keys and headings[c]]
            remedy = suggest(self.name, names) if names else "Add a header row that names the columns."
            message = f"the table has several value columns, and none is called {self.name!r}"
            raise sheet.fault(at, None, message, remedy)
        return Layout(first, keys, [value])

    def _only_numbers(self, first: int, headings: list[str], columns: list[int]) -> int | None:
        """The one column with numbers, if the others are notes, and none has a heading much like the name."""
        numeric = [c for c in columns if any(map(readings, self.sheet.columns[c][first : first + TOP]))]
        name, others = heading_key(self.name), [heading_key(headings[c]) for c in columns if c not in numeric]
        alike = get_close_matches(name, others) or any(
            len(name) > 2 and key.startswith(name) for key in others
        )
        return numeric[0] if len(numeric) == 1 and any(headings) and self.parts and not alike else None

    def _key_columns(
        self, first: int, headings: list[str], free: list[int], wanted: Sequence[int]
    ) -> list[int]:
        """Some subscripts' columns: by heading, or else the leftmost with their labels, or else the next."""
        free = sorted(free, key=lambda c: heading_key(headings[c]) in _LAST_RESORTS)

        def by_heading(k: int, c: int) -> bool:
            return _is_called(self.parts[k], headings[c])

        def by_labels(k: int, c: int) -> bool:
            return self._share(k, c, first) >= 0.5

        chosen: dict[int, int] = {}
        for fits in (by_heading, by_labels, lambda k, c: True):
            for k in wanted:
                column = next((c for c in free if c not in chosen.values() and fits(k, c)), None)
                if column is not None:
                    chosen.setdefault(k, column)
        # The columns of one set, as in distance[towns, towns], count from the left.
        queues = {part: sorted(c for k, c in chosen.items() if self.parts[k] == part) for part in self.parts}
        return [queues[self.parts[k]].pop(0) for k in wanted]
