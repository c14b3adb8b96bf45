"""Tables with headings (events, SCADA, indicators, labels) in text, a workbook or Parquet."""

import csv
import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import groupby, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cm_core.config.text import decode_as, listing, name_key, narrow_encoding
from cm_core.config.units import Unit
from cm_core.errors import ReadError
from cm_core.readers.contents import ReadOptions
from cm_core.readers.files import Lines, Place, has_only_grown, text_blocks
from cm_core.readers.formats import format_of
from cm_core.readers.problems import INCOMPLETE_ROW, SHORT_ROW, Unsettled
from cm_core.readers.text.batches import Positions, RowBatch, TableRow, plain_columns
from cm_core.readers.text.delimiters import is_comment
from cm_core.readers.text.headings import bare_key, columns_named, find_column, heading_unit
from cm_core.readers.text.numbers import (
    check_grouping,
    find_decimal,
    is_ambiguous,
    is_error_mark,
    plain_numbers,
    read_number,
)
from cm_core.readers.text.table_head import find_head, rejoined, trimmed

Blocks = Callable[[], Iterator[bytes]]

_DELIMITERS = ("\t", ";", ",", "|", " ")
_HEAD_LINES = 300
_SAMPLE_ROWS = 20
_LONGEST_LINE_BYTES = 1 << 20
_BATCH_BYTES, _BATCH_ROWS = _LONGEST_LINE_BYTES, 20_000
_YEAR = re.compile(r"\d{4}|\d[-/.]\w+[-/.]\d")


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
    """A stream of rows below their headings."""

    def __init__(
        self, blocks: Blocks, options: ReadOptions, wanted: Sequence[str], delimiters: Sequence[str]
    ) -> None:
        self._blocks, self._options, self._encoding = blocks, options, ""
        self._decimals: dict[int | None, str | None] = {}
        top = [self._decode(line) for line in islice(Lines(blocks(), Place()), _HEAD_LINES)]
        self._head = head = find_head(top, delimiters, wanted)
        self.score, self.headings, self.units = head.score, head.headings, head.units
        self.facts, self._delimiter = head.facts, head.delimiter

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

    def place_after(self, line: int) -> Place:
        return Lines(self._blocks(), Place()).skip_to(line)

    def rows(self) -> Iterator[TableRow]:
        return self._rows(self._lines(Place()))

    def batches(self, start: Place) -> Iterator[RowBatch]:
        """The same rows, many at a time. A last row without a line end comes alone."""
        lines = self._lines(start)
        rows = self._rows(lines)
        while True:
            text, first = lines.ahead(_BATCH_BYTES), lines.place.line + 1
            if columns := plain_columns(text, self._delimiter, len(self.headings)):
                lines.skip(text)
                yield RowBatch(np.arange(first, lines.place.line + 1), columns, {}, lines.place)
                continue
            some = [
                (row, lines.place if lines.is_whole else None) for row in islice(rows, _BATCH_ROWS)
            ]
            if not some:
                return
            for _, alike in groupby(some, lambda each: each[1] is None):
                own, ends = zip(*alike, strict=True)
                yield RowBatch.of(own, ends[-1])

    @cached_property
    def first_rows(self) -> list[list[str]]:
        """Enough of them to see what each column holds."""
        return [row.cells for row in islice(self.rows(), _SAMPLE_ROWS) if not row.fault]

    def column(self, at: int) -> Iterator[str]:
        """One column from the top, for what only the whole of it can show."""
        for batch in self.batches(Place()):
            yield from batch.columns[at].take(batch.sound).to_pylist()

    def numbers(
        self, batch: RowBatch, among: Positions, at: int, refuse: Callable[[int, ReadError], None]
    ) -> NDArray[np.float64]:
        """The `number` in each of some rows. `refuse` gets the position of one that has none."""
        cells = batch.columns[at].take(among)
        values = plain_numbers(cells, lambda: self._decimal(at))
        odd = np.flatnonzero(~np.isfinite(values))
        for place, cell in zip(odd.tolist(), cells.take(odd).to_pylist(), strict=True):
            try:
                values[place] = self.number(cell, at)
            except ReadError as error:
                refuse(among[place], error)
        return values

    def number(self, cell: str, at: int) -> float:
        """The value of a cell of the column `at`, or NaN if it has none."""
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
            every = (cell for row in self.rows() for cell in row.cells)
            shown = (cell for cell in self.column(at) if not is_ambiguous(cell))
            mark = find_decimal(shown, self._delimiter)
            if mark is None and self._delimiter != ",":
                check_grouping(self.column(at))
            self._decimals[at] = mark or find_decimal(every, self._delimiter)
        return self._decimals[at]

    def _lines(self, start: Place) -> Lines:
        lines = Lines(self._blocks(), start)
        lines.skip_to(self._head.first_line - 1)
        return lines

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
