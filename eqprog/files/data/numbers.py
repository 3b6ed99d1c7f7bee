"""Numbers as spreadsheets write them: either decimal mark, thousands separators, percentages, currency."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache
from math import inf, isfinite

import numpy as np

from eqprog.files.faults import MOST_SHOWN

_NOT_PLAIN = re.compile(r"[^0-9.,eE+-]")
_DRESS = re.compile(
    r"(\(?)([-+]?)[$€£¥]? ?([-+]?)([0-9.,](?:[0-9.,' ]*[0-9.,])?)([eE][-+]?[0-9]+)? ?([%$€£¥]?)(\)?)"
)
_SPELLING = str.maketrans("−–\xa0\u202f\u2009’０１２３４５６７８９．，＋－％", "--   '0123456789.,+-%")
_DIGITS = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:([{other}' ])[0-9]{{3}})(?:\1[0-9]{{3}})*"
        rf"|[1-9][0-9]?(?:{other}[0-9]{{2}})+{other}[0-9]{{3}})(?:{re.escape(mark)}[0-9]*)?"
    )
    for mark, other in ((".", ","), (",", r"\."))
}
_INFINITY = re.compile(r"\+?(?:inf|infinity|∞)|([-−])(?:inf|infinity|∞)", re.IGNORECASE)

INFINITY_REMEDY = (
    "Give a large number. Only a parameter that is nothing but an upper bound on a player's own variable "
    "may be inf, or a lower bound -inf."
)

Complaint = tuple[int, str, str]  # a cell's position, what is wrong with it, and the remedy


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number."""
    dress = _DRESS.fullmatch(cell.translate(_SPELLING)) if len(cell) < 400 else None
    if dress is None:
        return {}
    opening, sign, inner_sign, digits, exponent, unit, closing = dress.groups("")
    if len(opening) != len(closing) or len(opening + sign + inner_sign) > 1 or not digits.strip(".,"):
        return {}
    scale = (-1 if opening or "-" in (sign, inner_sign) else 1) * (100 if unit == "%" else 1)
    return {
        mark: float(re.sub(f"[^0-9{mark}]", "", digits).replace(mark, ".") + exponent) / scale
        for mark, pattern in _DIGITS.items()
        if pattern.fullmatch(digits)
    }


def read_numbers(
    cells: Sequence[str], delimiter: str, neighbours: Callable[[], Iterable[str]], infinity: float | None
) -> tuple[np.ndarray, list[Complaint]]:
    """The cells' values, and complaints about the first few cells that have none.

    A cell such as `1,234` is read with the decimal mark that `neighbours()`, the table's values, use. A value is
    finite, or else `infinity`.
    """
    if (quick := _read_plain(cells)) is not None:
        return quick, []
    values = np.zeros(len(cells))
    complaints: list[Complaint] = []
    decimal = cache(lambda mark: _is_decimal(mark, delimiter, cells, list(neighbours())))
    for k, cell in enumerate(cells):
        options = sorted(set(readings(cell).values()), key=abs)
        if len(options) == 2 and (verdict := decimal(_mark(cell))) is not None:
            options = [options[0] if verdict else options[1]]
        if len(options) == 1 and isfinite(options[0]):
            values[k] = options[0]
        elif (word := _INFINITY.fullmatch(cell)) and infinity == (-inf if word[1] else inf):
            values[k] = infinity
        else:
            complaints.append((k, *_complain(cell, options)))
            if len(complaints) == MOST_SHOWN:
                break
    return values, complaints


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, finite or not."""
    return bool(readings(cell) or _INFINITY.fullmatch(cell))


def _mark(cell: str) -> str:
    return "." if "." in cell.translate(_SPELLING) else ","


def _read_plain(cells: Sequence[str]) -> np.ndarray | None:
    """All the values at once, if the cells are bare numbers and the first few prove their decimal mark."""
    joined = "".join(cells)
    marks = {mark for mark in ".," if mark in joined}
    if _NOT_PLAIN.search(joined) or len(marks) > 1 or marks != _decimal_marks(cells[:50]):
        return None
    with suppress(ValueError):
        values = np.array([cell.replace(",", ".") for cell in cells] if "," in marks else cells, dtype=float)
        return values if np.isfinite(values).all() else None
    return None


def _is_decimal(mark: str, delimiter: str, cells: Sequence[str], table: Sequence[str]) -> bool | None:
    """Whether the mark in a cell such as `1,234` is decimal, or None if the table does not tell."""
    proved = _decimal_marks(cells) or _decimal_marks(table)
    if not proved:
        return True if mark == "." and delimiter != ";" else None
    if len(proved) > 1:
        return None
    # A stray cell with the other mark is too little to overturn the mark that goes with the delimiter.
    usual = {",": ".", ";": ","}.get(delimiter)
    if mark == usual and mark not in proved:
        return False if any(mark in cell and len(readings(cell)) == 1 for cell in table) else None
    return mark in proved


def _decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell proves to be decimal."""
    marked = (readings(cell) for cell in set(cells) if "," in cell or "." in cell)
    return {mark for found in marked if len(found) == 1 for mark in found}


def _complain(cell: str, options: list[float]) -> tuple[str, str]:
    if not cell:
        return "is empty", "Fill it in. An empty cell is never read as 0."
    if len(options) == 2:
        small, large = options
        return (
            f"is ambiguous: {cell!r} has a decimal mark ({small:g}) or a thousands separator ({large:g})",
            f"Write {small:.4f} or {large:g}, or save the table without thousands separators.",
        )
    remedy = INFINITY_REMEDY if _INFINITY.fullmatch(cell) else "Write a number, such as 1234.5."
    return f"holds {cell!r}, which is not a finite number", remedy
