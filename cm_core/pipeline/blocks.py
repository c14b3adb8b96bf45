"""Arrow tables as the blocks that `health` takes, and back."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cm_core.health.block import Block, Column
from cm_core.health.watchlist import Matrix
from cm_core.store.schemas import TIME
from cm_core.store.tables import MonthlyTable, sorted_by


def as_block(table: pa.Table, types: Mapping[str, pa.DataType]) -> Block:
    """Some columns. One that an earlier release did not store is empty."""
    columns = {}
    for name, kind in types.items():
        column = table[name] if name in table.schema.names else pa.nulls(len(table), kind)
        values = column.to_numpy(zero_copy_only=False)
        columns[name] = values.astype(
            {TIME: np.int64, pa.string(): object, pa.bool_(): bool}.get(kind, float)
        )
    return Block(columns)


def as_table(columns: Mapping[str, Column | pa.Array | str], schema: pa.Schema) -> pa.Table:
    """A text stands for a column that is full of it."""
    count = len(columns["time"])
    arrays = [
        pa.repeat(column, count)
        if isinstance(column := columns[each.name], str)
        else pa.array(column, each.type, from_pandas=True)
        for each in schema
    ]
    return pa.Table.from_arrays(arrays, schema=schema)


def as_lists(
    channels: Column, names: Sequence[str], matrices: Mapping[str, Matrix]
) -> dict[str, pa.Array]:
    """Matrices as lists of the `indicators` that each row has `values` for."""
    rows, places = np.isfinite(matrices["values"]).nonzero()
    offsets = pa.array(rows.searchsorted(np.arange(len(channels) + 1)), pa.int32())
    known = pa.array(channels, pa.string()).dictionary_encode()
    keys = pa.array([f"{each}:{name}" for each in known.dictionary.to_pylist() for name in names])
    flat = {name: pa.array(each[rows, places], from_pandas=True) for name, each in matrices.items()}
    flat["indicators"] = keys.take(known.indices.to_numpy()[rows] * len(names) + places)
    return {name: pa.ListArray.from_arrays(offsets, each) for name, each in flat.items()}


def as_matrices(table: pa.Table, names: Sequence[str], columns: Iterable[str]) -> dict[str, Matrix]:
    """The reverse of `as_lists`."""
    lists = table["indicators"].combine_chunks()
    keys, position = (
        lists.flatten().dictionary_encode(),
        {name: at for at, name in enumerate(names)},
    )
    known = [position.get(key.rpartition(":")[2], -1) for key in keys.dictionary.to_pylist()]
    rows, places = (
        pc.list_parent_indices(lists).to_numpy(),
        np.array(known, int)[keys.indices.to_numpy()],
    )
    matrices = {name: np.full((len(table), len(names)), np.nan) for name in columns}
    for name, matrix in matrices.items():
        flat = table[name].combine_chunks().flatten().to_numpy(zero_copy_only=False)
        matrix[rows[places >= 0], places[places >= 0]] = flat[places >= 0]
    return matrices


def replace_months(
    stored: MonthlyTable, turbine: str, months: Iterable[str], parts: Sequence[pa.Table]
) -> None:
    """Make the rows of `parts` all that a turbine has in these months."""
    table = sorted_by(pa.concat_tables(parts or [stored.schema().empty_table()]), stored.key)
    own = table["time"].to_numpy().astype("datetime64[M]")
    for month in months:
        start, end = own.searchsorted(np.datetime64(month) + np.arange(2))
        if start < end:
            stored.part(turbine, month).write_arrow(table.slice(start, end - start))
        else:
            stored.replace_month(turbine, month, [])
