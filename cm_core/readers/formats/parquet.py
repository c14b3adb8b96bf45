"""Parquet, with a column for each series, or with one row whose cells are lists."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from cm_core.readers.contents import Contents, ReadOptions, Samples, Series
from cm_core.readers.files import check_limit, check_shape, open_binary
from cm_core.readers.problems import Unsettled, cut_short
from cm_core.readers.text.arrow_columns import clock_seconds, first_texts
from cm_core.readers.text.typed_cells import as_lines

_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_BATCH_CELLS = 200_000


def read(path: Path, options: ReadOptions) -> Iterator[Contents]:
    with _open(path, options) as file:
        check_shape(options.limits, file.metadata.num_columns, _cells(file))
        schema = file.schema_arrow
        facts = _facts(schema.metadata)
        if file.metadata.num_rows == 1:
            yield _one_row(file.read(use_threads=False), facts)
        else:
            yield Contents([_column(file, field) for field in schema], facts, is_table=True)


def table_blocks(path: Path, options: ReadOptions) -> Iterator[bytes]:
    """The rows as text, below a line of headings."""
    with _open(path, options) as file:
        yield as_lines([file.schema_arrow.names])
        rows = max(1, _BATCH_CELLS * file.metadata.num_rows // max(_cells(file), 1))
        for batch in file.iter_batches(rows, use_threads=False):
            yield as_lines(zip(*(column.to_pylist() for column in batch.columns), strict=True))


@contextmanager
def _open(path: Path, options: ReadOptions) -> Iterator[pq.ParquetFile]:
    with open_binary(path, options.limits) as stream:
        stream.seek(-4, 2)
        if stream.read() != b"PAR1" or stream.tell() < 12:
            raise cut_short("its Parquet footer is missing")
        file = pq.ParquetFile(stream, page_checksum_verification=True)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_limit(options.limits, "unpacked_mb", sum(g.total_byte_size for g in groups) / 1e6)
        yield file


def _cells(file: pq.ParquetFile) -> int:
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    return sum(g.column(at).num_values for g in groups for at in range(g.num_columns))


def _facts(metadata: Mapping[bytes, bytes] | None) -> dict[str, str]:
    facts = {
        k.decode(errors="replace"): v.decode(errors="replace") for k, v in (metadata or {}).items()
    }
    attributes = json.loads(facts.pop("PANDAS_ATTRS", "{}"))
    return {**facts, **{str(key): str(value) for key, value in attributes.items()}}


def _one_row(table: pa.Table, facts: dict[str, str]) -> Contents:
    series = []
    for field, column in zip(table.schema, table.columns, strict=True):
        if pa.types.is_nested(field.type):
            values = pa.chunked_array([column.combine_chunks().flatten()])
            series.append(_series(field.with_type(values.type), lambda v=values: v, len(values)))
        elif column[0].is_valid:
            facts[field.name] = str(column[0].as_py())
    return Contents(series, facts)


def _column(file: pq.ParquetFile, field: pa.Field) -> Series:
    if pa.types.is_nested(field.type):
        cause = f"each of its rows holds a list, under {field.name!r}"
        raise Unsettled(cause, "kind", "to rows if each row is a snapshot")

    def column() -> pa.ChunkedArray:
        return file.read([field.name], use_threads=False).column(0)

    return _series(field, column, file.metadata.num_rows)


def _series(field: pa.Field, column: Any, size: int) -> Series:
    kind, facts = field.type, _facts(field.metadata)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return Series(field.name, lambda: _numbers(column()), size, facts)
    if pa.types.is_timestamp(kind) or pa.types.is_duration(kind):

        def seconds() -> Samples:
            ticks = column().cast(pa.int64()).to_numpy()
            return (ticks - ticks[0]) / _PER_SECOND[kind.unit]

        return Series(field.name, seconds, size, facts, first_texts(column()[:2]), is_clock=True)
    words = column().cast(pa.string())
    texts = first_texts(words)
    is_clock = bool(texts) and texts[0].count(":") >= 2
    return Series(field.name, lambda: clock_seconds(words), size, facts, texts, is_clock)


def _numbers(column: pa.ChunkedArray) -> Samples:
    return (
        column if pa.types.is_floating(column.type) else column.cast(pa.float64(), safe=False)
    ).to_numpy()
