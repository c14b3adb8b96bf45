"""Arrow tables as rows, and back. Unlike Arrow's own methods, these pass over empty columns."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pyarrow as pa

from cm_core.records import Row
from cm_core.store.schemas import TIME


def to_rows(table: pa.Table) -> list[Row]:
    if not table:
        return []
    blank = dict.fromkeys(table.column_names)
    filled = [name for name in blank if table[name].null_count < len(table)]
    rows = [blank.copy() for _ in range(len(table))]
    for name in filled:
        for row, value in zip(rows, to_values(table[name]), strict=True):
            row[name] = value
    return rows


def to_values(column: pa.ChunkedArray) -> list[Any]:
    if column.type == TIME:  # Arrow looks the zone up again for every value.
        return [time and time.replace(tzinfo=UTC) for time in column.to_numpy().tolist()]
    return column.to_pylist()


def as_stored(time: datetime) -> np.datetime64:
    """A time that can be compared with a table's times in NumPy, which are in UTC."""
    return np.datetime64(time.astimezone(UTC).replace(tzinfo=None))


def from_rows(rows: Sequence[Row], schema: pa.Schema) -> pa.Table:
    """A column that a row lacks is null."""
    given = set[str]().union(*rows)
    columns = [
        pa.array([row.get(name) for row in rows], kind)
        if name in given
        else pa.nulls(len(rows), kind)
        for name, kind in zip(schema.names, schema.types, strict=True)
    ]
    return pa.Table.from_arrays(columns, schema=schema)


def with_columns(table: pa.Table, schema: pa.Schema, **given: Any) -> pa.Table:
    """The schema's columns: as `given`, which may be one value, or else as the table has them."""
    columns = []
    for name, kind in zip(schema.names, schema.types, strict=True):
        values = given.get(name, table[name] if name in table.column_names else None)
        if isinstance(values, pa.Array | pa.ChunkedArray):
            columns.append(values.cast(kind))
        elif isinstance(values, np.ndarray):
            columns.append(pa.array(values, kind))
        else:
            columns.append(pa.repeat(pa.scalar(values, kind), len(table)))
    return pa.Table.from_arrays(columns, schema=schema)
