"""A table of the workspace as one CSV or Parquet file, a partition in memory at a time."""

import csv
import io
import json
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Self, TextIO, cast

import pyarrow as pa
import pyarrow.parquet as pq

from cm_core.config import Fleet
from cm_core.store.tables import MonthlyTable, TableFile, read_parquet, reading
from cm_core.store.workspace import Store

# A spreadsheet runs a cell that starts with one of these.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class _LineFeeds:
    """The writer quotes only the line ends that it uses. So it uses both, and one is cut here."""

    file: TextIO

    def write(self, row: str) -> int:
        return self.file.write(row.removesuffix("\r\n") + "\n")


@dataclass(frozen=True)
class Export:
    paths: list[Path]
    schema: pa.Schema

    @classmethod
    def of(cls, table: MonthlyTable | TableFile) -> Self:
        paths = table.paths() if isinstance(table, MonthlyTable) else [table.path]
        paths = [path for path in paths if path.exists()]
        # Months written by different releases may differ in their columns.
        return cls(paths, pa.unify_schemas([_schema(path) for path in paths] or [table.schema()]))

    def to_file(self, path: Path) -> None:
        """Write CSV or Parquet, as the name says. A table that cannot be read replaces nothing."""
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=path.parent) as draft:
            if path.suffix.lower() == ".parquet":
                self.to_parquet(cast(BinaryIO, draft))
            else:
                text = io.TextIOWrapper(draft, encoding="utf-8", newline="")
                self.to_csv(text)
                text.detach()
            draft.seek(0)
            with path.open("wb") as file:  # In place, so that links and permissions are kept.
                shutil.copyfileobj(draft, file)

    def to_parquet(self, file: BinaryIO) -> None:
        with pq.ParquetWriter(file, self.schema, compression="zstd") as writer:
            for part in self._parts():
                writer.write_table(part)

    def to_csv(self, file: TextIO) -> None:
        writer = csv.writer(_LineFeeds(file))
        writer.writerow(self.schema.names)
        timespec = "microseconds" if self._has_fractions() else "seconds"
        for part in self._parts():
            writer.writerows(
                zip(*(_cells(column, timespec) for column in part.columns), strict=True)
            )

    def _parts(self) -> Iterator[pa.Table]:
        for path in self.paths:
            both = [self.schema.empty_table(), read_parquet(path)]
            yield pa.concat_tables(both, promote_options="default")

    def _has_fractions(self) -> bool:
        """Parsers want every time in a column written alike."""
        names = [field.name for field in self.schema if pa.types.is_timestamp(field.type)]
        return any(
            time and time.microsecond
            for path in self.paths
            for column in read_parquet(path, names).columns
            for time in column.to_pylist()
        )


def is_replaceable(path: Path, fleet: Fleet, store: Store, tables: Iterable[str]) -> bool:
    """Whether nothing is lost with the file: it is missing, empty or an export of one of `tables`.

    An export, also one of an older release, has most of its table's columns and no other. So may
    the fleet's own events or SCADA file, which is why those are asked for by name.
    """
    if not path.is_file() or not path.stat().st_size:
        return True
    ledgers = (store.files(turbine).rows(["source_file"]) for turbine in (None, *fleet.turbines))
    inputs = [str(fleet.events or ""), *(row["source_file"] for rows in ledgers for row in rows)]
    if any(name.endswith(path.name) and (fleet.folder / name).resolve() == path for name in inputs):
        return False
    try:
        if path.suffix.lower() == ".parquet":
            columns = set(pq.read_schema(path).names)
        else:
            with path.open(encoding="utf-8") as file:
                columns = set(file.readline(100_000).strip().split(","))
    except ValueError:
        return False
    known = (set(Export.of(getattr(store, table)).schema.names) for table in tables)
    return any(columns <= names and 2 * len(columns) > len(names) for names in known)


def _schema(path: Path) -> pa.Schema:
    with reading(path):
        return pq.read_schema(path)


def _cells(column: pa.ChunkedArray, timespec: str) -> list[Any]:
    values = column.to_pylist()
    if pa.types.is_timestamp(column.type):
        return [time and time.isoformat("T", timespec).replace("+00:00", "Z") for time in values]
    if pa.types.is_list(column.type):
        return [
            None if items is None else json.dumps(items, ensure_ascii=False) for items in values
        ]
    if pa.types.is_string(column.type):
        return [
            f"'{text}" if text and text.lstrip(" ").startswith(FORMULA_STARTS) else text
            for text in values
        ]
    return values
