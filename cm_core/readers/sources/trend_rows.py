"""Each row of an indicator or SCADA table: its time, its turbine, its channel and its values."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import cache, partial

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
from cm_core.readers.problems import INCOMPLETE_ROW, Unsettled, concerns_every_row
from cm_core.readers.sources.bookmarks import RefusedRows
from cm_core.readers.sources.file_names import SourceFile
from cm_core.readers.sources.pivot import TrendRow
from cm_core.readers.sources.tags import TagColumns, TagMeaning
from cm_core.readers.sources.trend_columns import TrendColumns, wanted
from cm_core.readers.sources.trend_units import OPERATING
from cm_core.readers.text.headings import bare_key, columns_named
from cm_core.readers.text.numbers import is_cut
from cm_core.readers.text.tables import TableRow, open_table
from cm_core.readers.time.parsing import RepeatedHour, TimeStyle
from cm_core.readers.time.row_times import TIME_HEADINGS, TimeColumn, to_utc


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
        self._tags_met: dict[tuple[str, str, str], str] = {}
        self.has_met_a_tag = False

    def read(self, rows: Sequence[TableRow], refused: RefusedRows) -> list[TrendRow]:
        """The rows with their times in UTC. Those that cannot be read go to `refused`."""

        def refuse(line: int, error: ReadError) -> None:
            if concerns_every_row(error):
                raise error
            refused.add(line, error)

        local = []
        for row in rows:
            try:
                if found := self._read(row, refused):
                    local.append(found)
            except ReadError as error:
                refuse(row.line, error)
        series = [(row.turbine, row.channel, row.tag) for row in local]
        placed = []
        for one, time in zip(
            local, to_utc(self._style, [x.time for x in local], series), strict=True
        ):
            if isinstance(time, datetime):
                placed.append(TrendRow(one.line, time, one.turbine, one.channel, one.values))
            else:
                refuse(one.line, time)
        return placed

    def is_in_repeated_hour(self, row: TableRow) -> bool:
        with suppress(ReadError):
            time = to_utc(self._style, [self._times.read(row)], [None])[0] if self._times else None
            return isinstance(time, RepeatedHour)
        return False

    def unless_cut(self, row: TableRow, above: Sequence[TableRow]) -> TableRow:
        """A last row without a line end is taken, unless its last number has lost digits."""
        last, tag = len(row.cells) - 1, self.tags.tag_at if self.tags else None
        alike = [
            one.cells[last] for one in above if tag is None or one.cells[tag] == row.cells[tag]
        ]
        if last in self._columns.used and row.cells[last] and is_cut(row.cells[last], alike[-32:]):
            return row._replace(fault=INCOMPLETE_ROW)
        return row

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

    def _read(self, row: TableRow, refused: RefusedRows) -> TrendRow | None:
        if row.fault:
            raise ReadError(row.fault)
        tag = row.cells[self.tags.tag_at] if self.tags else ""
        meaning = self.tags.meaning(tag) if self.tags else None
        if self.tags and meaning is None:
            return None
        self.has_met_a_tag = True
        time = self._times.read(row) if self._times else self._file.time
        assert time is not None
        turbine, channel = self._names(row, meaning)
        self._unasked.check(row.cells, turbine, channel)
        first = self._tags_met.setdefault((turbine, channel, meaning.key), tag) if meaning else tag
        if meaning and first != tag and bare_key(first) != bare_key(tag):
            cause = f"{meaning.key!r} fits both {first!r} and {tag!r}, which would be mixed"
            raise Unsettled(cause, "tags", "to tell them apart", "correct")
        return TrendRow(
            row.line, time, turbine, channel, self._columns.values(row, refused.add), tag
        )

    def _names(self, row: TableRow, meaning: TagMeaning | None) -> tuple[str, str]:
        at = self._turbine_at
        written = (meaning and meaning.turbine) or (None if at is None else row.cells[at])
        turbine = self._only_turbine() if written is None else self._find_turbine(written)
        if self._source.kind == "scada":
            return turbine, ""
        at = self._channel_at
        written = (meaning and meaning.channel) or (self._channel if at is None else row.cells[at])
        if meaning and meaning.quantity in OPERATING:  # It is the turbine's, unless it says whose.
            return turbine, match_name(written or "", self._fleet.channels(turbine)) or ""
        return turbine, self._find_channel(turbine, written)
