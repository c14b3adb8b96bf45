"""Delimited text with a column for each series, plain or gzipped."""

import io
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import accumulate, chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from cm_core.config.text import decode
from cm_core.errors import ReadError
from cm_core.readers.contents import Contents, OpenEnd, ReadOptions, Samples, Series, held
from cm_core.readers.files import check_shape, count_lines, is_packed, text_blocks
from cm_core.readers.metadata.facts import DECIMAL
from cm_core.readers.problems import Unsettled, cut_short
from cm_core.readers.text.arrow_columns import clock_seconds, first_texts
from cm_core.readers.text.delimiters import (
    DATE_THEN_CLOCK,
    SPACES,
    is_blank,
    is_comment,
    pieces,
    split_cells,
)
from cm_core.readers.text.numbers import is_cut, is_error_mark, is_missing, read_number
from cm_core.readers.text.recording_layout import RecordingLayout, cells_needed, find_layout

# The short head serves where it is seen to end in plain numbers.
_HEAD_BYTES = (8 << 10, 64 << 10)
_NUMERALS = b"0123456789+-eE.,; \t\n"
_SAMPLE_LINES = 24
_LONGEST_HEAD_LINE = 100_000
_WORDS = re.compile(r"\s*(\"?[^\W\d]{2}|[*\[<]|--|==)")
# Before more than this is kept in memory, the rest of the file is counted against the limits.
_BLOCKS_ON_TRUST = 4


def read(path: Path, options: ReadOptions) -> Iterator[Contents]:
    blocks = partial(text_blocks, path, options.limits)
    yield read_blocks(blocks, options, is_open=not is_packed(path))


def read_blocks(
    text: Callable[[], Iterator[bytes]], options: ReadOptions, is_open: bool = False
) -> Contents:
    """Parse blocks of whole lines. `is_open` text has nothing to vouch for its end."""
    blocks = text()
    block = next(blocks, b"")
    head, sample = _head_and_sample(block, options)
    if sample and len(sample[-1]) > min(16 * options.limits.channels, _LONGEST_HEAD_LINE - 1):
        return _one_long_row(chain([block], blocks), options)
    layout = find_layout(head, sample, options.decimal, count_lines(block.rstrip()) + 1)
    columns = _Columns(layout, options)
    block = b"".join(block.split(b"\n", layout.start)[layout.start :])
    for count, following in enumerate(blocks):
        if count == _BLOCKS_ON_TRUST:
            for lines in accumulate(map(count_lines, text())):
                check_shape(options.limits, 1, (lines - layout.start) * len(layout.kinds))
        columns.add(block)
        block = following
    has_line_end = block.endswith(b"\n")
    rows = _without_footer(block, layout)
    if not rows.endswith(b"\n"):
        _check_last_row(rows, layout)
    columns.add(rows)
    end = OpenEnd(columns.line + block.count(b"\n", len(rows)), has_line_end)
    facts = {**layout.header.facts, DECIMAL: layout.decimal}
    return Contents(columns.series(), facts, True, end if is_open else None)


