"""The layout of a file that has a snapshot on each line, and the numbers of one such line."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa

from cm_core.config.text import decode
from cm_core.config.units import Unit
from cm_core.readers.contents import ReadOptions, Samples
from cm_core.readers.metadata.facts import header_facts
from cm_core.readers.problems import Unsettled, cut_short
from cm_core.readers.text.delimiters import LONGEST_SPLIT, SPACES, is_blank, pieces, split_cells
from cm_core.readers.text.headings import heading_unit, is_unit_row
from cm_core.readers.text.numbers import find_decimal, is_number, read_number

_HEAD_LINES = 200
# A line of a header block has fewer cells than this.
_FEWEST_CELLS = 16
_LONGEST_CELL_BYTES = 200
# A cell that is long enough to hold a list, in quotes, in brackets or between commas.
_LIST = re.compile(rb'"[^"]{30,}"|\[[^]["]{30,}\]|\{[^}{"]{30,}\}|(?<=,)[-+\d.eE;| ]{60,}(?=,|$)')
_LIST_MARK = "\x01"


@dataclass(frozen=True)
class RowLayout:
    """`names` and `units` cover the leading columns and, last, the first column of samples.

    Where the samples are a list in one cell, all the cells of a line count as leading.
    """

    delimiter: str
    decimal: str | None
    """None while no number has shown it."""
    lines_above: int
    names: Sequence[str]
    units: Sequence[Unit | None]
    facts: dict[str, str]
    expected: Sequence[str]
    list_column: int | None = None

    def leading(self, line: bytes) -> list[str]:
        """The cells before the samples."""
        count = len(self.names) - 1
        line = line if self.list_column is None else _without_lists(line)[0]
        text = decode(line[: _LONGEST_CELL_BYTES * count], self.expected)
        return [
            cell.strip() for cell in [*split_cells(text, self.delimiter), *[""] * count][:count]
        ]

    def sample_cells(self, line: bytes) -> Iterator[list[str]]:
        """The cells of the samples, a piece of the line at a time."""
        if self.list_column is None:
            return _cells(line, self.delimiter, len(self.names) - 1)
        if not (listed := _listed(line, self.delimiter, self.list_column)):
            raise cut_short("it has no whole list of samples")
        return listed

    def numbers(self, cells: list[str]) -> Samples:
        """The cells' values, with NaN for whatever is no number."""
        decimal = self.decimal_of(cells)
        plain = cells if decimal == "." else "\n".join(cells).replace(",", ".").split("\n")
        try:
            return pa.array(plain, pa.string()).cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            return np.array([read_number(cell, decimal) for cell in cells], np.float64)

    def decimal_of(self, cells: list[str]) -> str:
        return self.decimal or find_decimal(cells, self.delimiter) or "."


def find_row_layout(lines: Iterable[bytes], first: int, options: ReadOptions) -> RowLayout:
    """Find the first line with samples from column `first` on, and read what is above it."""
    above: list[str] = []
    for raw in islice(lines, _HEAD_LINES):
        line = decode(raw[: LONGEST_SPLIT // 4], options.expected).rstrip("\n")
        if layout := _list_layout(raw, above, first, options):
            return layout
        delimiter = _delimiter(line)
        cells = [cell.strip() for cell in split_cells(line, delimiter)]
        if _is_snapshot(cells, first):
            decimal = options.decimal or find_decimal(cells[first:], delimiter)
            names, units, facts = _header(above, delimiter, first + 1)
            return RowLayout(delimiter, decimal, len(above), names, units, facts, options.expected)
        above.append(line)
    cause = f"no line has samples from column {first} on"
    raise Unsettled(cause, "first_sample_column", verb="correct")


def _list_layout(line: bytes, above: list[str], at: int, options: ReadOptions) -> RowLayout | None:
    """The layout, if the line has a list of samples in the column `at`."""
    short = decode(_without_lists(line)[0][:LONGEST_SPLIT], options.expected).rstrip("\n")
    delimiter = max(";\t|,", key=short.count)
    samples = next(_listed(line, delimiter, at) or iter(()), [])
    if sum(map(is_number, samples[:_FEWEST_CELLS])) < _FEWEST_CELLS / 2:
        return None
    names, units, facts = _header(above, delimiter, len(split_cells(short, delimiter)))
    decimal = options.decimal  # A list shows nothing of how the other cells are written.
    names, units = [*names, names[at]], [*units, units[at]]
    return RowLayout(delimiter, decimal, len(above), names, units, facts, options.expected, at)


def _without_lists(line: bytes) -> tuple[bytes, list[bytes]]:
    """The line with a numbered mark for each list, and the lists."""
    lists: list[bytes] = []

    def mark(found: re.Match[bytes]) -> bytes:
        lists.append(found[0])
        return f"{_LIST_MARK}{len(lists) - 1}".encode()

    return _LIST.sub(mark, line), lists


def _listed(line: bytes, delimiter: str, at: int) -> Iterator[list[str]] | None:
    """The cells of the list in one column, which has a separator of its own."""
    short, lists = _without_lists(line)
    cells = split_cells(short[:LONGEST_SPLIT].decode(errors="replace"), delimiter)
    if not (found := re.fullmatch(rf"\s*{_LIST_MARK}(\d+)\s*", "".join(cells[at : at + 1]))):
        return None
    numbers = lists[int(found[1])].strip(b'"[](){} ').replace(b"'", b"")
    top = numbers[:1000]
    if b";" not in top and b"|" not in top and re.search(rb"[\d.] +[-+\d]", top):
        return _cells(numbers, SPACES)
    return _cells(numbers.replace(b" ", b""), next((m for m in ";|" if m.encode() in top), ","))


def _cells(text: bytes, delimiter: str, leading: int = 0) -> Iterator[list[str]]:
    for piece in pieces(text.rstrip(b"\n \t" + delimiter.encode()), delimiter):
        yield split_cells(piece.decode(errors="replace"), delimiter)[leading:]
        leading = 0


def _delimiter(line: str) -> str:
    most = max(";\t|", key=line.count)
    if line.count(most) >= _FEWEST_CELLS:
        return most
    return SPACES if len(re.findall(r"\d +[-\d]", line[:2000])) >= _FEWEST_CELLS else ","


def _is_snapshot(cells: Sequence[str], first: int) -> bool:
    samples = cells[first : first + _FEWEST_CELLS]
    # Headings may number the samples, but have no digit first where the time is.
    has_time = first == 0 or any(re.match(r"\W*\d|\w+ \d", cell) for cell in cells[:first])
    is_count = (
        all(cell.isdecimal() for cell in samples) and (np.diff(list(map(int, samples))) == 1).all()
    )
    return 2 * sum(map(is_number, samples)) > _FEWEST_CELLS and has_time and not is_count


def _header(
    lines: list[str], delimiter: str, width: int
) -> tuple[list[str], list[Unit | None], dict[str, str]]:
    blank, first = [""] * width, width - 1
    lines = [line for line in lines if not is_blank(line)]
    rows = [[cell.strip("# ") for cell in split_cells(line, delimiter)] for line in lines[-2:]]
    # Headings name every sample, or all of them at once. An entry has a number for a value.
    rows = [
        row[: first + 1]
        for row in rows
        if len(row) > first and not any(map(is_number, row[:first]))
    ]
    names, units = rows[-1] if rows else blank, blank
    if len(rows) == 2 and is_unit_row(rows[1]):
        names, units = rows
    return names, list(map(heading_unit, names, units)), header_facts(x[:1000] for x in lines)
