"""The top of a table: its headings, their units, and the entries above them."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise, takewhile

from cm_core.config.units import parse_unit
from cm_core.readers.metadata.facts import header_facts
from cm_core.readers.text.headings import columns_named, is_unit_row
from cm_core.readers.text.numbers import is_number
from cm_core.readers.time.parsing import DATE, TIME_OF_DAY
from cm_core.readers.time.zones import zone_in

_LONGEST_HEADING = 200
_MOST_SUBHEADINGS = 4


@dataclass(frozen=True)
class TableHead:
    score: tuple[int, int]
    """How many wanted names it has, and whether the delimiter fits the rows."""
    delimiter: str
    headings: list[str]
    units: list[str]
    facts: dict[str, str]
    first_line: int
    """Of the rows, counted from 1."""
    splits_times: bool
    """Whether spaces cut each row's time in two, under one heading."""


def find_head(lines: Sequence[str], delimiters: Sequence[str], wanted: Sequence[str]) -> TableHead:
    """The headings are the line with most of the `wanted` names."""
    choices = [(*_heading_line(lines, mark, wanted), mark) for mark in delimiters]
    score, at, delimiter = max(choices, key=lambda choice: choice[0])
    top = [_split(line, delimiter) for line in lines[at : at + 2 + _MOST_SUBHEADINGS]]
    first, *below = top or [[]]
    headings = trimmed([first[0].lstrip("#% ").strip('"'), *first[1:]] if first else [])
    units, skipped = _units_below(below)
    if not score[0] and any(is_number(cell) or DATE.match(cell) for cell in first):
        headings, units, skipped = [""] * len(headings), [], -1  # That line is a row already.
    above = _split(lines[at - 1], delimiter) if at else []
    if not units and len(above) == len(headings) and all(parse_unit(c) for c in above if c):
        units = above
    rows = (line.split() for line in lines[at + 1 + skipped :] if delimiter == " ")
    splits_times = any(len(trimmed(cells)) > len(headings) for cells in rows)
    facts = header_facts(line[:1000].rstrip("\n") for line in lines[:at])
    units = [*units, *[""] * len(headings)]
    return TableHead(score, delimiter, headings, units, facts, at + 2 + skipped, splits_times)


def trimmed(cells: list[str]) -> list[str]:
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)]


def rejoined(cells: list[str]) -> list[str]:
    """Between spaces, a date and its time of day come apart."""
    for at, (date, clock) in enumerate(pairwise(cells)):
        if DATE.fullmatch(date) and TIME_OF_DAY.match(clock):
            return [*cells[:at], f"{date} {clock}", *cells[at + 2 :]]
    return cells


def _units_below(rows: list[list[str]]) -> tuple[list[str], int]:
    """The row of units, and how many lines stand between the headings and the first row."""

    def is_unit(cell: str) -> bool:
        return bool(parse_unit(cell) or (zone_in(cell) and not re.search(r"\d{4}|\d/", cell)))

    # A logger may put several lines there, and spell some units in its own way.
    wordy = list(
        takewhile(lambda row: all(is_unit(c) or not re.search(r"\d", c) for c in row), rows)
    )
    is_dated = any(DATE.match(cell) for row in rows[len(wordy) :] for cell in row)
    units = max(wordy, key=lambda row: sum(is_unit(c) for c in row if len(c) > 1), default=[])
    if is_dated and any(is_unit(cell) for cell in units if len(cell) > 1):
        return units, len(wordy)
    if rows and is_unit_row(rows[0]) and not any(map(is_number, rows[0])):
        return rows[0], 1
    return [], 0


def _heading_line(
    head: Sequence[str], delimiter: str, wanted: Sequence[str]
) -> tuple[tuple[int, int], int]:
    """How well this delimiter fits, and the line of the headings."""

    @cache
    def is_wanted(cell: str) -> bool:
        if len(cell) > _LONGEST_HEADING or not re.search(r"[^\W\d_eE]", cell):
            return False
        return any(columns_named(name, [cell.lstrip("#% ")]) for name in wanted)

    rows = [trimmed(_split(line, delimiter)) for line in head]
    best, best_at = 0, 0
    for at, cells in enumerate(rows):
        if (
            best > 1
            and any(DATE.match(cell) for cell in cells)
            and len(cells) >= len(rows[best_at])
        ):
            break
        is_row = any(map(DATE.match, cells)) and any(map(is_number, cells))
        score = sum(map(is_wanted, set(cells))) if len(cells) > 1 and not is_row else 0
        if score and (score, len(cells)) > (best, len(rows[best_at])):
            best, best_at = score, at
    widths = [len(cells) for cells in rows if len(cells) > 1]
    usual = max(set(widths), key=lambda width: (widths.count(width), width), default=0)
    if not best:
        best_at = next((at for at, cells in enumerate(rows) if len(cells) >= max(usual, 1)), 0)
    # Spaces and commas also occur inside cells, so they win only by finding more names.
    return (best, int(bool(best) or 2 * len(widths) > sum(map(bool, rows)))), best_at


def _split(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line.rstrip("\n")
    cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip() for cell in cells]
    return rejoined(cells) if delimiter == " " else cells
