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
from cm_core.readers.problems import Unsettled
from cm_core.readers.text.delimiters import LONGEST_SPLIT, SPACES, is_blank, pieces, split_cells
from cm_core.readers.text.headings import heading_unit, is_unit_row
from cm_core.readers.text.numbers import find_decimal, is_number, read_number

_HEAD_LINES = 200
# A line of a header block has fewer cells than this.
_FEWEST_CELLS = 16
_LONGEST_CELL_BYTES = 200


@dataclass(frozen=True)
class RowLayout:
    """`names` and `units` cover the leading columns and, last, the first column of samples."""

    delimiter: str
    decimal: str | None
    """None while no number has shown it."""
    lines_above: int
    names: Sequence[str]
    units: Sequence[Unit | None]
    facts: dict[str, str]
    expected: Sequence[str]

    def leading(self, line: bytes) -> list[str]:
        """The cells before the samples."""
        count = len(self.names) - 1
        text = decode(line[: _LONGEST_CELL_BYTES * count], self.expected)
        return [
            cell.strip() for cell in [*split_cells(text, self.delimiter), *[""] * count][:count]
        ]

    def sample_cells(self, line: bytes) -> Iterator[list[str]]:
        """The cells of the samples, a piece of the line at a time."""
        leading = len(self.names) - 1
        for piece in pieces(line.rstrip(b"\n \t" + self.delimiter.encode()), self.delimiter):
            yield split_cells(piece.decode(errors="replace"), self.delimiter)[leading:]
            leading = 0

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
        delimiter = _delimiter(line)
        cells = [cell.strip() for cell in split_cells(line, delimiter)]
        if _is_snapshot(cells, first):
            decimal = options.decimal or find_decimal(cells[first:], delimiter)
            names, units, facts = _header([x for x in above if not is_blank(x)], delimiter, first)
            return RowLayout(delimiter, decimal, len(above), names, units, facts, options.expected)
        above.append(line)
    cause = f"no line has samples from column {first} on"
    raise Unsettled(cause, "first_sample_column", verb="correct")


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
    lines: list[str], delimiter: str, first: int
) -> tuple[list[str], list[Unit | None], dict[str, str]]:
    blank = [""] * (first + 1)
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
