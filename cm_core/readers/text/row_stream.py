"""The rows of a table as a stream, each with the header entries that hold where it stands."""

import csv
import math
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import groupby, islice, takewhile

import numpy as np
import pyarrow as pa

from cm_core.config.text import decode_as, match_name, name_key, narrow_encoding
from cm_core.errors import ReadError
from cm_core.readers.contents import ReadOptions
from cm_core.readers.files import Lines, Place, has_only_grown
from cm_core.readers.metadata.facts import (
    SETTINGS,
    as_declared,
    header_facts,
    role_of,
)
from cm_core.readers.problems import INCOMPLETE_ROW, SHORT_ROW, Unsettled
from cm_core.readers.text.batches import RowBatch, TableRow, plain_columns
from cm_core.readers.text.delimiters import SPACES, is_blank, is_comment, split_cells, trimmed
from cm_core.readers.text.headings import (
    bare_key,
    is_unit_row,
)
from cm_core.readers.text.layout import find_layout
from cm_core.readers.text.sample_lists import LIST_MARK, shortened
from cm_core.readers.time.parsing import DATE

Blocks = Callable[[], Iterator[bytes]]

_HEAD_LINES, _HEAD_BYTES = 300, 1 << 20
_SAMPLE_ROWS = 50
_LONGEST_LINE_BYTES = 1 << 20
_BATCH_BYTES, _BATCH_ROWS = _LONGEST_LINE_BYTES, 20_000
_TOTAL = re.compile(r"(?i)\W*(total|sum|summe|gesamt|average|avg|mean|min|max|count)\w*\W*[,;|\t]")
_YEAR = re.compile(r"\d{4}|\d[-/.]\w+[-/.]\d")
# The line above the headings counts as an entry of this name, since it may name a block.
_TITLE, _AROUND_TITLE = "title", "#%/[] ,;\t\n"


class RowStream:
    """After a row's own cells come the entries above it, as further columns."""

    def __init__(
        self, blocks: Blocks, options: ReadOptions, wanted: Sequence[str], samples_at: int | None
    ) -> None:
        self._blocks, self._options, self._samples_at = blocks, options, samples_at
        self._encoding, keys, lines = "", options.keys, Lines(blocks(), Place())
        count = _HEAD_LINES + (keys.first_line or keys.heading_line or 0)
        near = takewhile(lambda x: lines.place.offset - len(x) < _HEAD_BYTES, islice(lines, count))
        top = [self._decode(line).rstrip("\n") for line in near]
        has_list = any(LIST_MARK in line for line in top)
        self._widest = None if samples_at is None or has_list else samples_at + 1
        self.layout = layout = find_layout(top, keys, wanted, self._widest)
        self.headings, self.delimiter = layout.headings, layout.shape.delimiter
        # Between spaces, a date and its time of day are one cell unless each has a heading.
        rows = (line for line in top[layout.first_line - 1 :] if not is_comment(line))
        words = max((len(row.split()) + ('"' in row) for row in rows), default=0)
        self._splits_times = self.delimiter == SPACES and words == len(self.headings)
        self.facts = as_declared(layout.facts, keys, getattr(keys, "units", {}))
        title = next(reversed(layout.remarks.values()), "").strip(_AROUND_TITLE)
        self._entries = {_TITLE: title, **self.facts}
        self.names = [*self.headings, *self._entries]
        self.has_blocks = False
        """Whether an entry has changed amid the rows that were read so far."""

    def has_only_grown(self, place: Place) -> bool:
        return has_only_grown(self._blocks(), place)

    def place_after(self, line: int) -> Place:
        return Lines(self._blocks(), Place()).skip_to(line)

    def line(self, number: int) -> bytes:
        """One line whole. There is none with the number 0."""
        return (
            next(islice(Lines(self._blocks(), Place()), number - 1, None), b"") if number else b""
        )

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
            last = text[-4096:].rstrip().rpartition(b"\n")[2].decode(errors="replace")
            is_plain = is_plain and not _TOTAL.match(last)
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
            for text in map(self._decode, lines):
                if lines.place.line > self._last_line:
                    return
                if is_open or not self._is_aside(text, lines, entries):
                    is_open = True
                    yield text

        is_simple = self.delimiter == SPACES or self._samples_at is not None
        reader = csv.reader(texts(), delimiter=self.delimiter, skipinitialspace=True)
        for record in map(self._split, texts()) if is_simple else reader:
            is_open = False
            yield record

    def _split(self, text: str) -> list[str]:
        line = text.rstrip("\n")
        return line.split() if self._splits_times else split_cells(line, self.delimiter)

    def _is_aside(self, text: str, lines: Lines, entries: dict[str, str]) -> bool:
        """Whether a line is a comment, or heads another block. Its entries hold from there on."""
        is_remark = self._is_comment(text) or self._is_closing(text, lines)
        if not is_remark and (text[:1].isdigit() or is_blank(text) or self._may_be_row(text)):
            return False
        if self._are_headings(self._split(text)):
            return False
        number, title, changed = lines.place.line, text.strip(_AROUND_TITLE), {}
        for key, value in header_facts([text[:1000].strip()]).items():
            is_telling = role_of(key) in (*SETTINGS, "turbine", "channel")
            is_telling &= is_remark or ":" in text or "=" in text or role_of(key) == "scale"
            if known := match_name(key, entries):
                changed[known] = value
            elif is_telling and key not in self._options.keys.ignore:
                cause = f"line {number} states {key} {value!r} below its headings"
                if role_of(key) == "scale":
                    raise Unsettled(
                        cause, "scale", f"to those factors, and first_line to {number + 1}"
                    )
                raise Unsettled(cause, "ignore", f"to [{key}], or split the file there")
        if not changed and (
            self._is_above_headings(lines) or match_name(title, self._options.turbines)
        ):
            changed = {_TITLE: title}
        self.has_blocks |= any(entries[key] != value for key, value in changed.items())
        entries.update(changed)
        if is_remark and changed.keys() <= {_TITLE}:
            self._options.account.pass_over_line(number, text)
        return is_remark or bool(changed)

    def _may_be_row(self, text: str) -> bool:
        """Whether a line has more cells than an entry, and the figures of a time."""
        count, has_time = len(trimmed(self._split(text))), re.search(r"\d\d\D\d\d|\d{4}", text)
        return count >= max(2, min(3, len(self.headings))) and bool(has_time)

    def _is_closing(self, text: str, lines: Lines) -> bool:
        """Whether it is one cell of words, or a total, below the last of a table's dated rows."""
        is_words = text[:1].isalpha() and self.delimiter not in text.rstrip(",;|\t\n")
        if not (lines.is_whole and (is_words or _TOTAL.match(text))):
            return False
        rest = ("" if is_words else text) + lines.ahead(4096).decode(errors="replace")
        is_last = not DATE.search(rest)
        return is_last and any(DATE.match(column[0]) for column in self.layout.shape.columns)

    def _is_above_headings(self, lines: Lines) -> bool:
        below = (line for line in lines.ahead(4096).split(b"\n")[:3] if line.strip(b" \t,;"))
        return self._are_headings(self._split(self._decode(next(below, b"")).lstrip("#% ")))

    def _are_headings(self, cells: list[str]) -> bool:
        keys = [name_key(heading) for heading in self.headings]
        return any(keys) and [name_key(cell) for cell in trimmed(cells)] == keys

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
        if self._are_headings(cells):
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