def _head_and_sample(block: bytes, options: ReadOptions) -> tuple[list[str], list[str]]:
    """The first lines, and some from deep enough in the file to be rows."""
    for size in _HEAD_BYTES:
        end = block.find(b"\n", size) + 1 or len(block)
        deep_text = block[end // 2 : end]
        if deep_text.count(b"\n") > 64 and len(deep_text.translate(None, _NUMERALS)) < end / 50:
            break
    lines = [
        line[:_LONGEST_HEAD_LINE] for line in decode(block[:end], options.expected).split("\n")
    ]
    whole = lines[:-1] or lines
    while len(whole) > 1 and is_blank(whole[-1]):
        whole.pop()
    deep = whole[len(whole) // 2 :]
    return lines, deep[:: len(deep) // _SAMPLE_LINES | 1]


def _one_long_row(blocks: Iterator[bytes], options: ReadOptions) -> Contents:
    """A recording that was written along a line, not down a column."""
    above, _, row = next(blocks).rstrip().rpartition(b"\n")
    is_among_others = next(blocks, None) or 4 * max(map(len, io.BytesIO(above)), default=0) > len(
        row
    )
    if is_among_others or re.search(rb'[^\s"\[][,;\t]"?\[', row[:1000]):
        cause = f"its rows are longer than limits.channels ({options.limits.channels}) allows"
        raise Unsettled(cause, "kind", "to rows if each row is a snapshot")
    delimiter = next((mark for mark in ";\t," if mark.encode() in row), SPACES)

    def column() -> Iterator[bytes]:
        head = [above] if above else []
        for piece in pieces(row.strip(b",; \t"), delimiter):
            cells = piece.split(None if delimiter == SPACES else delimiter.encode())
            yield b"\n".join([*head, *(cell.strip() or b"nan" for cell in cells), b""])
            head = []

    return read_blocks(column, options)


def _without_footer(block: bytes, layout: RecordingLayout) -> bytes:
    """The rows, without the empty lines or closing words after them."""
    end = len(block)
    while end:
        start = block.rfind(b"\n", 0, end - 1) + 1
        if not _is_footer(block[start:end].decode(errors="replace"), layout):
            break
        end = start
    return block[:end]


def _is_footer(line: str, layout: RecordingLayout) -> bool:
    if is_blank(line) or is_comment(line):
        return True
    cells = split_cells(line.strip(), layout.delimiter)
    if layout.kinds[0] != "number" and len(cells) > 1 and re.search(r"\d", line):
        return False
    return bool(_WORDS.match(line)) and not (is_missing(cells[0]) or is_error_mark(cells[0]))


def _check_last_row(rows: bytes, layout: RecordingLayout) -> None:
    lines = decode(rows[-8192:]).split("\n")[1:]
    if not lines:
        return
    *earlier, last = (split_cells(line, layout.delimiter) for line in lines[-33:])
    at = max(at for at, kind in enumerate(layout.kinds) if kind != "empty")
    if len(last) <= at or not last[at].strip():
        raise cut_short("its last row is incomplete")
    above = [row[at] for row in earlier if len(row) > at]
    if layout.kinds[at] == "number" and len(last) == at + 1 and is_cut(last[at], above):
        raise cut_short(f"it ends inside a number ({last[at].strip()!r})")


class _Columns:
    """Collects blocks of rows: quickly where they are regular, else cell by cell."""

    def __init__(self, layout: RecordingLayout, options: ReadOptions) -> None:
        self._layout, self._limits = layout, options.limits
        self._chunks: list[list[Samples]] = [[] for _ in layout.kinds]
        self._texts: list[list[str]] = [[] for _ in layout.kinds]
        self._faults: dict[int, str] = {}
        self._rows = 0
        self.line = layout.start
        check_shape(self._limits, len(layout.kinds), 0)

    def add(self, block: bytes) -> None:
        if not block:
            return
        try:
            table = self._parse_regular(block)
        except pa.ArrowInvalid:
            table = self._parse_cells(block)
        self.line += count_lines(block)
        self._rows += table.num_rows
        check_shape(self._limits, table.num_columns, self._rows * table.num_columns)
        for at, (column, kind) in enumerate(zip(table.columns, self._layout.kinds, strict=True)):
            if kind in ("clock", "words"):
                self._texts[at] = list(dict.fromkeys([*self._texts[at], *first_texts(column)]))[:2]
            if kind != "words":
                values = clock_seconds(column) if kind == "clock" else column.to_numpy()
                self._chunks[at].append(values)

    def series(self) -> list[Series]:
        layout, every = self._layout, []
        for at, (name, unit) in enumerate(
            zip(layout.header.names, layout.header.units, strict=True)
        ):
            # One column at a time, so that a long recording is never in memory twice.
            chunks, self._chunks[at] = self._chunks[at], []
            values = np.concatenate(chunks) if chunks else np.full(self._rows, np.nan)
            load = partial(_refuse, self._faults[at]) if at in self._faults else held(values)
            texts = self._texts[at]
            if layout.kinds[at] == "empty" and np.isnan(values).all():
                if not name and "number" not in layout.kinds[at:]:
                    break
                texts = [""] if re.fullmatch("(?i)|comments?|notes?", name) else []
            is_clock = layout.kinds[at] == "clock"
            every.append(
                Series(name, load, self._rows, {"unit": unit} if unit else {}, texts, is_clock)
            )
        return every

    def _parse_regular(self, block: bytes) -> pa.Table:
        layout, delimiter = self._layout, self._layout.delimiter
        if delimiter == SPACES:
            if "clock" in layout.kinds:
                block = re.sub(DATE_THEN_CLOCK.encode(), rb"\1T\2", block)
            block = _single_spaces(block)
        types = {
            str(at): pa.string() if kind in ("clock", "words") else pa.float64()
            for at, kind in enumerate(layout.kinds)
        }
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(block) + 1, column_names=list(types)
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                column_types=types, null_values=[""], decimal_point=layout.decimal
            ),
        )
        filled = [
            c for c, kind in zip(table.columns, layout.kinds, strict=True) if kind == "number"
        ]
        if all(column.null_count for column in filled):
            raise pa.ArrowInvalid("some rows may be empty")
        return table

    def _parse_cells(self, block: bytes) -> pa.Table:
        layout, width = self._layout, len(self._layout.kinds)
        needed = cells_needed(layout.kinds)
        columns: list[list[object]] = [[] for _ in layout.kinds]
        for number, line in enumerate(decode(block).split("\n"), self.line + 1):
            if is_blank(line) or is_comment(line):
                continue
            cells = split_cells(line, layout.delimiter)
            if len(cells) < needed or "".join(cells[width:]).strip():
                raise ReadError(
                    f"line {number} has {len(cells)} cells where the others have {width} "
                    f"({line[:40]!r}); missing samples are never filled, so export it again"
                )
            for at, cell in enumerate([*cells, *[""] * width][:width]):
                is_text = layout.kinds[at] in ("clock", "words")
                columns[at].append(cell if is_text else self._number(cell, at, number))
        types = [
            pa.string() if kind in ("clock", "words") else pa.float64() for kind in layout.kinds
        ]
        return pa.table({str(at): pa.array(columns[at], types[at]) for at in range(width)})

    def _number(self, cell: str, column: int, line: int) -> float | None:
        value = read_number(cell, self._layout.decimal)
        if value is None and column not in self._faults:
            self._faults[column] = (
                f"line {line} has {cell.strip()[:30]!r} in column {column}, which is no number; "
                "missing samples are never filled, so export it again"
            )
        return value


def _single_spaces(block: bytes) -> bytes:
    block = block.replace(b"\t", b" ")
    while b"  " in block:
        block = block.replace(b"  ", b" ")
    return block.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")


def _refuse(reason: str) -> Samples:
    raise ReadError(reason)
