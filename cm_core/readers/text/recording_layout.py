"""The layout of a text recording: its separator, its decimal mark, and where its rows begin."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from cm_core.errors import ReadError
from cm_core.readers.problems import cut_short
from cm_core.readers.text.delimiters import find_delimiter, is_blank, is_comment, split_cells
from cm_core.readers.text.numbers import (
    check_grouping,
    find_decimal,
    is_error_mark,
    is_missing,
    is_number,
    read_number,
)
from cm_core.readers.text.recording_head import RecordingHead, read_header

Kind = Literal["number", "clock", "words", "empty"]
Columns = Sequence[Sequence[str]]

_CLOCK = re.compile(r"\d\d?:\d\d:\d\d|^\s*\d\d:\d\d[.,]\d|\d[T ]\d\d?:\d\d")
_BEGINS_WITH_NUMBER = re.compile(r"[\s\",;]*[-+−.,]?\d")
_TITLE_OF_EVENTS = re.compile(
    r"(?i)^\W*(event|marker|alarm|annotation|trigger|log|ereignis)[\w ]*\W*$"
)
_MOST_EVENTS = 500
_FRACTION = re.compile(r"\d[.,]\d")


@dataclass(frozen=True)
class RecordingLayout:
    """How to read the rows, which begin at line `start`, counted from 0."""

    delimiter: str
    decimal: str
    start: int
    kinds: Sequence[Kind]
    header: RecordingHead


def find_layout(
    head: Sequence[str], sample: Sequence[str], decimal: str | None, lines: int
) -> RecordingLayout:
    """Learn the rows from a `sample` of lines deep in the file, then find them in its `head`.

    `lines` is the number of lines that are at hand, which is all of a usual snapshot.
    """
    rows = [line for line in sample if re.search(r"\d", line) and not is_comment(line)]
    rows = list(filter(_BEGINS_WITH_NUMBER.match, rows)) or rows
    if not rows:
        raise cut_short("it holds no numbers")
    delimiter = find_delimiter(rows, head, decimal)
    cells = [split_cells(line, delimiter) for line in rows]
    width = Counter(map(len, cells)).most_common(1)[0][0]
    columns = list(zip(*(row for row in cells if len(row) == width), strict=True))
    kinds = [_kind(column) for column in columns]
    numbers = [cell for at, kind in enumerate(kinds) if kind == "number" for cell in columns[at]]
    if not numbers:
        raise ReadError(f"it has no column of numbers, only lines such as {rows[0][:60]!r}")
    if decimal is None and delimiter != ",":
        for column in columns:
            check_grouping(column)
    decimal = decimal or find_decimal(numbers, delimiter) or "."
    start, above = 0, []
    while True:
        first = start + _first_row(head[start:], delimiter, kinds, columns)
        above += [line for line in head[start:first] if not is_blank(line)]
        if not (start := _end_of_preamble(head, first, above, delimiter, kinds)):
            break
        del above[-1]  # The heading of that block.
    start = first + _is_default_heading(head[first:], delimiter, lines - first)
    filled = max(at for at, kind in enumerate(kinds) if kind != "empty") + 1
    return RecordingLayout(
        delimiter, decimal, start, kinds, read_header(above, delimiter, width, filled)
    )


def cells_needed(kinds: Sequence[Kind]) -> int:
    """How many cells a row must have. Words and empty cells at its end may be left out."""
    return max(at for at, kind in enumerate(kinds) if kind in ("number", "clock")) + 1


def _kind(column: Sequence[str]) -> Kind:
    filled = [cell for cell in column[:: len(column) // 8 + 1] if not is_missing(cell)]
    if not filled:
        return "number" if any(cell.strip() for cell in column) else "empty"
    if 2 * sum(map(is_number, filled)) >= len(filled):
        return "number"
    return "clock" if _CLOCK.search(filled[0]) else "words"


def _first_row(head: Sequence[str], delimiter: str, kinds: Sequence[Kind], columns: Columns) -> int:
    for number, line in enumerate(head):
        if not _is_row(line, delimiter, kinds):
            continue
        cells = [cell.strip() for cell in split_cells(line, delimiter)]
        if all(cell.isdecimal() or not cell for cell in cells):
            below = [other for other in head[number + 1 : number + 4] if not is_blank(other)]
            is_above_text = not all(_is_row(other, delimiter, kinds) for other in below)
            if is_above_text or _is_bare_setting(cells, columns):
                continue
        return number
    raise ReadError(f"its first {len(head)} lines hold no row of numbers")


def _is_row(line: str, delimiter: str, kinds: Sequence[Kind]) -> bool:
    """A damaged first row is still a row, and must not pass for a heading."""
    cells = split_cells(line, delimiter)
    if is_blank(line) or is_comment(line) or len(cells) < cells_needed(kinds):
        return False
    first = next(at for at, kind in enumerate(kinds) if kind in ("number", "clock"))
    if kinds[first] == "clock":
        return bool(_CLOCK.search(cells[first])) and not re.match(r"\W*[^\W\d]{4}", cells[first])
    if kinds[0] == "words" and len(cells) != len(kinds):
        return False
    if is_number(cells[first]):
        return True
    numbers = [cell for cell, kind in zip(cells, kinds, strict=False) if kind == "number"]
    if all(cell.strip() == "-" for cell in numbers):  # A row of units that has none to give.
        return False
    if _FRACTION.search(cells[first]) and any(map(is_number, numbers)):
        return True
    return all(is_missing(cell) or is_number(cell) or is_error_mark(cell) for cell in numbers)


def _is_bare_setting(cells: Sequence[str], columns: Columns) -> bool:
    """Whether whole numbers above fractions are far too large for samples, as a rate is."""
    values = columns[-1]
    if not cells[-1] or not _FRACTION.search("".join(values)) or "e+" in "".join(values).lower():
        return False
    wholes = (re.match(r"\W*(\d*)", cell) for cell in values)
    return int(cells[-1]) > 100 * max(int(whole[1] or 0) + 1 for whole in wholes if whole)


def _end_of_preamble(
    head: Sequence[str], first: int, above: Sequence[str], delimiter: str, kinds: Sequence[Kind]
) -> int:
    """Where the rows from `first` on end, if they are a short table before the samples. Else 0.

    Words amid the samples must not pass for a new heading, so the table has a title that says what
    it is, or the samples are set apart from it and have other headings.
    """

    def next_line(start: int, is_row: bool) -> int:
        numbers = range(start, min(len(head), start + len(head) // 5))
        return next((at for at in numbers if _is_row(head[at], delimiter, kinds) == is_row), 0)

    if not above or not re.search(r"[^\W\d_eE]{2}", "\n".join(head[first:][:_MOST_EVENTS])):
        return 0
    end = next_line(first, is_row=False)
    between = head[end : next_line(end, is_row=True)] if end else []
    words = [line for line in between if not is_blank(line)]
    if not words or words[-1] in above:
        return 0
    is_headed = len(set(split_cells(words[-1], delimiter))) >= max(2, cells_needed(kinds))
    is_apart = len(between) > 1 and is_headed and not is_comment(words[-1])
    return end if is_apart or any(map(_TITLE_OF_EVENTS.search, above[-2:])) else 0


def _is_default_heading(lines: Sequence[str], delimiter: str, count: int) -> bool:
    """Whether the first of `count` rows is `0`, `0,1,2` or `,0`, as pandas heads columns."""
    cells = [cell.strip(' "') for cell in split_cells(lines[0], delimiter)]
    named = [cell for cell in cells if cell]
    if not named or not any(named == [str(n + one) for n in range(len(named))] for one in (0, 1)):
        return False
    rows = [row for line in lines[1:] if len(row := split_cells(line, delimiter)) == len(cells)]
    if not rows or named == ["1"] == cells:
        return False
    if not cells[0] or len(named) > 2:
        return True
    # One or two such numbers may be a sample as well, but not one that is unlike all the others.
    for at, cell in enumerate(named):
        column = [row[at].strip() for row in rows]
        values = [value for text in column if (value := read_number(text, None)) is not None] or [0]
        low, high = min(values), max(values)
        if not low - (high - low) / 2 <= int(cell) <= high + (high - low) / 2:
            return True
    if len(named) == 2 and read_number(rows[0][0], None) == 0 != read_number(rows[-1][0], None):
        return True  # Its time would come twice.
    # pandas gives every float a point, and a recording's length is a round number.
    return not any(cell.lstrip("-").isdecimal() for cell in column) and bool(
        count % 64 and count % 50
    )
