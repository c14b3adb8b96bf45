"""Sources of `kind: indicators` and `kind: scada`: wide or tall tables, read in batches."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from cm_core.config.fleet import Fleet
from cm_core.config.text import listing
from cm_core.readers.contents import ReadOptions
from cm_core.readers.files import Place
from cm_core.readers.problems import Unsettled
from cm_core.readers.sources.bookmarks import RefusedRows, Resume
from cm_core.readers.sources.file_names import SourceFile, origin_of
from cm_core.readers.sources.pivot import Pivot, TrendRow
from cm_core.readers.sources.tags import tags_in
from cm_core.readers.sources.trend_rows import TrendReader
from cm_core.readers.text.tables import TableRow
from cm_core.records import Bookmark, OperatingData, Rejection, Snapshot

_BATCH_ROWS = 20_000
# A historian stamps each tag as it comes in, a few seconds apart.
_TAG_WINDOW_S = 60.0


def read_trends(
    fleet: Fleet, file: SourceFile, options: ReadOptions, bookmark: Bookmark | None
) -> Iterator[Snapshot | OperatingData | Rejection | Bookmark]:
    """The rows, with a bookmark after those that can no longer change."""
    reader = TrendReader(fleet, file, options)
    resume = Resume.of(bookmark, reader.table.has_only_grown)
    if fleet.sources[file.source].is_tall:
        yield from _read_tall(fleet, file, reader, resume)
        return
    yield from resume.notice()
    for batch, places in _batches(reader, resume.place):
        refused = RefusedRows(origin_of(fleet, file.name, file.source))
        yield from _records(fleet, file, reader.read(batch, refused))
        yield from refused.rejections()
        # Rows that are yet to come may show which pass of a repeated hour the last ones are in.
        if places and not reader.is_in_repeated_hour(batch[-1]):
            yield Resume(places[-1]).bookmark()


def _batches(reader: TrendReader, start: Place) -> Iterator[tuple[list[TableRow], list[Place]]]:
    """Rows, and the place after each. A last row without a line end comes alone, and has none."""
    batch: list[TableRow] = []
    places: list[Place] = []
    for row in reader.table.rows(start):
        if not reader.table.is_whole:
            yield batch, places
            yield [reader.unless_cut(row, batch)], []
            return
        batch.append(row)
        places.append(reader.table.place)
        if len(batch) >= _BATCH_ROWS and not reader.is_in_repeated_hour(row):
            yield batch, places
            batch, places = [], []
    yield batch, places


def _read_tall(
    fleet: Fleet, file: SourceFile, reader: TrendReader, resume: Resume
) -> Iterator[Snapshot | OperatingData | Rejection | Bookmark]:
    """All new values are gathered first, since a file may be sorted by tag as well as by time."""
    source = fleet.sources[file.source]
    pivot = Pivot(source.tag_window_s or _TAG_WINDOW_S)
    refused = RefusedRows(origin_of(fleet, file.name, file.source))
    latest: deque[tuple[TableRow, Place]] = deque(maxlen=_BATCH_ROWS)
    for batch, places in _batches(reader, resume.place):
        latest.extend(zip(batch, places, strict=False))
        for row in reader.read(batch, refused):
            pivot.add(row)
    if resume.place.line and not pivot.starts_from(resume.kept):
        yield from _read_tall(fleet, file, reader, Resume(starts_over=True))
        return
    if reader.tags and latest and not resume.place.line and not reader.has_met_a_tag:
        tags = listing(tags_in(reader.table, reader.tags.tag_at, 6))
        raise Unsettled(f"the source asks for none of its tags ({tags})", "tags", verb="correct")
    yield from resume.notice()
    is_indicators = source.kind == "indicators"
    count, line, horizon = pivot.last_break() or (0, 0, 0)
    ends = [end for row, end in latest if row.line == line and not reader.is_in_repeated_hour(row)]
    yield from _records(fleet, file, pivot.rows(slice(count), is_indicators))
    if ends:
        yield from refused.rejections(until=line)
        yield Resume(ends[0], horizon).bookmark()
    yield from _records(fleet, file, pivot.rows(slice(count, None), is_indicators))
    yield from refused.rejections()


def _records(
    fleet: Fleet, file: SourceFile, rows: Iterable[TrendRow]
) -> Iterator[Snapshot | OperatingData]:
    if fleet.sources[file.source].kind == "scada":
        stream = iter(rows)
        while batch := list(islice(stream, 2 * _BATCH_ROWS)):
            yield from _operating(batch)
        return
    for row in rows:
        values = dict(row.values)
        rpm, power_kw = values.pop("rpm", file.rpm), values.pop("power_kw", file.power_kw)
        if values:
            yield Snapshot(row.turbine, row.channel, row.time, None, values, rpm, power_kw)


def _operating(batch: list[TrendRow]) -> Iterator[OperatingData]:
    by_turbine: dict[str, list[TrendRow]] = {}
    for row in sorted(batch, key=lambda row: row.time):
        by_turbine.setdefault(row.turbine, []).append(row)
    for turbine, rows in by_turbine.items():
        _check_one_row_a_time(rows)
        times = np.array([row.time.replace(tzinfo=None) for row in rows], "datetime64[us]")
        rpm, power_kw = (
            np.array([row.values.get(name, math.nan) for row in rows])
            for name in ("rpm", "power_kw")
        )
        yield OperatingData(turbine, times, rpm, power_kw)


def _check_one_row_a_time(rows: list[TrendRow]) -> None:
    """A later row may correct an earlier one, but that is not the rule."""
    for name in ("rpm", "power_kw"):
        values = {(row.time, row.values[name]) for row in rows if name in row.values}
        if len(values) > max(2, 1.5 * len({time for time, _ in values})):
            cause = "it has several different rows for each time"
            advice = "if it mixes turbines, tags if it mixes quantities, or else time_column"
            raise Unsettled(cause, "turbine_column", advice)
