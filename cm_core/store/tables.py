"""Parquet tables: one file for the whole fleet, or one for each turbine and month."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from cm_core.errors import StoreError
from cm_core.records import Row
from cm_core.store.files import DAMAGE_CURE, delete, names_in, slug, stamp, write_atomically
from cm_core.store.rows import from_rows, to_rows
from cm_core.store.scratch import SCRATCH

if TYPE_CHECKING:
    import pandas as pd

MONTH = r"\d{4}-\d\d"


def month_of(time: datetime) -> str:
    """The partition that a UTC time falls in, such as 2026-01."""
    return f"{time.year:04d}-{time.month:02d}"


def months_around(month: str) -> list[str]:
    """A month, the one before it and the one after it."""
    return [str(np.datetime64(month) + step) for step in (0, -1, 1)]


def parquet_names(folder: Path, stem: str = MONTH) -> list[str]:
    return names_in(folder, re.compile(rf"{stem}\.parquet"))


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file when it turns out to be damaged."""
    try:
        yield
    except FileNotFoundError:
        raise
    except PermissionError as error:
        raise StoreError(f"{path} may not be read. Check its permissions.") from error
    except (pa.ArrowException, OSError) as error:
        raise StoreError(f"{path} is damaged ({error}). {DAMAGE_CURE}") from error


def read_parquet(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    if (scratch := SCRATCH.get()) and path in scratch.tables and path.exists():
        names = scratch.tables[path].schema.names
        return scratch.tables[path].select([name for name in columns or names if name in names])
    with reading(path), pq.ParquetFile(path) as file:
        return file.read(columns, use_threads=False)


def write_parquet(path: Path, table: pa.Table, **options: Any) -> bool:
    if (scratch := SCRATCH.get()) and scratch.hold(path, table):
        return True
    buffer = pa.BufferOutputStream()
    pq.write_table(table, buffer, compression="zstd", **options)
    return write_atomically(path, buffer.getvalue().to_pybytes())


@dataclass(frozen=True)
class TableFile:
    """One Parquet file, sorted by `key` so that the same rows always make the same bytes."""

    path: Path
    schema: Callable[[], pa.Schema]
    key: tuple[str, ...]
    spare: None = None
    """Release 2 offered this. No table has a second copy now."""

    def stamp(self) -> str:
        return stamp(self.path)

    def arrow(self, columns: Sequence[str] | None = None) -> pa.Table:
        with suppress(FileNotFoundError):
            return read_parquet(self.path, columns)
        return _empty(self.schema(), columns)

    def rows(self, columns: Sequence[str] | None = None) -> list[Row]:
        return to_rows(self.arrow(columns))

    def frame(self) -> "pd.DataFrame":
        return self.arrow().to_pandas()

    def write(self, rows: Iterable[Row]) -> bool:
        """Make `rows` the whole content, and say whether that changed anything."""
        ordered = sorted(rows, key=self.key_of)
        return self.write_arrow(from_rows(ordered, self.schema()))

    def write_arrow(self, table: pa.Table) -> bool:
        return write_parquet(self.path, table, use_dictionary=False, write_statistics=["time"])

    def upsert(self, rows: Iterable[Row]) -> bool:
        """Add `rows`, in place of any with the same key."""
        return self.write({self.key_of(row): row for row in (*self.rows(), *rows)}.values())

    def key_of(self, row: Row) -> tuple[Any, ...]:
        return tuple(row[column] for column in self.key)


@dataclass(frozen=True)
class MonthlyTable:
    """A table kept as `<turbine>/<month>.parquet`, so a day's work touches one small file."""

    folder: Path
    schema: Callable[[], pa.Schema]
    key: tuple[str, ...]

    def part(self, turbine: str, month: str) -> TableFile:
        return TableFile(self.folder / slug(turbine) / f"{month}.parquet", self.schema, self.key)

    def months(self, turbine: str) -> list[str]:
        return [
            name.removesuffix(".parquet") for name in parquet_names(self.folder / slug(turbine))
        ]

    def paths(self, turbine: str | None = None) -> list[Path]:
        """The table's files, by turbine and then by time."""
        every = sorted(self.folder.glob("*/")) if turbine is None else [self.folder / slug(turbine)]
        return [folder / name for folder in every for name in parquet_names(folder)]

    def stamps(self, turbine: str) -> dict[str, str]:
        """For each month, a text that changes when its rows do."""
        return {path.stem: stamp(path) for path in self.paths(turbine)}

    def replace_month(self, turbine: str, month: str, rows: Sequence[Row] | pa.Table) -> None:
        part = self.part(turbine, month)
        if not len(rows):
            delete(part.path)
        elif isinstance(rows, pa.Table):
            part.write_arrow(sorted_by(rows, self.key))
        else:
            part.write(rows)

    def batches(
        self, turbine: str | None = None, columns: Sequence[str] | None = None
    ) -> Iterator[pa.Table]:
        """The table a file at a time, by turbine and then by time."""
        for path in self.paths(turbine):
            yield read_parquet(path, columns)

    def arrow(self, turbine: str | None = None, columns: Sequence[str] | None = None) -> pa.Table:
        parts = list(self.batches(turbine, columns)) or [_empty(self.schema(), columns)]
        return pa.concat_tables(parts, promote_options="default")

    def frame(
        self, turbine: str | None = None, columns: Sequence[str] | None = None
    ) -> "pd.DataFrame":
        return self.arrow(turbine, columns).to_pandas()


def sorted_by(table: pa.Table, columns: Sequence[str]) -> pa.Table:
    """Rows that tie keep their order."""
    whole = table.combine_chunks()
    order = pc.sort_indices(whole, [(name, "ascending") for name in columns])
    return whole if np.array_equal(order, np.arange(len(order))) else whole.take(order)


def rows_where(table: pa.Table, is_kept: NDArray[np.bool_]) -> pa.Table:
    """Unlike Arrow's filter, this copies nothing if all rows stay."""
    return table if is_kept.all() else table.filter(is_kept)


def _empty(schema: pa.Schema, columns: Sequence[str] | None) -> pa.Table:
    table = pa.Table.from_batches([], schema)
    return table if columns is None else table.select(columns)
