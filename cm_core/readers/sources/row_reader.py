"""Each row of a table: its time, its turbine, its channel and its values."""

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
from cm_core.readers.files import Place
from cm_core.readers.metadata.facts import is_rate_or_unit, role_of
from cm_core.readers.metadata.names import (
    CHANNEL_HEADINGS,
    TURBINE_ENTRIES,
    TURBINE_HEADINGS,
    UnaskedNames,
    check_wanted,
    entry_key,
    find_channel,
    find_turbine,
    only_turbine,
    renamed,
)
from cm_core.readers.problems import INCOMPLETE_ROW, LeftOut, Origin, Unsettled
from cm_core.readers.sources.file_names import SourceFile
from cm_core.readers.sources.labelled import LabelledRows
from cm_core.readers.sources.other_columns import OtherColumns, places
from cm_core.readers.sources.quantities import Quantities, Quantity, wanted
from cm_core.readers.sources.refusals import RefusedRows, Sieve
from cm_core.readers.sources.trend_batch import Times, TrendRows
from cm_core.readers.sources.trend_units import OPERATING, Numbers, are_marks
from cm_core.readers.text.batches import Groups, Positions, RowBatch
from cm_core.readers.text.headings import bare_key
from cm_core.readers.text.numbers import is_cut
from cm_core.readers.text.tables import open_table
from cm_core.readers.time.order import strays
from cm_core.readers.time.parsing import RepeatedHour, TimeStyle, assumed_in
from cm_core.readers.time.row_times import TimeColumn, as_array, time_columns, to_utc
from cm_core.records import unit_of

# A day's few new rows are judged beside this many from the top of their file.
_KEPT_ROWS = 500


