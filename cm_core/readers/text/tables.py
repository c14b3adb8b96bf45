"""Tables with headings (events, SCADA, indicators, labels) in text, a workbook or Parquet."""

import csv
import math
import re
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import groupby, islice, takewhile
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cm_core.config.text import decode_as, listing, match_name, name_key, narrow_encoding
from cm_core.config.units import Unit, parse_unit
from cm_core.errors import ReadError
from cm_core.readers.account import Term
from cm_core.readers.contents import ReadOptions
from cm_core.readers.files import Lines, Place, has_only_grown, text_blocks
from cm_core.readers.formats import format_of
from cm_core.readers.metadata.facts import (
    SETTINGS,
    as_declared,
    header_facts,
    role_of,
    stated_count,
)
from cm_core.readers.problems import INCOMPLETE_ROW, SHORT_ROW, Unsettled
from cm_core.readers.text.batches import Positions, RowBatch, TableRow, plain_columns
from cm_core.readers.text.delimiters import SPACES, is_blank, is_comment, split_cells, trimmed
from cm_core.readers.text.headings import (
    bare_key,
    columns_named,
    find_column,
    heading_unit,
    is_unit_row,
)
from cm_core.readers.text.layout import find_layout
from cm_core.readers.text.numbers import (
    check_grouping,
    find_decimal,
    is_ambiguous,
    is_error_mark,
    plain_numbers,
    read_number,
)
from cm_core.readers.text.sample_lists import LIST_MARK, shortened
from cm_core.readers.time.parsing import DATE

Blocks = Callable[[], Iterator[bytes]]

_HEAD_LINES = 300
_SAMPLE_ROWS = 50
_LONGEST_LINE_BYTES = 1 << 20
_BATCH_BYTES, _BATCH_ROWS = _LONGEST_LINE_BYTES, 20_000
_TITLE = "title"
_WITH_UNIT = re.compile(r"([-+−\d.,' ]*\d)\s*(\S.*)")
_YEAR = re.compile(r"\d{4}|\d[-/.]\w+[-/.]\d")


def _text_views(path: Path, name: str, options: ReadOptions) -> dict[str, Blocks]:
    """A file of the format `name` as text, for each sheet that it has."""
    if name in ("text", "lvm"):
        return {"": partial(text_blocks, path, options.limits)}
    if name == "parquet":
        from cm_core.readers.formats.parquet import table_blocks

        return {"": partial(table_blocks, path, options)}
    if name == "json":
        from cm_core.readers.formats.json import table_view

        return {"": table_view(path, options)}
    if name == "workbook":
        from cm_core.readers.formats.workbook import sheets

        return {key: partial(iter, [text]) for key, text in sheets(path, options).items()}
    what = "ZIP archive" if name == "archive" else f"{name.upper()} file"
    raise ReadError(f"it is a {what}, not a table; give delimited text, JSON, xlsx or Parquet")


def open_table(
    path: Path, options: ReadOptions, wanted: Sequence[str], samples_at: int | None = None
) -> "Table":
    """The table whose row of headings has most of the `wanted` names, whatever stands above it.

    Samples from the column `samples_at` on count as one cell.
    """
    name = format_of(path, options.limits)
    if name not in ("text", "lvm"):
        options = replace(options, keys=options.keys.model_copy(update={"separator": "\t"}))
    views = _text_views(path, name, options).items()
    tables = {sheet: Table(view, options, wanted, samples_at, name) for sheet, view in views}
    scores = {
        sheet: (sum(bool(columns_named(x, table.headings)) for x in wanted), bool(table.first_rows))
        for sheet, table in (tables.items() if len(tables) > 1 else ())
    }
    best = [sheet for sheet in tables if not scores or scores[sheet] == max(scores.values())]
    if len(best) > 1 and scores[best[0]][1]:
        raise Unsettled(f"it has such a table on several sheets ({listing(best)})", "sheet")
    for sheet in tables.keys() - {best[0]}:
        options.account.pass_over(f"sheet {sheet!r}")
    tables[best[0]].layout.describe(options.account)
    return tables[best[0]]


