"""Numbers as text: decimal points and commas, grouped thousands, and marks for no value."""

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cm_core.readers.problems import Unsettled

_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,. '’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?", re.ASCII)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_TYPOGRAPHY = str.maketrans("−–\xa0\u202f\u2009０１２３４５６７８９．－", "--   0123456789.-")
_ERROR_MARK = re.compile(r"#[A-Z/0¡]+[!?]|#N/[AD]|#NV|(?i:[-+]?(inf(inity)?|1\.#\w+))")
_NO_VALUE = frozenset(
    ("", "-", "--", "---", "?", "nan", "-nan", "na", "n/a", "n.a.", "#n/a", "#nv", "null", "none")
)
# What loggers write where they have no reading, besides the largest number that they can.
_SENTINELS = (-999, -9999, -99999, -999999, -32768)
_LARGEST = 1e30
SMALLEST_MARK = 99
# All nines, or the end of an integer's range, with the decimal point wherever the unit puts it.
_FULL = (*(10**n - 1 for n in range(3, 10)), 32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1)
_MARKS = sorted(
    {x for full in _FULL for shift in range(4) if (x := full / 10**shift) > SMALLEST_MARK}
)


def to_number(cell: str, decimal: str = ".") -> float | None:
    """The cell's value: NaN if it is empty or marked as missing, None if it is no number."""
    text = cell.strip() if cell.isascii() else cell.translate(_TYPOGRAPHY).strip()
    if decimal == "." and _PLAIN.fullmatch(text):
        return float(text)
    if text.casefold() in _NO_VALUE:
        return math.nan
    if (grouped := _GROUPED.fullmatch(text)) and grouped[1] != decimal:
        text = text.replace(grouped[1], "")
    if decimal == "," and "." in text:
        return None
    text = text.replace(decimal, ".").replace("D", "e")  # Fortran writes 1.5D-03.
    return float(text) if _PLAIN.fullmatch(text) else None


def read_number(cell: str, decimal: str | None) -> float | None:
    """As `to_number`, but a cell that shows its own decimal mark is taken at its word."""
    value = to_number(cell, decimal or ".")
    if value is None and not _EITHER_WAY.fullmatch(cell.strip()):
        return to_number(cell, "." if decimal == "," else ",")
    return value


def plain_numbers(cells: pa.Array, decimal: Callable[[], str | None]) -> NDArray[np.float64]:
    """`read_number` of the cells that have just a sign, digits, a mark and an exponent, or NaN.

    `decimal` is asked only if a cell is ambiguous.
    """
    coded = cells.dictionary_encode()  # Rounded readings repeat, and each is looked at once.
    cells = coded.dictionary
    is_plain = pc.match_substring_regex(cells, r"^-?\d+([.,]\d+)?([eE][-+]?\d+)?$")
    is_doubtful = pc.match_substring_regex(cells, f"^{_EITHER_WAY.pattern}$")
    if pc.any(is_doubtful).as_py():
        is_grouped = pc.and_not(is_doubtful, pc.match_substring(cells, decimal() or "."))
        is_plain = pc.and_not(is_plain, is_grouped)
    texts = pc.if_else(is_plain, pc.replace_substring(cells, ",", "."), None)
    return texts.cast(pa.float64()).to_numpy(zero_copy_only=False)[coded.indices.to_numpy()]


def is_number(cell: str) -> bool:
    """Whether the cell holds a number, with either decimal mark."""
    value = to_number(cell)
    if value is None:
        value = to_number(cell, ",")
    return value is not None and not math.isnan(value)


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _NO_VALUE


def is_reading(value: float) -> bool:
    return abs(value) < _LARGEST and value not in _SENTINELS


def are_readings(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    return (np.abs(values) < _LARGEST) & ~np.isin(values, _SENTINELS)


def look_like_marks(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Such a number is a mark where it is out of range, and else may be a reading."""
    found = np.abs(values) > SMALLEST_MARK
    found[found] = np.isin(np.abs(values[found]).clip(max=_LARGEST).round(3), _MARKS)
    return found


def is_error_mark(cell: str) -> bool:
    """Whether the cell is what a spreadsheet or a program writes for a value that it lacks."""
    return bool(_ERROR_MARK.fullmatch(cell.strip()))


def find_decimal(cells: Iterable[str], delimiter: str) -> str | None:
    """The decimal mark that the cells show, or None if none has a mark.

    `1,234` shows nothing. Nor does `1.234` between semicolons, where points group thousands.
    """
    doubtful = None
    for cell in map(str.strip, cells):
        if "." not in cell and "," not in cell:
            continue
        if _EITHER_WAY.fullmatch(cell):
            doubtful = cell if doubtful is None or "," in cell else doubtful
            continue
        for mark in ".,":
            if to_number(cell, mark) is not None:
                return mark
    if doubtful is None:
        return None
    if "." in doubtful and delimiter != ";":
        return "."
    raise _either_way(doubtful)


def check_grouping(column: Iterable[str]) -> None:
    """Refuse `1.500` among many such as `980`, if no number shows a decimal mark."""
    doubtful, hundreds = [], 0
    for cell in map(str.strip, column):
        if is_ambiguous(cell):
            doubtful.append(cell)
        elif "." in cell or "," in cell:
            return
        hundreds += bool(re.fullmatch(r"-?[1-9]\d\d", cell))
    # Fractions lose all three of their decimals far more rarely than this.
    if doubtful and 5 * hundreds >= len(doubtful):
        raise _either_way(doubtful[0])


def _either_way(cell: str) -> Unsettled:
    whole, fraction = re.split("[.,]", cell)
    cause = f"{cell!r} may be {whole}{fraction} or {whole} and a fraction"
    return Unsettled(cause, "decimal", 'to "." or ","')


def is_cut(last: str, earlier: Sequence[str]) -> bool | None:
    """Whether a file's last cell lacks digits. None where the cells before it vary in length."""
    if not is_number(last):
        return None if is_missing(last) and last.strip() not in ("", "-") else True
    tails = {_tail_length(cell) for cell in earlier}
    # Fewer cells than this can have the same number of decimals by chance.
    if len(earlier) < 8 or len(tails) > 1 or tails == {0}:
        return None
    return _tail_length(last) < tails.pop()


def _tail_length(cell: str) -> int:
    text = cell.strip().replace(",", ".")
    return len(text) - text.rfind(".") if "." in text else 0


def is_ambiguous(cell: str) -> bool:
    """Whether the cell, like `1,234`, has two readings."""
    return bool(_EITHER_WAY.fullmatch(cell))
