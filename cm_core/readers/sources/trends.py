"""Sources of `kind: indicators` and `kind: scada`: tables with a row for each time."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cache, partial

import numpy as np

from cm_core.config.fleet import Fleet
from cm_core.errors import ReadError
from cm_core.readers.contents import ReadOptions
from cm_core.readers.metadata.names import (
    CHANNEL_HEADINGS,
    TURBINE_HEADINGS,
    UnaskedNames,
    find_channel,
    find_turbine,
    only_turbine,
)
from cm_core.readers.problems import INCOMPLETE_ROW, Unsettled, concerns_every_row
from cm_core.readers.sources.bookmarks import RefusedRows, Resume
from cm_core.readers.sources.discovery import SourceFile, origin_of
from cm_core.readers.sources.trend_columns import TrendColumns, wanted
from cm_core.readers.text.numbers import is_cut
from cm_core.readers.text.tables import TableRow, open_table
from cm_core.readers.time.parsing import RepeatedHour, TimeStyle
from cm_core.readers.time.row_times import TIME_HEADINGS, TimeColumn, to_utc
from cm_core.records import Bookmark, OperatingData, Rejection, Snapshot

_BATCH_ROWS = 20_000


@dataclass(frozen=True, slots=True)
class _TrendRow:
    line: int
    time: datetime
    turbine: str
    channel: str
    values: dict[str, float]


def read_trends(
    fleet: Fleet, file: SourceFile, options: ReadOptions, bookmark: Bookmark | None
) -> Iterator[Snapshot | OperatingData | Rejection | Bookmark]:
    """The rows in batches, with a bookmark after each batch that can no longer change."""
    reader = _TrendReader(fleet, file, options)
    resume = Resume.of(bookmark, reader.table.has_only_grown)
    yield from resume.notice()
    batch: list[TableRow] = []
    place = resume.place
    for row in reader.table.rows(resume.place):
        if not reader.table.is_whole:
            yield from reader.take(batch, Resume(place))
            yield from reader.take([reader.unless_cut(row, batch)], None)
            break
        batch.append(row)
        place = reader.table.place
        if len(batch) >= _BATCH_ROWS and not reader.is_in_repeated_hour(row):
            yield from reader.take(batch, Resume(place))
            batch = []
    else:
        yield from reader.take(batch, Resume(place))


class _TrendReader:
    def __init__(self, fleet: Fleet, file: SourceFile, options: ReadOptions) -> None:
        source = fleet.sources[file.source]
        self._fleet, self._file, self._source = fleet, file, source
        self.table = table = open_table(file.path, options, [*wanted(source), *TIME_HEADINGS])
        self._columns = TrendColumns(table, source)
        self._times = None
        if (
            file.time is None
            or source.time_column is not None
            or table.first_of(TIME_HEADINGS) is not None
        ):
            style = TimeStyle.of(source, fleet).for_file(file.name)
            self._times = TimeColumn(table, source.time_column, style)
        self._style = self._times.style if self._times else TimeStyle()
        self._turbine_at = self._naming_column("turbine", TURBINE_HEADINGS)
        self._channel_at = self._naming_column("channel", CHANNEL_HEADINGS)
        self._turbine = only_turbine(fleet, file.turbine) if self._turbine_at is None else ""
        columns = {"turbine": self._turbine_at, "channel": self._channel_at}
        asked = [what for what, at in columns.items() if at is not None]
        self._unasked = UnaskedNames(fleet, table.headings, table.first_rows, asked)
        self._find_turbine = cache(partial(find_turbine, fleet))
        self._find_channel = cache(partial(find_channel, fleet))

    def take(
        self, rows: Sequence[TableRow], end: Resume | None
    ) -> Iterator[Snapshot | OperatingData | Rejection | Bookmark]:
        refused = RefusedRows(origin_of(self._fleet, self._file.name, self._file.source))
        readings = []
        for row in rows:
            try:
                readings.append(self._read(row))
            except ReadError as error:
                if concerns_every_row(error):
                    raise
                refused.add(row.line, error)
        series = [(reading.turbine, reading.channel) for reading in readings]
        placed = []
        times = to_utc(self._style, [reading.time for reading in readings], series)
        for reading, time in zip(readings, times, strict=True):
            if isinstance(time, datetime):
                placed.append((time, reading))
            elif concerns_every_row(time):
                raise time
            else:
                refused.add(reading.line, time)
        yield from (
            self._operating(placed) if self._source.kind == "scada" else self._snapshots(placed)
        )
        yield from refused.rejections()
        # Rows that are yet to come may show which pass of a repeated hour the last ones are in.
        if end and rows and not self.is_in_repeated_hour(rows[-1]):
            yield end.bookmark()

    def is_in_repeated_hour(self, row: TableRow) -> bool:
        with suppress(ReadError):
            time = to_utc(self._style, [self._times.read(row)], [None])[0] if self._times else None
            return isinstance(time, RepeatedHour)
        return False

    def unless_cut(self, row: TableRow, above: Sequence[TableRow]) -> TableRow:
        """A last row without a line end is taken, unless its last number has lost digits."""
        last = len(row.cells) - 1
        if last in self._columns.used and is_cut(
            row.cells[last], [r.cells[last] for r in above[-32:]]
        ):
            return row._replace(fault=INCOMPLETE_ROW) if row.cells[last] else row
        return row

    def _naming_column(self, what: str, headings: Sequence[str]) -> int | None:
        """The column that gives each row's turbine, or its channel."""
        if (column := getattr(self._source, f"{what}_column")) is not None:
            return self.table.find(column, f"{what}_column")
        return self.table.first_of(headings) if getattr(self._file, what) is None else None

    def _read(self, row: TableRow) -> _TrendRow:
        if row.fault:
            raise ReadError(row.fault)
        time = self._times.read(row) if self._times else self._file.time
        assert time is not None
        at, channel = self._turbine_at, ""
        turbine = self._turbine if at is None else self._find_turbine(row.cells[at])
        if self._source.kind == "indicators":
            at = self._channel_at
            channel = self._find_channel(
                turbine, self._file.channel if at is None else row.cells[at]
            )
        self._unasked.check(row.cells, turbine, channel)
        return _TrendRow(row.line, time, turbine, channel, self._columns.values(row))

    def _snapshots(self, placed: list[tuple[datetime, _TrendRow]]) -> Iterator[Snapshot]:
        for time, reading in placed:
            values = dict(reading.values)
            rpm, power_kw = (
                values.pop("rpm", self._file.rpm),
                values.pop("power_kw", self._file.power_kw),
            )
            if values:
                yield Snapshot(reading.turbine, reading.channel, time, None, values, rpm, power_kw)

    def _operating(self, placed: list[tuple[datetime, _TrendRow]]) -> Iterator[OperatingData]:
        by_turbine: dict[str, list[tuple[datetime, _TrendRow]]] = {}
        for time, reading in sorted(placed, key=lambda pair: pair[0]):
            by_turbine.setdefault(reading.turbine, []).append((time, reading))
        for turbine, rows in by_turbine.items():
            _check_one_row_a_time(rows)
            times = np.array([time.replace(tzinfo=None) for time, _ in rows], "datetime64[us]")
            rpm, power_kw = (
                np.array([reading.values.get(name, math.nan) for _, reading in rows])
                for name in ("rpm", "power_kw")
            )
            yield OperatingData(turbine, times, rpm, power_kw)


def _check_one_row_a_time(rows: list[tuple[datetime, _TrendRow]]) -> None:
    """A later row may correct an earlier one, but that is not the rule."""
    for name in ("rpm", "power_kw"):
        values = {(time, row.values[name]) for time, row in rows if name in row.values}
        if len(values) > max(2, 1.5 * len({time for time, _ in values})):
            cause = "it has several different rows for each time"
            raise Unsettled(cause, "turbine_column", "if it mixes turbines, or else time_column")