class Table:
    """A stream of rows. After their own cells come the entries above them, as further columns."""

    def __init__(
        self,
        blocks: Blocks,
        options: ReadOptions,
        wanted: Sequence[str],
        samples_at: int | None,
        kind: str,
    ) -> None:
        self._blocks, self._options, self._samples_at, self.format = (
            blocks,
            options,
            samples_at,
            kind,
        )
        self._decimals: dict[int | None, str | None] = {}
        self._encoding, keys, lines = "", options.keys, Lines(blocks(), Place())
        count = _HEAD_LINES + (keys.first_line or keys.heading_line or 0)
        near = takewhile(lambda x: lines.place.offset - len(x) < _BATCH_BYTES, islice(lines, count))
        top = [self._decode(line).rstrip("\n") for line in near]
        has_list = any(LIST_MARK in line for line in top)
        self._widest = None if samples_at is None or has_list else samples_at + 1
        self.layout = layout = find_layout(top, keys, wanted, self._widest)
        self.headings, self.delimiter = layout.headings, layout.shape.delimiter
        # Between spaces, a date and its time of day are one cell unless each has a heading.
        sizes = (
            len(x.split()) + ('"' in x) for x in top[layout.first_line - 1 :] if not is_comment(x)
        )
        self._splits_times = self.delimiter == SPACES and max(sizes, default=0) == len(
            self.headings
        )
        self.facts = as_declared(layout.facts, keys, getattr(keys, "units", {}))
        self._entries = {_TITLE: "".join(list(layout.remarks.values())[-1:]).strip("#%/ ,;\t")}
        self._entries |= self.facts
        self.names = [*self.headings, *self._entries]
        self.units = [*layout.units, *[""] * len(self._entries)]
        self._ignored = {at for x in keys.ignore for at in columns_named(str(x), self.names)}
        self._ignored |= {x for x in keys.ignore if isinstance(x, int)}
        self.heeded = ["" if at in self._ignored else x for at, x in enumerate(self.names)]
        """The names, but for those that are ignored."""
        self.has_blocks = False
        """Whether an entry has changed amid the rows that were read so far."""

    def find(self, column: int | str, key: str) -> int:
        """The column that a key names, or else the entry."""
        is_entry = isinstance(column, str) and not columns_named(column, self.headings)
        if is_entry and (found := columns_named(str(column), self.names)):
            return found[0]
        return find_column(column, self.headings, key)

    def first_of(self, names: Sequence[str]) -> int | None:
        """The column of the first of these names that the table has."""
        headings = self.heeded[: len(self.headings)]
        found = next(filter(None, (columns_named(name, headings) for name in names)), [])
        if len(found) > 1:
            both = " and ".join(repr(self.headings[at]) for at in found[:2])
            raise ReadError(f"its columns {both} are named alike; rename one, or choose it by key")
        return found[0] if found else None

    def other_than(self, used: Collection[int | None]) -> list[int]:
        return [at for at in range(len(self.names)) if at not in used and at not in self._ignored]

    def ref(self, at: int) -> int | str:
        """What a key would call the column."""
        return self.names[at] if self.names[at] and self.headings.count(self.names[at]) < 2 else at

    def label(self, at: int) -> str:
        return f"{'column' if at < len(self.headings) else 'entry'} {self.ref(at)!r}"

    def term(self, at: int, key: str, is_sure: bool = True) -> Term:
        """The column as part of the layout. Unless it `is_sure`, other files must head it alike."""
        self._options.account.keys.setdefault(key, self.ref(at))
        width = "" if self.names[at] else f" of {len(self.headings)}"
        return Term(self.label(at) + width, bare_key(self.names[at]) or width, is_sure, key)

    def pass_over(self, columns: Collection[int]) -> None:
        account = self._options.account
        named = [at for at in columns if self.names[at] or any(x[at] for x in self.first_rows)]
        account.other_columns = [self.label(at) for at in named if at < len(self.headings)]
        for at in (at for at in named if at != len(self.headings)):  # A title is a line.
            account.pass_over(self.label(at))
        account.ignored.update(self.label(at) for at in self._ignored if at < len(self.names))

    def unit(self, column: int) -> Unit | None:
        return heading_unit(self.names[column], self.units[column])

    def miscount(self) -> ReadError | None:
        """What is wrong, if it has another number of rows than its header states."""
        if not (stated := stated_count(self.facts, "rows")):
            return None
        rows = sum(batch.lines.size for batch in self.batches(Place()))
        cause = f"it has {rows:,} rows, not the {stated[1]:,} that its {stated[0]!r} states"
        return (
            None
            if rows == stated[1]
            else Unsettled(cause, "ignore", "to that entry, or export it again")
        )

    def has_only_grown(self, place: Place) -> bool:
        return has_only_grown(self._blocks(), place)

    def place_after(self, line: int) -> Place:
        return Lines(self._blocks(), Place()).skip_to(line)

    def rows(self) -> Iterator[TableRow]:
        return self._rows(self._lines(Place()), dict(self._entries))

    def whole_rows(self, start: Place) -> Iterator[tuple[TableRow, bytes, Place]]:
        """Each row with its line, samples and all, and the place after it."""
        lines = self._lines(start)
        return ((row, lines.latest, lines.place) for row in self._rows(lines, dict(self._entries)))

    def top(self, count: int, last_line: int) -> RowBatch | None:
        rows = list(takewhile(lambda row: row.line <= last_line, islice(self.rows(), count)))
        return RowBatch.of(rows, None) if rows else None

    def batches(self, start: Place) -> Iterator[RowBatch]:
        """The same rows, many at a time. A last row without a line end comes alone."""
        lines, entries = self._lines(start), dict(self._entries)
        rows = self._rows(lines, entries)
        while True:
            text, first = lines.ahead(_BATCH_BYTES), lines.place.line + 1
            is_plain = self._samples_at is None and first + text.count(b"\n") <= self._last_line + 1
            if is_plain and (columns := plain_columns(text, self.delimiter, len(self.headings))):
                lines.skip(text)
                columns += [pa.repeat(entry, len(columns[0])) for entry in entries.values()]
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
        self, batch: RowBatch, among: Positions, at: int, report: Callable[[int, ReadError], None]
    ) -> tuple[NDArray[np.float64], dict[Unit, list[int]]]:
        """The `number` in each of some rows, and which of them have which unit after it.

        `report` gets the position of a cell that has no number.
        """
        cells, marks = batch.columns[at].take(among), getattr(self._options.keys, "no_value", ())
        values, units = plain_numbers(cells, lambda: self._decimal(at)), dict[Unit, list[int]]()
        odd = np.flatnonzero(~np.isfinite(values))
        for place, cell in zip(odd.tolist(), cells.take(odd).to_pylist(), strict=True):
            if (found := _WITH_UNIT.fullmatch(cell)) and (unit := parse_unit(found[2])):
                cell = found[1]
                units.setdefault(unit, []).append(place)
            try:
                values[place] = math.nan if match_name(cell, marks) else self.number(cell, at)
            except ReadError as error:
                report(among[place], error)
        is_mark = np.isin(
            values, [x for mark in marks if (x := read_number(mark, None)) is not None]
        )
        self._options.account.ignored += Counter({"cells, by no_value": int(is_mark.sum())})
        return np.where(is_mark, np.nan, values), units

    def number(self, cell: str, at: int) -> float:
        """The value of a cell of the column `at`, or NaN if it has none."""
        value = read_number(cell, self._decimal(at) if is_ambiguous(cell) else None)
        if value is None and is_error_mark(cell):
            return math.nan
        if value is None or math.isinf(value):
            raise ReadError(f"{cell[:40]!r} under {self.ref(at)!r} is no number")
        return value

    def _decimal(self, at: int) -> str | None:
        """What `1.234` or `1,234` means, going by its column and else by the whole table."""
        if self._options.keys.decimal:
            return self._options.keys.decimal
        if at not in self._decimals:
            every = (cell for row in self.rows() for cell in row.cells[: len(self.headings)])
            shown = (cell for cell in self.column(at) if not is_ambiguous(cell))
            mark = find_decimal(shown, self.delimiter)
            if mark is None and self.delimiter != ",":
                check_grouping(self.column(at))
            self._decimals[at] = mark or find_decimal(every, self.delimiter)
        return self._decimals[at]

    @cached_property
    def _last_line(self) -> float:
        """The one above the `footer_lines`."""
        if not (count := self._options.keys.footer_lines):
            return math.inf
        lines = enumerate(Lines(self._blocks(), Place()))
        return min(deque((at for at, line in lines if line.strip(b" \t,;|\n")), count), default=0)

    def _lines(self, start: Place) -> Lines:
        lines = Lines(self._blocks(), start)
        lines.skip_to(self.layout.first_line - 1)
        return lines

    def _rows(self, lines: Lines, entries: dict[str, str]) -> Iterator[TableRow]:
        """`entries` follow what the lines amid the rows state."""
        width = len(self.headings)
        for found in self._records(lines, entries):
            cells = [cell.replace("\xa0", " ").strip() for cell in found[: self._widest]]
            if any(cells) and not self._repeats_head(cells, lines.place.line):
                fault = self._fault(cells, lines.is_whole)
                cells = (cells + [""] * width)[:width]
                yield TableRow(lines.place.line, [*cells, *entries.values()], fault)

    def _records(self, lines: Lines, entries: dict[str, str]) -> Iterator[list[str]]:
        """Within quotes, a line that begins as a comment does is none."""
        is_open = False

        def texts() -> Iterator[str]:
            nonlocal is_open
            for text in takewhile(
                lambda _: lines.place.line <= self._last_line, map(self._decode, lines)
            ):
                if is_open or not self._is_aside(text, lines, entries):
                    is_open = True
                    yield text

        is_simple = self.delimiter == SPACES or self._samples_at is not None
        reader = csv.reader(texts(), delimiter=self.delimiter, skipinitialspace=True)
        for record in map(self._split, texts()) if is_simple else reader:
            is_open = False
            yield record

    def _split(self, text: str) -> list[str]:
        return (
            text.split() if self._splits_times else split_cells(text.rstrip("\n"), self.delimiter)
        )

    def _is_aside(self, text: str, lines: Lines, entries: dict[str, str]) -> bool:
        """Whether a line is a comment, or heads another block. Its entries hold from there on."""
        is_remark = self._is_comment(text) or self._is_closing(text, lines)
        if not is_remark and (text[:1].isdigit() or is_blank(text) or not self._is_short(text)):
            return False
        number, stated = lines.place.line, header_facts([text[:1000].strip()])
        keys = {key: match_name(key, entries) for key in stated}
        for key in (
            key for key in stated if not keys[key] and key not in self._options.keys.ignore
        ):
            if role_of(key) in (*SETTINGS, "turbine", "channel") and (
                is_remark or re.search("[:=]", text)
            ):
                cause = f"line {number} states {key} {stated[key]!r}, and its top states none"
                raise Unsettled(cause, "ignore", f"to [{key}], or split the file there")
        changed = {str(keys[key]): value for key, value in stated.items() if keys[key]}
        if not changed and (self._is_above_headings(lines) or self._is_name(text)):
            changed = {_TITLE: text.strip("#%/ ,;\t\n")}
        self.has_blocks |= any(entries[key] != value for key, value in changed.items())
        entries.update(changed)
        if is_remark and changed.keys() <= {_TITLE}:
            self._options.account.pass_over_line(number, text)
        return is_remark or bool(changed)

    def _is_short(self, text: str) -> bool:
        """Whether a line has too few cells for a row, or a word where a row has two figures."""
        count = len(trimmed([cell.strip() for cell in self._split(text)]))
        return count < max(2, min(3, len(self.headings))) or not re.search(
            r"\d\d\D\d\d|\d{4}", text
        )

    def _is_closing(self, text: str, lines: Lines) -> bool:
        """Whether it is a line of words in one cell, below the last of a table's dated rows."""
        is_words = text[:1].isalpha() and self.delimiter not in text.rstrip(",;|\t\n")
        is_last = is_words and lines.is_whole and not re.search(rb"\d[,;|\t]", lines.ahead(4096))
        return is_last and any(DATE.match(column[0]) for column in self.layout.shape.columns)

    def _is_name(self, text: str) -> bool:
        return bool(match_name(text.strip("#%/[] ,;\t\n"), self._options.turbines))

    def _is_above_headings(self, lines: Lines) -> bool:
        below = (line for line in lines.ahead(4096).split(b"\n")[:3] if line.strip(b" \t,;"))
        cells = self._split(self._decode(next(below, b"")).lstrip("#% "))
        return any(self.headings) and [*map(name_key, trimmed(cells))] == [
            *map(name_key, self.headings)
        ]

    def _is_comment(self, text: str) -> bool:
        """A turbine may be called `#1`, and a column headed `#` may count the rows so."""
        if not is_comment(text):
            return False
        first = text.partition(self.delimiter)[0].strip()
        is_count = self.headings[:1] == [""] and re.fullmatch(r"#\d+", first)
        return not (is_count or first in self._options.expected)

    def _repeats_head(self, cells: list[str], line: int) -> bool:
        """Exports that were joined have them again, and must have the same ones."""
        if any(cell[:1].isdigit() for cell in cells):
            return False
        if list(map(name_key, trimmed(cells))) == list(map(name_key, self.headings)):
            return True
        if self.layout.unit_line and is_unit_row(cells):
            if trimmed(cells) != trimmed(self.layout.units):
                raise ReadError(f"line {line} has other units than its top; split the file there")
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
        if len(cells) < width and self.delimiter == " ":
            return SHORT_ROW
        inner = (line for cell in cells if "\n" in cell for line in cell.split("\n")[1:])
        if any(line.count(self.delimiter) >= width - 2 and _YEAR.search(line) for line in inner):
            return "a quote that is not closed runs over the rows above; close it"
        return None

    def _decode(self, line: bytes) -> str:
        line = line if self._samples_at is None else shortened(line)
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
