"""Each row of an indicator or SCADA table: its time, its turbine, its channel and its values."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import cache, partial

import numpy as np
import pyarrow.compute as pc

from cm_core.config.fleet import Fleet
from cm_core.config.text import match_name
from cm_core.errors import ReadError
from cm_core.readers.contents import ReadOptions
from cm_core.readers.metadata.names import (
    CHANNEL_HEADINGS,
    TURBINE_HEADINGS,
    UnaskedNames,
    entry_key,
    find_channel,
    find_turbine,
    only_turbine,
)
from cm_core.readers.problems import INCOMPLETE_ROW, Unsettled
from cm_core.readers.sources.file_names import SourceFile
from cm_core.readers.sources.refusals import RefusedRows, Sieve
from cm_core.readers.sources.tags import TagColumns, TagMeaning
from cm_core.readers.sources.trend_batch import Times, TrendRows, Values
from cm_core.readers.sources.trend_columns import TrendColumns, wanted
from cm_core.readers.sources.trend_units import OPERATING
from cm_core.readers.text.batches import Groups, Positions, RowBatch
from cm_core.readers.text.headings import bare_key, columns_named
from cm_core.readers.text.numbers import are_readings, is_cut
from cm_core.readers.text.tables import open_table
from cm_core.readers.time.parsing import RepeatedHour, TimeStyle, assumed_in
from cm_core.readers.time.row_times import TIME_HEADINGS, TimeColumn, as_array, to_utc
from cm_core.records import unit_of


class TrendReader:
    """Settles once what holds for a whole table, and then reads batches of its rows."""

    def __init__(self, fleet: Fleet, file: SourceFile, options: ReadOptions) -> None:
        source = fleet.sources[file.source]
        self._fleet, self._file, self._source = fleet, file, source
        self.table = table = open_table(file.path, options, [*wanted(source), *TIME_HEADINGS])
        self.tags = TagColumns(table, source, fleet) if source.is_tall else None
        self._columns = self.tags or TrendColumns(table, source)
        self._times = None
        has_times = source.time_column is not None or table.first_of(TIME_HEADINGS) is not None
        if has_times or file.time is None:
            style = TimeStyle.of(source, fleet).for_file(file.name)
            self._times = TimeColumn(table, source.time_column, style)
        self._style = self._times.style if self._times else TimeStyle()
        self._turbine_at, turbine = self._place_of("turbine", TURBINE_HEADINGS)
        self._channel_at, self._channel = self._place_of("channel", CHANNEL_HEADINGS)
        self._find_turbine = cache(partial(find_turbine, fleet))
        self._find_channel = cache(partial(find_channel, fleet))
        named = turbine and self._find_turbine(turbine)
        self._only_turbine = cache(partial(only_turbine, fleet, named, table.facts))
        if self._turbine_at is None and not any(
            "{turbine}" in x or source.tags[x].turbine for x in source.tags
        ):
            self._only_turbine()  # This refuses the file, not each of its rows.
        columns = {"turbine": self._turbine_at, "channel": self._channel_at}
        asked = [what for what, at in columns.items() if at is not None]
        headings = ["" if self._is_tag(at) else text for at, text in enumerate(table.headings)]
        self._unasked = UnaskedNames(fleet, headings, table.first_rows, asked)
        labels = {*columns.values(), *self._unasked.columns.values(), *self._columns.labels}
        self._labels = [at for at in labels if at is not None]
        self._tags_met: dict[tuple[str, str, str], str] = {}
        self.has_met_a_tag = False
        self._assumed = assumed_in(None if self._times else file.time)

    @property
    def assumed(self) -> frozenset[str]:
        """The settings that the rows so far rest on."""
        stated = set() if self._source.rpm is None else {"rpm"}
        return self._assumed.union(stated, map(unit_of, self._columns.unitless))

    def read(self, batch: RowBatch, refused: RefusedRows) -> TrendRows:
        """The rows with their times in UTC. Those that cannot be read go to `refused`.

        Whatever follows from a row's labels is settled once for all rows that share them.
        """
        sieve = Sieve(batch)
        groups = batch.alike(sieve.left, self._labels)
        for cells, own in groups:
            if self.tags and self.tags.meaning(cells[self.tags.tag_at]) is None:
                sieve.drop(own)
        self.has_met_a_tag |= bool(sieve.left.size)
        times, as_written = self._read_times(batch, sieve, groups)
        series, numbers, values = self._read_values(batch, sieve, groups)
        odd = sieve.among(np.array(list(as_written), np.intp)).tolist()
        placed = to_utc(
            self._style, [as_written[at] for at in odd], [series[n] for n in numbers[odd]]
        )
        for at, time in zip(odd, placed, strict=True):
            if isinstance(time, ReadError):
                sieve.refuse(at, time)
        times[odd] = as_array([time if isinstance(time, datetime) else None for time in placed])
        sieve.hand_over(refused)
        if self._times and sieve.left.size:
            first = self._times.read(batch.rows(sieve.left[:1])[0])
            self._assumed |= assumed_in(self._style.to_utc(first, fold=0))
        owners = [each[:2] for each in series]
        return TrendRows(batch.lines, times, owners, numbers, values).take(sieve.left)

    def is_in_repeated_hour(self, batch: RowBatch, at: int) -> bool:
        [row] = batch.rows([at % batch.lines.size])
        with suppress(ReadError):
            time = to_utc(self._style, [self._times.read(row)], [None])[0] if self._times else None
            return isinstance(time, RepeatedHour)
        return False

    def unless_cut(self, batch: RowBatch, above: RowBatch) -> RowBatch:
        """A last row without a line end is taken, unless its last number has lost digits."""
        [row] = batch.rows([0])
        last, alike = len(row.cells) - 1, above.columns[-1]
        if self.tags:
            alike = alike.filter(
                pc.equal(above.columns[self.tags.tag_at], row.cells[self.tags.tag_at])
            )
        cell = row.cells[last]
        if last in self._columns.used and cell and is_cut(cell, alike[-32:].to_pylist()):
            return replace(batch, faults={row.line: INCOMPLETE_ROW})
        return batch

    def _is_tag(self, at: int | None) -> bool:
        return self.tags is not None and at == self.tags.tag_at

    def _place_of(self, what: str, usual: Sequence[str]) -> tuple[int | None, str | None]:
        """The column that gives each row's turbine or channel, or else the name for all rows."""
        table, column = self.table, getattr(self._source, f"{what}_column")
        is_entry = isinstance(column, str) and not columns_named(column, table.headings)
        if key := is_entry and entry_key(table.facts, [column]):
            return None, table.facts[key]
        if column is not None:
            return table.find(column, f"{what}_column"), None
        if (name := getattr(self._file, what)) is not None:
            return None, name
        at = table.first_of(usual)
        return None if self._is_tag(at) else at, None

    def _read_times(
        self, batch: RowBatch, sieve: Sieve, groups: Groups
    ) -> tuple[Times, dict[int, datetime]]:
        """The UTC times on regular days, and by position the others, as they are written."""
        times = np.repeat(as_array([self._file.time]), batch.lines.size)
        if self._times is None:
            return times, {}
        times[sieve.left] = self._times.on_regular_days(batch, sieve.left)
        is_odd = np.isnat(times)
        if is_odd[sieve.left].any():  # In a repeated hour, the ends show which way a series runs.
            is_odd[[end for _, own in groups for end in (own[0], own[-1])]] = True
        odd, as_written = sieve.among(np.flatnonzero(is_odd)), {}
        for at, row in zip(odd.tolist(), batch.rows(odd), strict=True):
            try:
                as_written[at] = self._times.read(row)
            except ReadError as error:
                sieve.refuse(at, error)
        return times, as_written

    def _read_values(
        self, batch: RowBatch, sieve: Sieve, groups: Groups
    ) -> tuple[list[tuple[str, str, str]], Positions, dict[str, Values]]:
        """The series that the rows belong to, each row's place among them, and the values."""
        series: list[tuple[str, str, str]] = []
        numbers, flagged = np.zeros(batch.lines.size, np.intp), []
        factors: dict[tuple[str, int], Values] = defaultdict(lambda: np.full(numbers.size, np.nan))
        for cells, own in groups:
            if not sieve.among(own).size:
                continue
            try:
                whose, quantities = self._series(cells), self._columns.quantities(cells)
            except ReadError as error:
                sieve.refuse(own, error)
                continue
            numbers[own] = len(series)
            series.append(whose)
            for name, (at, factor) in quantities.places.items():
                factors[name, at][own] = factor
            flagged += [(own, quantities.flagged)] if quantities.flagged else []
        values = {name: self._values(batch, sieve, at, x) for (name, at), x in factors.items()}
        for own, flag in flagged:
            sieve.report(own, flag)
            given = sum((~np.isnan(x[own]) for x in values.values()), np.zeros(own.size))
            sieve.drop(own[given == 0])
        return series, numbers, values

    def _values(self, batch: RowBatch, sieve: Sieve, at: int, factors: Values) -> Values:
        """A column in the unit that is kept, for the rows that have a factor to it."""
        values = np.full(factors.size, np.nan)
        own = sieve.among(np.flatnonzero(~np.isnan(factors)))
        values[own] = self.table.numbers(batch, own, at, sieve.refuse)
        return np.where(are_readings(values), values, np.nan) * factors

    def _series(self, cells: Sequence[str]) -> tuple[str, str, str]:
        """A row's turbine, channel and tag."""
        tag = cells[self.tags.tag_at] if self.tags else ""
        meaning = self.tags.meaning(tag) if self.tags else None
        turbine, channel = self._names(cells, meaning)
        self._unasked.check(cells, turbine, channel)
        first = self._tags_met.setdefault((turbine, channel, meaning.key), tag) if meaning else tag
        if meaning and first != tag and bare_key(first) != bare_key(tag):
            cause = f"{meaning.key!r} fits both {first!r} and {tag!r}, which would be mixed"
            raise Unsettled(cause, "tags", "to tell them apart", "correct")
        return turbine, channel, tag

    def _names(self, cells: Sequence[str], meaning: TagMeaning | None) -> tuple[str, str]:
        at = self._turbine_at
        written = (meaning and meaning.turbine) or (None if at is None else cells[at])
        turbine = self._only_turbine() if written is None else self._find_turbine(written)
        if self._source.kind == "scada":
            return turbine, ""
        at = self._channel_at
        written = (meaning and meaning.channel) or (self._channel if at is None else cells[at])
        if meaning and meaning.quantity in OPERATING:  # It is the turbine's, unless it says whose.
            return turbine, match_name(written or "", self._fleet.channels(turbine)) or ""
        return turbine, self._find_channel(turbine, written)
