"""Delimited text with a column for each series, plain or gzipped."""

import io
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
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
from cm_core.readers.metadata.facts import DECIMAL, SETTINGS, header_facts, role_of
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
from cm_core.readers.text.headings import columns_named
from cm_core.readers.text.layout import Shape, TextLayout, find_layout
from cm_core.readers.text.numbers import (
    check_grouping,
    find_decimal,
    is_cut,
    is_error_mark,
    is_missing,
    read_number,
)

# The short head serves where it is seen to end in plain numbers.
_HEAD_BYTES = (8 << 10, 64 << 10)
_NUMERALS = b"0123456789+-eE.,; \t\n"
_LONGEST_HEAD_LINE = 100_000
_WORDS = re.compile(r"\s*(\"?[^\W\d]{2}|[*\[<]|--|==)")
# Before more than this is kept in memory, the rest of the file is counted against the limits.
_BLOCKS_ON_TRUST = 4
# Fewer rows than this divide the length of a recording by chance.
_FEWEST_IN_A_BLOCK = 256


def read(path: Path, options: ReadOptions) -> Iterator[Contents]:
    blocks = partial(text_blocks, path, options.limits)
    yield read_blocks(blocks, options, is_open=not is_packed(path))


def read_blocks(
    text: Callable[[], Iterator[bytes]], options: ReadOptions, is_open: bool = False
) -> Contents:
    """Parse blocks of whole lines. `is_open` text has nothing to vouch for its end."""
    blocks = text()
    block = next(blocks, b"")
    head = _head(block, options)
    last = next((line for line in reversed(head) if not is_blank(line)), "")
    if len(last) > min(16 * options.limits.channels, _LONGEST_HEAD_LINE - 1):
        return _one_long_row(chain([block], blocks), options)
    if not any(re.search(r"\d", line) for line in head if not is_comment(line)):
        raise cut_short("it holds no numbers")
    layout = find_layout(head, options.keys)
    if "number" not in layout.shape.kinds:
        raise ReadError(f"it has no column of numbers, only lines such as {last[:60]!r}")
    *above, block = block.split(b"\n", layout.first_line - 1)
    if getattr(options.keys, "wrapped", None) and len(layout.shape.kinds) > 1:
        return _as_column(above, b"".join([block, *blocks]), layout.shape.delimiter, options)
    layout.describe(options.account)
    columns = _Columns(layout, options)
    for count, following in enumerate(blocks):
        if count == _BLOCKS_ON_TRUST:
            for lines in accumulate(map(count_lines, text())):
                check_shape(options.limits, 1, (lines - len(above)) * len(layout.shape.kinds))
        columns.add(block)
        block = following
    has_line_end = block.endswith(b"\n")
    rows = _without_footer(block, layout.shape, options.keys.footer_lines)
    if not rows.endswith(b"\n"):
        _check_last_row(rows, layout.shape)
    columns.add(rows)
    below = enumerate(decode(block[len(rows) :]).split("\n"), columns.line + 1)
    footer = {number: line for number, line in below if not is_blank(line)}
    footer = dict(list(footer.items())[: -options.keys.footer_lines or None])
    facts = {**layout.facts, DECIMAL: columns.decimal}
    for number, line in footer.items():
        own = {
            k: x for k, x in header_facts([line]).items() if role_of(k) in (*SETTINGS, "samples")
        }
        facts |= {f"{key} ({number})": text for key, text in own.items() if text != facts.get(key)}
        if not own:
            options.account.pass_over_line(number, line)
    end = OpenEnd(columns.line + block.count(b"\n", len(rows)), has_line_end) if is_open else None
    return Contents(columns.series(), facts, True, end, remarks=layout.remarks | footer)


