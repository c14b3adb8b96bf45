"""A small table by the names of its columns: the events of a fleet, or the labels of a study."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from cm_core.config.text import suggest
from cm_core.errors import ReadError
from cm_core.readers.contents import ReadOptions
from cm_core.readers.problems import LACKING, Origin
from cm_core.readers.text.batches import TableRow
from cm_core.readers.text.tables import Table, open_table
from cm_core.readers.time.parsing import TimeStyle


@dataclass(frozen=True)
class NamedRow:
    """One row. A column that the file lacks reads as empty."""

    place: str
    """The file and the line, for a message."""
    _table: Table
    _row: TableRow
    _columns: Mapping[str, int]

    def __getitem__(self, name: str) -> str:
        at = self._columns.get(name)
        return "" if at is None else unicodedata.normalize("NFC", self._row.cells[at])

    def number(self, name: str) -> float | None:
        with Origin(self.place).reading():
            value = self._table.number(self[name], self._columns[name]) if self[name] else math.nan
        return None if math.isnan(value) else value

    def time(self, name: str, timezone: str | None = None) -> datetime | None:
        if not self[name]:
            return None
        with Origin(self.place).reading():
            style = TimeStyle(timezone).suited_to(
                self[name], self._table.column(self._columns[name])
            )
            return style.parse(self[name])


def read_table(
    path: Path | str, required: Sequence[str] = (), optional: Sequence[str] = ()
) -> list[NamedRow]:
    """The rows of a text, xlsx or Parquet table. Raises ReadError.

    Headings are matched without regard to letter case and spaces. Other columns keep their own.
    """
    with Origin(str(path)).reading():
        table = open_table(Path(path), ReadOptions(), [*required, *optional])
        columns = {heading: at for at, heading in enumerate(table.headings)}
        for name in (*required, *optional):
            if (at := table.first_of([name])) is not None:
                columns[name] = at
            elif name in required:
                raise _missing_column(name, table)
        rows = list(table.rows())
    for row in rows:
        if row.fault and row.fault not in LACKING:
            raise ReadError(f"{path}, line {row.line}: {row.fault}")
    return [NamedRow(f"{path}, line {row.line}", table, row, columns) for row in rows]


def _missing_column(name: str, table: Table) -> ReadError:
    headings = [heading for heading in table.headings if heading]
    hint = (
        f"add it, or rename one: {suggest(name, headings)}" if headings else "add a row of headings"
    )
    return ReadError(f"it has no column {name!r}; {hint}")
