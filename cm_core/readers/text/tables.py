"""Tables with headings (events, SCADA, indicators, labels) in text, a workbook or Parquet."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cm_core.config.text import listing, match_name
from cm_core.config.units import Unit, parse_unit
from cm_core.errors import ReadError
from cm_core.readers.account import Term
from cm_core.readers.contents import ReadOptions
from cm_core.readers.files import Place, text_blocks
from cm_core.readers.formats import format_of
from cm_core.readers.metadata.facts import (
    stated_count,
)
from cm_core.readers.problems import Unsettled
from cm_core.readers.text.batches import Positions, RowBatch
from cm_core.readers.text.headings import (
    bare_key,
    columns_named,
    find_column,
    heading_unit,
)
from cm_core.readers.text.numbers import (
    check_grouping,
    find_decimal,
    is_ambiguous,
    is_error_mark,
    plain_numbers,
    read_number,
)
from cm_core.readers.text.row_stream import Blocks, RowStream

_WITH_UNIT = re.compile(r"([-+−\d.,' ]*\d)\s*(\S.*)")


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
    tables = {sheet: Table(view, options, wanted, samples_at) for sheet, view in views}
    scores = {
        sheet: (sum(bool(columns_named(x, table.headings)) for x in wanted), bool(table.first_rows))
        for sheet, table in (tables.items() if len(tables) > 1 else ())
    }
    best = [sheet for sheet in tables if not scores or scores[sheet] == max(scores.values())]
    if len(best) > 1 and scores[best[0]][1]:
        raise Unsettled(f"it has such a table on several sheets ({listing(best)})", "sheet")
    for sheet in tables.keys() - {best[0]}:
        options.account.pass_over(f"sheet {sheet!r}")
    table = tables[best[0]]
    table.format = name
    table.layout.describe(options.account, is_text=name in ("text", "lvm"))
    return table


class Table(RowStream):
    """Finds its columns by the keys that name them, and reads their numbers."""

    def __init__(
        self, blocks: Blocks, options: ReadOptions, wanted: Sequence[str], samples_at: int | None
    ) -> None:
        super().__init__(blocks, options, wanted, samples_at)
        self.format = "text"
        self._decimals: dict[int | None, str | None] = {}
        self.units = [*self.layout.units, *[""] * len(self._entries)]
        ignore = options.keys.ignore
        self._ignored = {at for x in ignore for at in columns_named(str(x), self.names)}
        self._ignored |= {x for x in ignore if isinstance(x, int)}
        self.heeded = ["" if at in self._ignored else x for at, x in enumerate(self.names)]
        """The names, but for those that are ignored."""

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
        advice = "to that entry, or export it again"
        return None if rows == stated[1] else Unsettled(cause, "ignore", advice)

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
        numeric = [x for mark in marks if (x := read_number(mark, None)) is not None]
        is_mark = np.isin(values, numeric)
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