def _head(block: bytes, options: ReadOptions) -> list[str]:
    """The first lines, down to where they are sure to be rows."""
    for size in _HEAD_BYTES:
        end = block.find(b"\n", size) + 1 or len(block)
        deep_text = block[end // 2 : end]
        if deep_text.count(b"\n") > 64 and len(deep_text.translate(None, _NUMERALS)) < end / 50:
            break
    lines = [
        line[:_LONGEST_HEAD_LINE] for line in decode(block[:end], options.expected).split("\n")
    ]
    return lines[:-1] or lines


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
    return _as_column([above] if above else [], row, delimiter, options)


def _as_column(above: list[bytes], rows: bytes, delimiter: str, options: ReadOptions) -> Contents:
    """One series that runs along its lines."""

    def column() -> Iterator[bytes]:
        head, block = above, bytearray()
        for line in filter(bytes.strip, io.BytesIO(rows)):
            for piece in pieces(line.strip(b",; \t\n"), delimiter):
                cells = piece.split(None if delimiter == SPACES else delimiter.encode())
                block += b"\n".join([*head, *(cell.strip() or b"nan" for cell in cells), b""])
                head = []
                if len(block) > _HEAD_BYTES[-1]:
                    yield bytes(block)
                    block.clear()
        yield from filter(None, [bytes(block)])

    keys = options.keys.model_copy(update={"separator": None, "wrapped": False})
    return read_blocks(column, replace(options, keys=keys))


def _without_footer(block: bytes, shape: Shape, declared: int) -> bytes:
    """The rows, without the empty lines, the closing words or the count after them."""
    end = len(block)
    while end:
        start = block.rfind(b"\n", 0, end - 1) + 1
        line = block[start:end].decode(errors="replace")
        if declared and not is_blank(line):
            declared -= 1
        elif not _is_footer(line, shape):
            break
        end = start
    return block[:end]


def _is_footer(line: str, shape: Shape) -> bool:
    if is_blank(line) or is_comment(line):
        return True
    cells = split_cells(line.strip(), shape.delimiter)
    if len(cells) == 1 and shape.is_bare_number(line.strip()):
        return True
    sign_of_row = ":" if shape.kinds[0] == "clock" else r"\d"
    if shape.kinds[0] != "number" and len(cells) > 1 and re.search(sign_of_row, line):
        return False
    return bool(_WORDS.match(line)) and not (is_missing(cells[0]) or is_error_mark(cells[0]))


def _check_last_row(rows: bytes, shape: Shape) -> None:
    lines = decode(rows[-8192:]).split("\n")[1:]
    if not lines:
        return
    *earlier, last = (split_cells(line, shape.delimiter) for line in lines[-33:])
    at = max(at for at, kind in enumerate(shape.kinds) if kind != "empty")
    if len(last) <= at or not last[at].strip():
        raise cut_short("its last row is incomplete")
    above = [row[at] for row in earlier if len(row) > at]
    if shape.kinds[at] == "number" and len(last) == at + 1 and is_cut(last[at], above):
        raise cut_short(f"it ends inside a number ({last[at].strip()!r})")


class _Columns:
    """Collects blocks of rows: quickly where they are regular, else cell by cell."""

    def __init__(self, layout: TextLayout, options: ReadOptions) -> None:
        self._layout, self._options, self._limits = layout, options, options.limits
        self._kinds, self._delimiter = layout.shape.kinds, layout.shape.delimiter
        self.decimal = options.keys.decimal or _decimal(layout.shape)
        self._chunks: list[list[Samples]] = [[] for _ in self._kinds]
        self._texts: list[list[str]] = [[] for _ in self._kinds]
        self._faults: dict[int, str] = {}
        self._rows = 0
        self._first_comment: tuple[int, int] | None = None
        """Its line, and the number of rows above it."""
        self.line = layout.first_line - 1
        check_shape(self._limits, len(self._kinds), 0)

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
        for at, (column, kind) in enumerate(zip(table.columns, self._kinds, strict=True)):
            if kind in ("clock", "words"):
                self._texts[at] = list(dict.fromkeys([*self._texts[at], *first_texts(column)]))[:8]
            if kind != "words":
                values = clock_seconds(column) if kind == "clock" else column.to_numpy()
                self._chunks[at].append(values)

    def series(self) -> list[Series]:
        layout, every = self._layout, []
        number, above = self._first_comment or (0, 0)
        is_block = above >= _FEWEST_IN_A_BLOCK and self._rows > above and not self._rows % above
        if is_block and not (self._options.keys.first_line or {"clock"} & {*self._kinds}):
            cause = f"its comment on line {number} cuts it into blocks of {above:,} samples"
            raise Unsettled(cause, "first_line", "if they are one series, or export one a file")
        for at, (name, unit) in enumerate(zip(layout.headings, layout.units, strict=True)):
            # One column at a time, so that a long recording is never in memory twice.
            chunks, self._chunks[at] = self._chunks[at], []
            values = np.concatenate(chunks) if chunks else np.full(self._rows, np.nan)
            load = partial(_refuse, self._faults[at]) if at in self._faults else held(values)
            texts = self._texts[at]
            if self._kinds[at] == "empty" and np.isnan(values).all():
                if not name and "number" not in self._kinds[at:]:
                    break
                texts = [""] if re.fullmatch("(?i)|comments?|notes?", name) else []
            is_clock = self._kinds[at] == "clock"
            every.append(
                Series(name, load, self._rows, {"unit": unit} if unit else {}, texts, is_clock)
            )
        return every

    def _parse_regular(self, block: bytes) -> pa.Table:
        delimiter = self._delimiter
        if delimiter == SPACES:
            if "clock" in self._kinds:
                block = re.sub(DATE_THEN_CLOCK.encode(), rb"\1T\2", block)
            block = _single_spaces(block)
        types = {
            str(at): pa.string() if kind in ("clock", "words") else pa.float64()
            for at, kind in enumerate(self._kinds)
        }
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(block) + 1, column_names=list(types)
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                column_types=types, null_values=[""], decimal_point=self.decimal
            ),
        )
        filled = [c for c, kind in zip(table.columns, self._kinds, strict=True) if kind == "number"]
        if all(column.null_count for column in filled):
            raise pa.ArrowInvalid("some rows may be empty")
        return table

    def _parse_cells(self, block: bytes) -> pa.Table:
        width, needed = len(self._kinds), self._layout.shape.figures[-1] + 1
        columns: list[list[object]] = [[] for _ in self._kinds]
        for number, line in enumerate(decode(block).split("\n"), self.line + 1):
            if is_comment(line):
                self._pass_over(number, line)
                self._first_comment = self._first_comment or (number, self._rows + len(columns[0]))
            if is_blank(line) or is_comment(line):
                continue
            cells = split_cells(line, self._delimiter)
            if len(cells) < needed or "".join(cells[width:]).strip():
                raise ReadError(
                    f"line {number} has {len(cells)} cells where the others have {width} "
                    f"({line[:40]!r}); missing samples are never filled, so export it again, "
                    "unless first_line, footer_lines or wrapped describes it"
                )
            for at, cell in enumerate([*cells, *[""] * width][:width]):
                is_text = self._kinds[at] in ("clock", "words")
                columns[at].append(cell if is_text else self._number(cell, at, number))
        types = [
            pa.string() if kind in ("clock", "words") else pa.float64() for kind in self._kinds
        ]
        return pa.table({str(at): pa.array(columns[at], types[at]) for at in range(width)})

    def _pass_over(self, number: int, comment: str) -> None:
        """A comment amid the samples may begin those of another sensor, or in another unit."""
        for key, text in header_facts([comment]).items():
            is_telling = (
                role_of(key) in (*SETTINGS, "turbine", "channel") or key in self._layout.facts
            )
            is_ignored = any(columns_named(str(name), [key]) for name in self._options.keys.ignore)
            if is_telling and text != self._layout.facts.get(key) and not is_ignored:
                cause = f"line {number} states {key} {text!r} amid its samples"
                raise Unsettled(cause, "ignore", f"to [{key}], or export one recording a file")
        self._options.account.pass_over_line(number, comment)

    def _number(self, cell: str, column: int, line: int) -> float | None:
        value = read_number(cell, self.decimal)
        if value is None and column not in self._faults:
            self._faults[column] = (
                f"line {line} has {cell.strip()[:30]!r} in column {column}, which is no number; "
                "missing samples are never filled, so export it again"
            )
        return value


def _decimal(shape: Shape) -> str:
    columns = [x for x, kind in zip(shape.columns, shape.kinds, strict=True) if kind == "number"]
    for column in columns if shape.delimiter != "," else ():
        check_grouping(column)
    return find_decimal(chain(*columns), shape.delimiter) or "."


def _single_spaces(block: bytes) -> bytes:
    block = block.replace(b"\t", b" ")
    while b"  " in block:
        block = block.replace(b"  ", b" ")
    return block.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")


def _refuse(reason: str) -> Samples:
    raise ReadError(reason)
