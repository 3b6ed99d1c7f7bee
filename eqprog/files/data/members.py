"""The members of a set, from a TOML value or from a CSV file."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from eqprog.errors import suggest
from eqprog.files.data.folder import Folder
from eqprog.files.data.numbers import read_numbers
from eqprog.files.data.sets import Labels, Part, Set, repeated_rows, row_keys
from eqprog.files.data.sheets import TOP, Sheet
from eqprog.files.faults import MOST_SHOWN, Fault, kind_of, raise_all
from eqprog.files.limits import Budget
from eqprog.files.text import tidy

_TOTAL = re.compile(r"(grand )?(totals?|totale|totaal|sum|summe|suma|gesamt|all)\W*", re.IGNORECASE)
_SET_FORMS = 'Give a list of labels, a count, a list of tuples, or { file = "x.csv", column = "firm" }.'


def read_set(name: str, value: Any, labels: Labels, folder: Folder, budget: Budget) -> Set:
    """The set that an entry of [sets] declares."""
    budget.spend("sets", 1)
    if isinstance(value, dict):
        return _filed_set(name, value, labels, folder, budget)
    if type(value) is int and value > 0:
        budget.spend("labels", value)
        return Set(name, (Part(name),), labels.add(list(map(str, range(1, value + 1))))[:, None], labels)
    if not isinstance(value, list) or not value:
        what = (
            "has no members" if value == [] or type(value) is int else f"cannot be {kind_of(value)} like this"
        )
        raise Fault(f"the set {name!r} {what}", _SET_FORMS)
    members = [member if isinstance(member, list) else [member] for member in value]
    width = len(members[0])
    faults = []
    for k, member in enumerate(members):
        if not member or len(member) != width:
            message = f"this member of {name} has {len(member)} parts, but the first has {width}"
            faults.append(Fault(message, "Give every member the same number of labels.", keys=(k,)))
        elif not all(type(label) in (str, int) and tidy(str(label)) for label in member):
            remedy = "Put it in quotes, and do not leave it empty."
            faults.append(Fault("a label must be text or a whole number", remedy, keys=(k,)))
    raise_all(faults)
    budget.spend("labels", len(members) * width)
    codes = labels.add([tidy(str(label)) for member in members for label in member]).reshape(-1, width)
    repeats = repeated_rows(row_keys(codes))[:MOST_SHOWN]
    raise_all(
        [Fault(f"{labels.spell(codes[k])} is in {name} twice", "Remove one.", keys=(k,)) for k, _ in repeats]
    )
    parts = (Part(name),) if width == 1 else tuple(Part(f"{name}_{k + 1}") for k in range(width))
    return Set(name, parts, codes, labels)


def _filed_set(name: str, table: dict[str, Any], labels: Labels, folder: Folder, budget: Budget) -> Set:
    """The distinct labels of some columns, in the order in which they first come."""
    allowed = ("file", "column", "columns")
    raise_all(
        [
            Fault(f"unknown key {k!r}", suggest(k, allowed), keys=(k,), in_key=True)
            for k in table
            if k not in allowed
        ]
    )
    wanted = table.get("column", table.get("columns"))
    names: list[Any] = wanted if isinstance(wanted, list) else [wanted]
    if len(table) != 2 or not names or not all(isinstance(text, str) for text in (table.get("file"), *names)):
        raise Fault(f"the set {name!r} needs a file and its column or columns, as text", _SET_FORMS)
    sheet = folder.sheet(table["file"])
    budget.spend("terms", len(sheet) * len(sheet.columns))
    header, columns = _header(sheet, [tidy(text) for text in names])
    first = header + 1
    if first == len(sheet):
        raise sheet.fault(header, None, "the table has a header but no rows", f"Add the members of {name}.")
    faults = [
        sheet.fault(r, c, f"cell {sheet.cell_name(r, c)} has no label", "Fill it in, or remove the row.")
        for c in columns
        for r in [r for r in range(first, len(sheet)) if not sheet.columns[c][r]][:MOST_SHOWN]
    ]
    # A long table names a label in many rows, so only a row that repeats another in full is a mistake.
    rows = list(zip(*(column[header:] for column in sheet.columns), strict=True))
    if len(set(rows)) < len(rows):
        seen: dict[tuple[str, ...], int] = {}
        for r, row in enumerate(rows, header):
            if seen.setdefault(row, r) != r and len(faults) < MOST_SHOWN:
                message = (
                    f"{row[columns[0]]!r} is given twice: this row repeats line {sheet.lines[seen[row]]}"
                )
                faults.append(sheet.fault(r, columns[0], message, "Remove one."))
    if _ends_in_totals(sheet, first, columns[0]):
        message = f"this row holds the totals of those above, and is no member of {name}"
        faults.append(sheet.fault(len(sheet) - 1, columns[0], message, "Remove it."))
    raise_all(faults)
    members = list(dict.fromkeys(zip(*(sheet.columns[c][first:] for c in columns), strict=True)))
    budget.spend("labels", len(members) * len(columns))
    codes = labels.add([label for member in members for label in member]).reshape(-1, len(columns))
    return Set(name, tuple(Part(name if len(names) == 1 else text, text) for text in names), codes, labels)


def _ends_in_totals(sheet: Sheet, first: int, column: int) -> bool:
    """Whether the last row is called a total and adds up some column. A firm may be called Total, too."""
    if len(sheet) - first < 3 or not _TOTAL.fullmatch(sheet.columns[column][-1]):
        return False
    for cells in sheet.columns:
        numbers, complaints = read_numbers(cells[first:], sheet.delimiter, list, None)
        if not complaints and numbers[-1] and np.isclose(numbers[:-1].sum(), numbers[-1], 1e-3, 0):
            return True
    return False


def _header(sheet: Sheet, names: Sequence[str]) -> tuple[int, list[int]]:
    """The row that has all these headings, and their columns."""
    top = range(min(len(sheet), TOP))
    filled = [sum(map(bool, sheet.row(r))) for r in top]
    if matching := [r for r in top if all(sheet.headed(r, name) for name in names)]:
        header = max(matching, key=filled.__getitem__)  # a title may be the heading's word alone
        sheet.check_width(header)
        return header, [c for name in names if (c := sheet.column(header, name)) is not None]
    likely = max(top, key=filled.__getitem__)
    missing = next(name for name in names if not sheet.headed(likely, name))
    raise Fault(f"{sheet.name} has no column {missing!r}", suggest(missing, filter(None, sheet.row(likely))))