class RowReader:
    """Settles once what holds for a whole table, and then reads batches of its rows."""

    def __init__(self, fleet: Fleet, file: SourceFile, options: ReadOptions) -> None:
        source = fleet.sources[file.source]
        self._fleet, self._file, self._source, self._account = fleet, file, source, options.account
        self.table = table = open_table(
            file.path, options, wanted(source), source.first_sample_column
        )
        self.quantities = Quantities(table, source, fleet, options.account)
        self.tags, self._times = self.quantities.tags, None
        if time_columns(table, source.time_columns) or file.time is None:
            self._times = TimeColumn(table, source, TimeStyle.of(source, fleet).for_file(file.name))
        self._where = {table.find(column, "where"): x for column, x in source.where.items()}
        self._turbine_at = self._columns_of("turbine", TURBINE_HEADINGS)
        self._channel_at = self._columns_of("channel", CHANNEL_HEADINGS)
        entry = (
            None if self._turbine_at or file.turbine else entry_key(table.facts, TURBINE_ENTRIES)
        )
        self._entry_at = [table.names.index(entry, len(table.headings))] if entry else []
        self._find_turbine = cache(partial(find_turbine, fleet))
        self._find_channel = cache(partial(find_channel, fleet))
        self._only_turbine = cache(
            lambda x: only_turbine(fleet, file.turbine, {"turbine": x} if x else {}, source)
        )
        is_in_tags = any("{turbine}" in x or source.tags[x].turbine for x in source.tags)
        if not (self._turbine_at or is_in_tags):  # This refuses the file, not each of its rows.
            with suppress(LeftOut):
                self._only_turbine(entry and table.facts[entry])
        self._settle_columns()
        self._series_numbers: dict[tuple[str, str, str], int] = {}
        self._tags_met: dict[tuple[str, str, str], str] = {}
        self._kept: LabelledRows | None = None
        self._assumed = assumed_in(None if self._times else file.time)
        self.has_met_a_tag = False

    def _settle_columns(self) -> None:
        """Give each column its role, or leave it to be watched."""
        table, source, fleet, account = self.table, self._source, self._fleet, self._account
        roles = dict.fromkeys(self._where, "where") | self.quantities.labels
        roles |= dict.fromkeys((*self._turbine_at, *self._entry_at), "turbine")
        roles |= dict.fromkeys(self._channel_at, "channel")
        if source.kind == "rows":
            settings = (at for at in table.other_than(roles) if is_rate_or_unit(table.names[at]))
            roles |= {at: str(role_of(table.names[at])) for at in settings}
        for at, role in roles.items():
            part = role if role not in account.terms else f"{role} ({at})"
            account.terms[part] = table.term(at, f"{role}_column")
        asked = [x for x in ("turbine", "channel") if getattr(self, f"_{x}_at")]
        asked += ["channel"] * (source.kind == "scada")
        headings = [
            "" if at in roles else x for at, x in enumerate(table.heeded[: len(table.headings)])
        ]
        self._unasked = UnaskedNames(fleet, headings, table.first_rows, asked)
        read = self.quantities.columns | ({source.first_sample_column} - {None})
        statuses = {x for at in read for x in self.quantities.flags.of(at or 0)}
        self._labels = sorted({*roles, *statuses, *self._unasked.columns.values()})
        times = self._times.columns if self._times else ()
        self._watched = table.other_than({*roles, *read, *times, *self._unasked.columns.values()})
        self._others = OtherColumns(table, source, self.quantities.columns, fleet)
        table.pass_over(self._watched)

    @property
    def assumed(self) -> frozenset[str]:
        """The settings that the rows so far rest on."""
        stated = set() if self._source.rpm is None else {"rpm"}
        return self._assumed.union(stated, map(unit_of, self.quantities.unitless))

    def recall(self, start: Place) -> None:
        """See the top of a file that is to be read from `start` on."""
        if start.line and (top := self.table.top(_KEPT_ROWS, start.line)):
            self.read(top, RefusedRows(Origin("")))

    def anew(self) -> "RowReader":
        """For a file that is to be read from its top after all."""
        self._kept = None
        return self

    def read(self, batch: RowBatch, refused: RefusedRows) -> TrendRows:
        """The rows with their times in UTC. Those that cannot be read go to `refused`.

        Whatever follows from a row's labels is settled once for all rows that share them.
        """
        sieve = Sieve(batch)
        groups, series = self._sort_out(batch, sieve)
        times = self._read_times(batch, sieve, groups, series)
        values = self._read_values(batch, sieve, groups)
        left = sieve.left
        for at in left[strays(times[left], series[left])].tolist():
            cause = f"its date, {times[at].astype('M8[D]')}, is far out of the order of its rows"
            sieve.refuse(at, ReadError(f"{cause}; correct it or the logger's clock"))
        self._watch(batch, sieve.left, times, series, values)
        sieve.hand_over(refused)
        owners = [each[:2] for each in self._series_numbers]
        for row, at in zip(batch.rows(sieve.left[:1]), sieve.left, strict=False):
            others = {self.table.names[x]: row.cells[x] for x in self._watched}
            self._account.terms |= places(others, " ".join(owners[series[at]]))
        return TrendRows(batch.lines, times, owners, series, values).take(sieve.left)

    def is_in_repeated_hour(self, batch: RowBatch, at: int) -> bool:
        [row] = batch.rows([at % batch.lines.size])
        with suppress(ReadError):
            time = self._times and to_utc(self._times.style, [self._times.read(row)], [None])[0]
            return isinstance(time, RepeatedHour)
        return False

    def unless_cut(self, batch: RowBatch, above: RowBatch) -> RowBatch:
        """A last row without a line end is taken, unless its last number has lost digits."""
        [row], last = batch.rows([0]), len(self.table.headings) - 1
        alike, cell = above.columns[last], row.cells[last]
        if self.tags:
            at = self.tags.tag_at
            alike = alike.filter(pc.equal(above.columns[at], row.cells[at]))
        is_number = last in self.quantities.columns and cell and not cell[-1].isalpha()
        if is_number and is_cut(cell, alike[-32:].to_pylist()):
            return replace(batch, faults={row.line: INCOMPLETE_ROW})
        return batch

    def _columns_of(self, what: str, usual: Sequence[str]) -> list[int]:
        """Those that give each row's turbine or channel, unless the path or a key does."""
        if given := self._source.column_of(what):
            return [self.table.find(column, f"{what}_column") for column in given]
        is_asked = getattr(self._file, what) is None and self._source.kind != "rows"
        is_asked &= what == "turbine" or self._source.kind != "scada"
        at = self.table.first_of(usual) if is_asked else None
        return [] if at is None or (self.tags and at == self.tags.tag_at) else [at]

    def _sort_out(self, batch: RowBatch, sieve: Sieve) -> tuple[Groups, Positions]:
        """The groups of rows that are to be read, and the number of each row's series."""
        groups, series = [], np.zeros(batch.lines.size, np.intp)
        for cells, own in batch.alike(sieve.left, self._labels):
            try:
                whose = self._series(cells)
                if (at := self._source.first_sample_column) is not None:
                    self.quantities.flags.check(cells, at)
            except LeftOut as reason:
                self._account.ignored[f"rows with {reason}"] += own.size
                sieve.drop(own)
            except ReadError as error:
                sieve.refuse(own, error)
            else:
                series[own] = self._series_numbers.setdefault(whose, len(self._series_numbers))
                groups.append((cells, own))
        return groups, series

    def _read_times(
        self, batch: RowBatch, sieve: Sieve, groups: Groups, series: Positions
    ) -> Times:
        times = np.repeat(as_array([self._file.time]), batch.lines.size)
        if self._times is None:
            return times
        self._times.check_dates(batch, sieve.left)
        times[sieve.left] = self._times.on_regular_days(batch, sieve.left)
        is_odd = np.isnat(times)
        if is_odd[sieve.left].any():  # In a repeated hour, the ends show which way a series runs.
            is_odd[[end for _, own in groups for end in (own[0], own[-1])]] = True
        odd, written = sieve.among(np.flatnonzero(is_odd)), {}
        for at, row in zip(odd.tolist(), batch.rows(odd), strict=True):
            try:
                written[at] = self._times.read(row)
            except ReadError as error:
                sieve.refuse(at, error)
        placed = to_utc(self._times.style, list(written.values()), series[list(written)].tolist())
        for at, time in zip(written, placed, strict=True):
            if isinstance(time, ReadError):
                sieve.refuse(at, time)
        times[list(written)] = as_array([x if isinstance(x, datetime) else None for x in placed])
        for row in batch.rows(sieve.left[:1]):
            first, style = self._times.read(row), self._times.style
            self._assumed |= assumed_in(style.to_utc(first, fold=0))
            self._times.describe(
                self._account, first, self._source.timezone or self._fleet.timezone
            )
        return times

    def _read_values(self, batch: RowBatch, sieve: Sieve, groups: Groups) -> dict[str, Numbers]:
        """A cell that cannot be read is reported, and its row is kept if it has another value."""
        values: dict[str, Numbers] = defaultdict(lambda: np.full(batch.lines.size, np.nan))
        alike: dict[tuple[str, Quantity], list[Positions]] = defaultdict(list)
        for cells, own in groups:
            for name, found in self.quantities.of(cells).items():
                if isinstance(found, ReadError):
                    sieve.report(own, found)
                else:
                    alike[name, found].append(own)
        for (name, quantity), each in alike.items():
            own = sieve.among(np.sort(np.concatenate(each)))
            values[name][own] = self._numbers(batch, sieve, own, name, quantity)
        if self._source.kind != "rows":
            given = sum((~np.isnan(x) for x in values.values()), np.zeros(batch.lines.size))
            sieve.drop(sieve.reported[given[sieve.reported] == 0])
        return dict(values)

    def _numbers(
        self, batch: RowBatch, sieve: Sieve, rows: Positions, name: str, quantity: Quantity
    ) -> Numbers:
        """Some cells of a column, in the unit that is kept."""
        at, factor, own_unit = quantity
        numbers, units = self.table.numbers(batch, rows, at, sieve.report)
        factors = np.full(rows.size, np.nan if isinstance(factor, ReadError) else factor)
        for unit, own in units.items():
            try:
                factors[own] = self.quantities.factor(name, self.table.names[at], unit, own_unit)
            except ReadError as error:
                numbers[own] = np.nan
                sieve.report(rows[own], error)
        if sum(map(len, units.values())) == np.count_nonzero(~np.isnan(numbers)) > 0:
            self.quantities.unitless.discard(name)
        if isinstance(factor, ReadError) and (np.isnan(factors) & ~np.isnan(numbers)).any():
            raise factor
        is_mark = are_marks(name, numbers, factors)
        for mark, count in zip(*np.unique(numbers[is_mark], return_counts=True), strict=True):
            self._account.pass_over(f"{mark:g} for {name}, a mark for no value", int(count))
        return np.where(is_mark, np.nan, numbers) * factors

    def _watch(
        self,
        batch: RowBatch,
        rows: Positions,
        times: Times,
        series: Positions,
        values: dict[str, Numbers],
    ) -> None:
        """Show the other columns beside each row's first value. Samples always differ."""
        names = sorted(values, key=lambda name: (name in OPERATING, name == "power_kw", name))
        first, is_power = np.full(series.size, np.nan), np.zeros(series.size, bool)
        for name in reversed(names):
            is_given = ~np.isnan(values[name])
            first[is_given], is_power[is_given] = values[name][is_given], name == "power_kw"
        first = batch.lines.astype(float) if self._source.kind == "rows" else first
        cells = {at: batch.columns[at] for at in self._watched}
        seen = LabelledRows(2 * series + is_power, times.view(np.int64), first, cells)
        seen = seen.take(rows[~np.isnan(first[rows])])
        seen = self._kept + seen if self._kept else seen
        turbines = {turbine for turbine, _, _ in self._series_numbers}
        self._others.check(seen, turbines, needs_zone="timezone" in self._assumed)
        self._kept = seen.take(np.arange(min(seen.series.size, _KEPT_ROWS)))

    def _series(self, cells: Sequence[str]) -> tuple[str, str, str]:
        """A row's turbine, channel and tag. The channel is empty for speed and power alone."""
        source, tag = self._source, cells[self.tags.tag_at] if self.tags else ""
        for at, values in self._where.items():
            check_wanted(cells[at], values, self.table.ref(at))
        if not (meaning := self.tags and self.tags.meaning(tag)) and self.tags:
            raise LeftOut(f"the tag {tag!r}, which is not under tags")
        self.has_met_a_tag = True
        written = meaning.turbine if meaning else None
        if written or self._turbine_at:
            written = written or cells[self._turbine_at[0]]
            turbine = self._find_turbine(renamed(written, source.turbine_names, "turbine_names"))
        else:
            turbine = self._only_turbine("".join(cells[at] for at in self._entry_at))
        channel = " ".join(cells[at] for at in self._channel_at) if self._channel_at else None
        written = (meaning.channel if meaning else None) or self._file.channel or channel
        written = written and renamed(written, source.channel_names, "channel_names")
        if source.kind == "scada":
            channel = ""
        elif (
            meaning and meaning.quantity in OPERATING
        ):  # It is the turbine's, unless it says whose.
            channel = match_name(written or "", self._fleet.channels(turbine)) or ""
        else:
            channel = self._find_channel(turbine, written)
        self._unasked.check(cells, turbine, channel)
        first = self._tags_met.setdefault((turbine, channel, meaning.key), tag) if meaning else tag
        if meaning and first != tag and bare_key(first) != bare_key(tag):
            cause = f"{meaning.key!r} fits both {first!r} and {tag!r}, which would be mixed"
            raise Unsettled(cause, "tags", "to tell them apart", "correct")
        return turbine, channel, tag
