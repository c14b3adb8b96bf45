"""The times of a table's rows, where only the whole column shows the day or the hour meant."""

import re
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cm_core.errors import ReadError
from cm_core.readers.problems import Unsettled
from cm_core.readers.text.batches import Positions, RowBatch, TableRow, kinds_of
from cm_core.readers.text.headings import columns_named
from cm_core.readers.text.tables import Table
from cm_core.readers.time.header_time import stated_zone
from cm_core.readers.time.parsing import RepeatedHour, TimeStyle, is_numeric_date, joined, unfold

TIME_HEADINGS = (
    *("timestamp", "datetime", "date and time", "date/time", "time utc", "timestamp utc"),
    *("date", "time", "zeitstempel", "datum", "fecha", "ts", "source timestamp", "event time"),
)
_DATE_HEADINGS = ("date", "datum", "fecha")
_CLOCK_HEADINGS = ("time", "time of day", "zeit", "uhrzeit", "hora")
_DATE_ALONE = re.compile(r"(\w{1,4}([-/. ])\w+\2\d{1,4}|\d{8})([T ]00:00(:00)?)?")
_CLOCK_ALONE = re.compile(r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?\D{0,5}")
_AROUND_THE_CLOCK = r"^(?P<day>[^:]*[ T]|)(?P<h>[01]?\d|2[0-3]):(?P<m>[0-5]\d)(?P<rest>[^AaPp]*)$"
_OTHER_SPAN = re.compile(r"(?i)dura|dauer|down|end")


@dataclass(frozen=True)
class TimeCells:
    """Where a row's time is: in one cell, or in a date and a time of day."""

    at: int
    clock: int | None = None

    @classmethod
    def around(cls, at: int, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> "TimeCells":
        """The column `at`, with its other half if the headings or some `rows` show one."""

        def headed(names: Sequence[str]) -> list[int]:
            return [column for name in names for column in columns_named(name, headings)]

        def holding(pattern: re.Pattern[str], columns: list[int]) -> int | None:
            for column in columns:
                cells = [row[column] for row in rows if 0 <= column < len(row) and row[column]]
                if 2 * sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells):
                    return column
            return None

        dates, clocks = headed(_DATE_HEADINGS), [c for c in headed(_CLOCK_HEADINGS) if c != at]
        if at in dates and clocks:
            return cls(at, clocks[0])
        if holding(_DATE_ALONE, [at]) is not None:
            beside = [at + 1] * (not _OTHER_SPAN.search("".join(headings[at + 1 : at + 2])))
            return cls(at, holding(_CLOCK_ALONE, clocks + beside))
        if holding(_CLOCK_ALONE, [at]) is not None:
            date = holding(_DATE_ALONE, [*dates, at - 1, at + 1])
            return cls(at) if date is None else cls(date, at)
        return cls(at)

    def text(self, cells: Sequence[str]) -> str:
        if self.clock is None or not (clock := cells[self.clock]):
            return cells[self.at]
        if ":" not in clock[:3] and not re.fullmatch(r"\d\d(\.\d\d){1,2}|\d{6}", clock):
            return clock
        return joined(cells[self.at], clock)

    def of(self, *rows: Sequence[str]) -> list[str]:
        """What stands above these columns in some `rows` of headings."""
        return [row[at] for row in rows for at in (self.at, self.clock) if at is not None]


class TimeColumn:
    """Reads a row's time as it is written."""

    def __init__(self, table: Table, column: int | str | None, style: TimeStyle) -> None:
        at = table.first_of(TIME_HEADINGS) if column is None else table.find(column, "time_column")
        if at is None:
            raise Unsettled("no column is headed time or date", "time_column")
        self._table, self._cells = table, TimeCells.around(at, table.headings, table.first_rows)
        self.at, self._has_learned = at, False
        self._contradiction: ReadError | None = None
        above = self._cells.of(table.headings, table.units)
        self.style = style.in_zone_of(*above, stated_zone(table.facts))

    def read(self, row: TableRow) -> datetime:
        text = self._cells.text(row.cells)
        if not self._has_learned and is_numeric_date(text):
            self._learn()
        return self.style.read(text)

    def on_regular_days(self, batch: RowBatch, among: Positions) -> NDArray[np.datetime64]:
        """The UTC times of some rows, or NaT for those that must be read one by one.

        A day is regular if its first and last minute can be read, and lie a day apart. Its other
        times then follow from their clock alone, whatever the date's spelling and zone.
        """
        used = (at for at in (self._cells.at, self._cells.clock) if at is not None)
        columns = [batch.columns[at].take(among) for at in used]
        kinds, firsts = kinds_of(columns, among.size)  # The turbines of a table share their times.
        return self._by_their_clock(batch, among[firsts])[kinds]

    def _by_their_clock(self, batch: RowBatch, among: Positions) -> NDArray[np.datetime64]:
        at = self._cells.at if self._cells.clock is None else self._cells.clock
        parts = pc.extract_regex(batch.columns[at].take(among), _AROUND_THE_CLOCK)
        clocked = np.flatnonzero(parts.is_valid().to_numpy(zero_copy_only=False))
        day, hour, minute, rest = parts.take(clocked).flatten()
        dates = [] if at == self._cells.at else [batch.columns[self._cells.at].take(among[clocked])]
        days, firsts = kinds_of([day, rest, *dates], clocked.size)
        around = zip(day.take(firsts).to_pylist(), rest.take(firsts).to_pylist(), strict=True)
        rows = batch.rows(among[clocked[firsts]])
        starts = [self._start_of_day(row, at, *own) for row, own in zip(rows, around, strict=True)]
        minutes = 60 * hour.cast(pa.int64()).to_numpy() + minute.cast(pa.int64()).to_numpy()
        times = np.full(among.size, "NaT", "datetime64[us]")
        times[clocked] = as_array(starts)[days] + minutes.astype("timedelta64[m]")
        return times

    def _start_of_day(self, row: TableRow, at: int, before: str, after: str) -> datetime | None:
        def at_clock(clock: str) -> datetime:
            row.cells[at] = before + clock + after
            return self.style.to_utc(self.read(row))

        with suppress(ReadError):
            first, last = at_clock("00:00"), at_clock("23:59")
            return first if last - first == timedelta(hours=23, minutes=59) else None
        return None

    def _learn(self) -> None:
        """The column is searched once, even if it turns out to contradict itself."""
        if self._contradiction:
            raise self._contradiction.with_traceback(None)
        try:
            self.style = self.style.learn(self._table.column(self._cells.at))
        except ReadError as error:
            self._contradiction = error
            raise
        self._has_learned = True


def as_array(times: Sequence[datetime | None]) -> NDArray[np.datetime64]:
    """UTC times in microseconds, with NaT for None."""
    return pa.array(times, pa.timestamp("us", "UTC")).to_numpy(zero_copy_only=False)


def to_utc(
    style: TimeStyle, times: Sequence[datetime], series: Sequence[Hashable]
) -> list[datetime | ReadError]:
    """Apply the zone. In the repeated hour, the order within each series shows the pass."""
    results: list[datetime | ReadError] = []
    for time in times:
        try:
            results.append(style.to_utc(time))
        except Unsettled as error:
            results.append(error)
    repeated = [at for at, result in enumerate(results) if isinstance(result, RepeatedHour)]
    for key in {series[at] for at in repeated}:
        own = [times[at] for at in range(len(times)) if series[at] == key]
        rows = [at for at in repeated if series[at] == key]
        for _, night in groupby(rows, lambda at: times[at].date()):
            run = list(night)
            folds = unfold([times[at] for at in run], rising=own[0] <= own[-1])
            for at, fold in zip(run, folds or (), strict=False):
                results[at] = style.to_utc(times[at], fold)
    return results
