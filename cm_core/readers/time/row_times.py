"""The times of a table's rows, where only the whole column shows the day or the hour meant."""

import re
from collections.abc import Collection, Hashable, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import groupby

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cm_core.config.layout import LayoutKeys
from cm_core.errors import ReadError
from cm_core.readers.account import Account, Term
from cm_core.readers.problems import Unsettled
from cm_core.readers.text.batches import Positions, RowBatch, TableRow, kinds_of
from cm_core.readers.text.headings import columns_named
from cm_core.readers.text.tables import Table
from cm_core.readers.time.header_time import stated_zone
from cm_core.readers.time.order import check_not_swapped
from cm_core.readers.time.parsing import (
    DATE,
    RepeatedHour,
    TimeStyle,
    is_numeric_date,
    joined,
    unfold,
)
from cm_core.readers.time.zones import zone_in, zone_of_cell

TIME_HEADINGS = (
    *("timestamp", "datetime", "date and time", "date/time", "time utc", "timestamp utc"),
    *("date", "time", "zeitstempel", "datum", "fecha", "ts", "source timestamp", "event time"),
)
HALF_OF_DAY = re.compile(r"(?i)[ap]\.?\s?m\.?")

_DATE_HEADINGS = ("date", "datum", "fecha")
_CLOCK_HEADINGS = ("time", "time of day", "zeit", "uhrzeit", "hora")
_DATE_PARTS = (("year", "jahr"), ("month", "monat"), ("day", "tag"))
_CLOCK_PARTS = (("hour", "hr", "hh", "stunde"), ("minute", "min", "mm"), ("second", "sec", "ss"))
_DATE_ALONE = re.compile(r"(\w{1,4}([-/. ])\w+\2\d{1,4}|\d{8})([T ]00:00(:00)?)?")
_CLOCK_ALONE = re.compile(r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?\D{0,5}")
_WHOLE = re.compile(r"\d{1,4}")
_AROUND_THE_CLOCK = r"^(?P<day>[^:]*[ T]|)(?P<h>[01]?\d|2[0-3]):(?P<m>[0-5]\d)(?P<rest>[^AaPp]*)$"
_ZONE = re.compile(r"[CE]ES?T|MES?Z|(UTC|GMT)\S*|[-+](\d\d:|0\d)(00|30|45)|\+1\d[03]0|\w+/[\w/-]+")
_MOST_DAYS = 400
_OTHER_SPAN = re.compile(r"(?i)dura|dauer|down|end")


def time_columns(table: Table, given: Sequence[int | str]) -> list[int]:
    """Those that make up the time: a date or its parts, a time of day or its parts, AM or PM."""
    headings = table.heeded[: len(table.headings)]

    def headed(names: Sequence[str]) -> list[int]:
        return [column for name in names for column in columns_named(name, headings)]

    def holding(pattern: re.Pattern[str], columns: list[int]) -> list[int]:
        for column in (x for x in columns if x in table.other_than(()) and x < len(headings)):
            cells = [row[column] for row in table.first_rows if row[column]]
            if 2 * sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells):
                return [column]
        return []

    def parts(every: Sequence[Sequence[str]]) -> list[int]:
        found = [holding(_WHOLE, headed(names)) for names in every]
        return [x[0] for x in found[: found.index([]) if [] in found else None]]

    found = [table.find(column, "time_column") for column in given]
    if len(found) > 1:
        return found
    at = found[0] if found else table.first_of(TIME_HEADINGS)
    dates, clocks = headed(_DATE_HEADINGS), [x for x in headed(_CLOCK_HEADINGS) if x != at]
    is_clock = at is None or holding(_CLOCK_ALONE, [at])
    if is_clock and len(day := parts(_DATE_PARTS)) == len(_DATE_PARTS):
        found = day + (parts(_CLOCK_PARTS) if at is None else [at])
    elif at is None:
        return []
    elif at in dates and clocks:
        found = [at, clocks[0]]
    elif holding(_DATE_ALONE, [at]):
        beside = [at + 1] * (not _OTHER_SPAN.search("".join(headings[at + 1 : at + 2])))
        found = [at, *(holding(_CLOCK_ALONE, clocks + beside) or parts(_CLOCK_PARTS))]
    else:
        found = [*holding(_DATE_ALONE, [*dates, at - 1, at + 1] if is_clock else []), at]
    return found + holding(HALF_OF_DAY, [found[-1] + 1, *headed(["am/pm", "ampm"])])


def dated_columns(table: Table) -> list[int]:
    firsts = enumerate(table.first_rows[0][: len(table.headings)] if table.first_rows else ())
    return [at for at, cell in firsts if DATE.match(cell)]


def are_zones(cells: Collection[str]) -> bool:
    """Whether they are zones and can be nothing else, as a bare number can."""
    return bool(cells) and all(_ZONE.fullmatch(x) and ("/" not in x or zone_in(x)) for x in cells)


