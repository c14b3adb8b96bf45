"""Tables with headings (events, SCADA, indicators, labels) in text, a workbook or Parquet."""

import csv
import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from cm_core.config.text import decode_as, listing, name_key, narrow_encoding
from cm_core.config.units import Unit
from cm_core.errors import ReadError
from cm_core.readers.contents import ReadOptions
from cm_core.readers.files import Lines, Place, has_only_grown, text_blocks
from cm_core.readers.formats import format_of
from cm_core.readers.problems import INCOMPLETE_ROW, SHORT_ROW, Unsettled
from cm_core.readers.text.delimiters import is_comment
from cm_core.readers.text.headings import bare_key, columns_named, find_column, heading_unit
from cm_core.readers.text.numbers import (
    check_grouping,
    find_decimal,
    is_ambiguous,
    is_error_mark,
    read_number,
)
from cm_core.readers.text.table_head import find_head, rejoined, trimmed

Blocks = Callable[[], Iterator[bytes]]

_DELIMITERS = ("\t", ";", ",", "|", " ")
_HEAD_LINES = 300
_SAMPLE_ROWS = 20
_LONGEST_LINE_BYTES = 1 << 20
_YEAR = re.compile(r"\d{4}|\d[-/.]\w+[-/.]\d")


class TableRow(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed, and as many as there are headings."""
    fault: str | None = None
    """Why the cells cannot be trusted to stand under their headings."""


def text_views(path: Path, options: ReadOptions) -> tuple[dict[str, Blocks], bool]:
    """The file as text, for each sheet that it has, and whether it is text to begin with."""
    name = format_of(path, options.limits)
    if name in ("text", "lvm"):
        return {"": partial(text_blocks, path, options.limits)}, True
    if name == "parquet":
        from cm_core.readers.formats.parquet import table_blocks

        return {"": partial(table_blocks, path, options)}, False
    if name == "json":
        from cm_core.readers.formats.json import table_view

        return {"": table_view(path, options)}, False
    if name == "workbook":
        from cm_core.readers.formats.workbook import sheets

        return {key: partial(iter, [text]) for key, text in sheets(path, options).items()}, False
    what = "ZIP archive" if name == "archive" else f"{name.upper()} file"
    raise ReadError(f"it is a {what}, not a table; give delimited text, JSON, xlsx or Parquet")


def open_table(path: Path, options: ReadOptions, wanted: Sequence[str]) -> "Table":
    """The table whose row of headings has most of the `wanted` names, whatever stands above it."""
    views, is_text = text_views(path, options)
    delimiters = _DELIMITERS if is_text else ("\t",)
    tables = {name: Table(view, options, wanted, delimiters) for name, view in views.items()}
    best = max(table.score for table in tables.values())
    equals = [name for name, table in tables.items() if table.score == best]
    if len(equals) > 1 and best[1]:
        raise Unsettled(f"it has such a table on several sheets ({listing(equals)})", "sheet")
    return tables[equals[0]]


class Table:
    """A stream of rows below their headings. `place` follows the latest row that was given out."""

    def __init__(
        self, blocks: Blocks, options: ReadOptions, wanted: Sequence[str], delimiters: Sequence[str]
    ) -> None:
        self._blocks, self._options, self._encoding = blocks, options, ""
        self._decimals: dict[int | None, str | None] = {}
        top = [self._decode(line) for line in islice(Lines(blocks(), Place()), _HEAD_LINES)]
        self._head = head = find_head(top, delimiters, wanted)
        self.score, self.headings, self.units = head.score, head.headings, head.units
        self.facts, self._delimiter = head.facts, head.delimiter
        self.place, self.is_whole = Place(), True

    def find(self, column: int | str, key: str) -> int:
        return find_column(column, self.headings, key)

    def first_of(self, names: Sequence[str]) -> int | None:
        """The column of the first of these names that the table has."""
        found = next(filter(None, (columns_named(name, self.headings) for name in names)), [])
        if len(found) > 1:
            both = " and ".join(repr(self.headings[at]) for at in found[:2])
            raise ReadError(f"its columns {both} are named alike; rename one, or choose it by key")
        return found[0] if found else None

    def unit(self, column: int) -> Unit | None:
        return heading_unit(self.headings[column], self.units[column])

    def has_only_grown(self, place: Place) -> bool:
        return has_only_grown(self._blocks(), place)

    def rows(self, start: Place | None = None) -> Iterator[TableRow]:
        lines = Lines(self._blocks(), start or Place())
        for row in self._rows(lines):
            self.place, self.is_whole = lines.place, lines.is_whole
            yield row

    @cached_property
    def first_rows(self) -> list[list[str]]:
        """Enough of them to see what each column holds."""
        rows = islice(self._rows(Lines(self._blocks(), Place())), _SAMPLE_ROWS)
        return [row.cells for row in rows if not row.fault]

    def column(self, at: int) -> Iterator[str]:
        """One column from the top, for what only the whole of it can show."""
        return (
            row.cells[at] for row in self._rows(Lines(self._blocks(), Place())) if not row.fault
        )

    def number(self, row: TableRow, at: int) -> float:
        """The cell's value, or NaN if it has none."""
        cell = row.cells[at]
        value = read_number(cell, self._decimal(at) if is_ambiguous(cell) else None)
        if value is None and is_error_mark(cell):
            return math.nan
        if value is None or math.isinf(value):
            raise ReadError(f"{cell[:40]!r} under {self.headings[at] or at!r} is no number")
        return value

    def _decimal(self, at: int) -> str | None:
        """What `1.234` or `1,234` means, going by its column and else by the whole table."""
        if self._options.decimal:
            return self._options.decimal
        if at not in self._decimals:
            rows = self._rows(Lines(self._blocks(), Place()))
            every = (cell for row in rows for cell in row.cells)
            shown = (cell for cell in self.column(at) if not is_ambiguous(cell))
            mark = find_decimal(shown, self._delimiter)
            if mark is None and self._delimiter != ",":
                check_grouping(self.column(at))
            self._decimals[at] = mark or find_decimal(every, self._delimiter)
        return self._decimals[at]

    def _rows(self, lines: Lines) -> Iterator[TableRow]:
        width = len(self.headings)
        for found in self._records(lines):
            cells = [cell.replace("\xa0", " ").strip() for cell in found]
            if not any(cells) or self._repeats_headings(cells, lines.place.line):
                continue
            cells = rejoined(cells) if self._head.splits_times else cells
            fault = self._fault(cells, lines.is_whole)
            yield TableRow(lines.place.line, (cells + [""] * width)[:width], fault)

    def _records(self, lines: Lines) -> Iterator[list[str]]:
        """Within quotes, a line that begins as a comment does is none."""
        is_open = False

        def texts() -> Iterator[str]:
            nonlocal is_open
            for line in lines:
                if lines.place.line < self._head.first_line:
                    continue
                text = self._decode(line)
                if is_open or not self._is_comment(text):
                    is_open = True
                    yield text.replace("\t", " ").strip() if self._delimiter == " " else text

        for record in csv.reader(texts(), delimiter=self._delimiter, skipinitialspace=True):
            is_open = False
            yield record

    def _is_comment(self, text: str) -> bool:
        """A turbine may be called `#1`, and a column headed `#` may count the rows so."""
        if not is_comment(text):
            return False
        first = text.partition(self._delimiter)[0].strip()
        is_count = self.headings[:1] == [""] and re.fullmatch(r"#\d+", first)
        return not (is_count or first in self._options.expected)

    def _repeats_headings(self, cells: list[str], line: int) -> bool:
        """Exports that were joined have them again, and must have the same ones."""
        if any(cell[:1].isdigit() for cell in cells):
            return False
        if list(map(name_key, trimmed(cells))) == list(map(name_key, self.headings)):
            return True
        if len({*map(bare_key, cells)} & {*map(bare_key, self.headings)} - {""}) > 1:
            raise ReadError(f"line {line} has other headings than its top; split the file there")
        return False

    def _fault(self, cells: list[str], is_whole: bool) -> str | None:
        width = len(self.headings)
        if any(cells[width:]):
            cause = f"it has {len(trimmed(cells))} cells under {width} headings"
            return f"{cause}; put quotes around a cell that holds the separator"
        if len(cells) < width and not is_whole:
            return INCOMPLETE_ROW
        if len(cells) < width and self._delimiter == " ":
            return SHORT_ROW
        inner = (line for cell in cells if "\n" in cell for line in cell.split("\n")[1:])
        if any(line.count(self._delimiter) >= width - 2 and _YEAR.search(line) for line in inner):
            return "a quote that is not closed runs over the rows above; close it"
        return None

    def _decode(self, line: bytes) -> str:
        if len(line) > _LONGEST_LINE_BYTES:
            cause = f"it has a line of more than {_LONGEST_LINE_BYTES >> 20} MB, which no table has"
            raise Unsettled(cause, "kind", "to rows if each line is a snapshot")
        try:
            return line.decode()
        except UnicodeDecodeError:
            if not self._encoding:
                lines = (line for line in Lines(self._blocks(), Place()) if not line.isascii())
                text = b"".join([line, *islice(lines, _HEAD_LINES)])
                self._encoding = narrow_encoding(text, self._options.expected)
            return decode_as(line, self._encoding)