class TimeColumn:
    """Reads a row's time as it is written."""

    def __init__(self, table: Table, keys: LayoutKeys, style: TimeStyle) -> None:
        self._table, self._parts = table, time_columns(table, keys.time_columns)
        if not self._parts:
            advice = "".join(
                f"as in time_column: {table.ref(at)}" for at in dated_columns(table)[:1]
            )
            raise Unsettled("no column is headed time or date", "time_column", advice)
        self.at, self._has_learned = self._parts[0], False
        self._is_as_told = len(keys.time_columns) > 1 and keys.time_format is not None
        self._contradiction: ReadError | None = None
        self._days: dict[str, date | None] = {}
        above = [texts[at] for texts in (table.names, table.units) for at in self._parts]
        self.style = style.in_zone_of(*above, entry=stated_zone(table.facts))
        others = [at for at in table.other_than(self._parts) if at < len(table.headings)]
        zones = (at for at in others if are_zones({row[at] for row in table.first_rows} - {""}))
        self._zone_at = next(zones, None) if isinstance(self.style.zone, str | None) else None
        if keys.zone_column is not None:
            self._zone_at = table.find(keys.zone_column, "zone_column")
        self.columns = [*self._parts, *([] if self._zone_at is None else [self._zone_at])]

    def read(self, row: TableRow) -> datetime:
        text = self._text([row.cells[at] for at in self._parts])
        if not self._has_learned and is_numeric_date(text):
            self._learn()
        time = self.style.possible(self.style.read(text))
        if time.tzinfo or self._zone_at is None or not row.cells[self._zone_at]:
            return time
        return TimeStyle(zone_of_cell(row.cells[self._zone_at])).to_utc(time)

    def describe(self, account: Account, first: datetime, setting: str | None) -> None:
        """Note the time's part of the layout, going by the `first` one."""
        table, style = self._table, self.style
        refs = [table.ref(at) for at in self._parts]
        form = style.layout or (style.date_order and style.date_order.replace("_", " "))
        text = ", ".join(filter(None, [*map(table.label, self.columns), form]))
        account.terms.setdefault("time", Term(text, key="time_column"))
        account.terms.setdefault("zone", style.zone_term(first, setting))
        account.keys |= {"time_column": refs[0] if len(refs) == 1 else refs}
        account.keys |= {"date_order": style.date_order} if style.date_order else {}

    def check_dates(self, batch: RowBatch, among: Positions) -> None:
        """Refuse the file if a spreadsheet has swapped some of its days with their months."""
        for text in pc.unique(pc.utf8_slice_codeunits(batch.columns[self.at].take(among), 0, 10)):
            if len(self._days) < _MOST_DAYS:
                self._days.setdefault(text.as_py(), None)
        typed = [text for text in self._days if re.fullmatch(r"\d{4}-\d\d-\d\d", text)]
        for text in (text for text, day in self._days.items() if typed and day is None):
            with suppress(ReadError):
                self._days[text] = TimeStyle().read(text.partition(" ")[0]).date()
        days = {text: day for text, day in self._days.items() if day and day.year > 1970}
        is_half = all((day.day <= 12) == (text in typed) for text, day in days.items())
        check_not_swapped(list(days.values()), is_half and self._table.format == "workbook")

    def _text(self, cells: list[str]) -> str:
        if self._is_as_told:
            return " ".join(cells)
        half = f" {cells.pop()}" if len(cells) > 1 and HALF_OF_DAY.fullmatch(cells[-1]) else ""
        if len(cells) > 2 and all(map(_WHOLE.fullmatch, cells[:3])):
            cells[:3] = ["-".join(cell.zfill(2) for cell in cells[:3])]
        day, *parts = cells
        if parts and all(re.fullmatch(r"\d\d?", part) for part in parts):
            parts = [":".join(part.zfill(2) for part in [*parts, "0"][: max(2, len(parts))])]
        clock = " ".join(parts).strip()
        if (
            clock
            and ":" not in clock[:3]
            and not re.fullmatch(r"\d\d(\.\d\d){1,2}|(\d\d){2,3}", clock)
        ):
            return clock
        return (joined(day, clock) if clock else day) + half

    def on_regular_days(self, batch: RowBatch, among: Positions) -> NDArray[np.datetime64]:
        """The UTC times of some rows, or NaT for those that must be read one by one.

        A day is regular if its first and last minute can be read, and lie a day apart. Its other
        times then follow from their clock alone, whatever the date's spelling and zone.
        """
        if len(self.columns) > min(2, len(self._parts)):
            return np.full(among.size, "NaT", "datetime64[us]")
        columns = [batch.columns[at].take(among) for at in self._parts]
        kinds, firsts = kinds_of(columns, among.size)  # The turbines of a table share their times.
        return self._by_their_clock(batch, among[firsts])[kinds]

    def _by_their_clock(self, batch: RowBatch, among: Positions) -> NDArray[np.datetime64]:
        at = self._parts[-1]
        parts = pc.extract_regex(batch.columns[at].take(among), _AROUND_THE_CLOCK)
        clocked = np.flatnonzero(parts.is_valid().to_numpy(zero_copy_only=False))
        day, hour, minute, rest = parts.take(clocked).flatten()
        dates = [] if at == self.at else [batch.columns[self.at].take(among[clocked])]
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
            self.style = self.style.learn(self._table.column(self.at))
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
