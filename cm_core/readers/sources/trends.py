"""Sources of `kind: indicators` and `kind: scada`: wide or tall tables, read in batches."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from cm_core.config.fleet import Fleet
from cm_core.config.text import listing
from cm_core.readers.contents import ReadOptions
from cm_core.readers.files import Place
from cm_core.readers.problems import Unsettled
from cm_core.readers.sources.bookmarks import Resume
from cm_core.readers.sources.file_names import SourceFile, origin_of
from cm_core.readers.sources.pivot import Pivot
from cm_core.readers.sources.refusals import RefusedRows
from cm_core.readers.sources.row_reader import RowReader
from cm_core.readers.sources.tags import tags_in
from cm_core.readers.sources.trend_batch import TrendRows
from cm_core.readers.text.batches import RowBatch
from cm_core.records import Bookmark, OperatingData, Rejection, Snapshot

# A historian stamps each tag as it comes in, a few seconds apart.
_TAG_WINDOW_S = 60.0


def read_trends(
    fleet: Fleet, file: SourceFile, options: ReadOptions, bookmark: Bookmark | None
) -> Iterator[Snapshot | OperatingData | Rejection | Bookmark]:
    """The rows, with a bookmark after those that can no longer change."""
    reader = RowReader(fleet, file, options)
    resume = Resume.of(bookmark, reader.table.has_only_grown)
    reader.recall(resume.place)
    read = _read_tall if fleet.sources[file.source].is_tall else _read_wide
    for record in read(fleet, file, reader, resume):
        # Below a block with entries of its own, a place in the text is not enough to go on from.
        if not (isinstance(record, Bookmark) and record.position and reader.table.has_blocks):
            yield record
    if not resume.place.line and (fault := reader.table.miscount()):
        yield Rejection(f"{file.name}: {origin_of(fleet, file.name, file.source).explain(fault)}")


def _read_wide(
    fleet: Fleet, file: SourceFile, reader: RowReader, resume: Resume
) -> Iterator[Snapshot | OperatingData | Rejection | Bookmark]:
    yield from resume.notice()
    for batch in _batches(reader, resume.place):
        refused = RefusedRows(origin_of(fleet, file.name, file.source))
        yield from _records(fleet, file, reader, [reader.read(batch, refused)])
        yield from refused.rejections()
        # Rows that are yet to come may show which pass of a repeated hour the last ones are in.
        if batch.end and not reader.is_in_repeated_hour(batch, -1):
            yield Resume(batch.end).bookmark()


def _batches(reader: RowReader, start: Place) -> Iterator[RowBatch]:
    """None but the last ones ends in a repeated hour, whose passes only its rows together show."""
    held: RowBatch | None = None
    for batch in reader.table.batches(start):
        if held and batch.end and reader.is_in_repeated_hour(held, -1):
            held += batch
            continue
        yield from filter(None, [held])
        held = batch if batch.end else reader.unless_cut(batch, held or batch)
    yield from filter(None, [held])


def _read_tall(
    fleet: Fleet, file: SourceFile, reader: RowReader, resume: Resume
) -> Iterator[Snapshot | OperatingData | Rejection | Bookmark]:
    """All new values are gathered first, since a file may be sorted by tag as well as by time."""
    source = fleet.sources[file.source]
    pivot = Pivot(source.tag_window_s or _TAG_WINDOW_S)
    refused = RefusedRows(origin_of(fleet, file.name, file.source))
    latest: deque[RowBatch] = deque(maxlen=2)
    for batch in _batches(reader, resume.place):
        latest += [batch] if batch.end else []
        pivot.add(reader.read(batch, refused))
    if resume.place.line and not pivot.starts_from(resume.kept):
        yield from _read_tall(fleet, file, reader.anew(), Resume(starts_over=True))
        return
    if (
        reader.tags
        and latest
        and not resume.place.line
        and not (reader.has_met_a_tag or source.where)
    ):
        tags = listing(tags_in(reader.table, reader.tags.tag_at), 6)
        raise Unsettled(f"the source asks for none of its tags ({tags})", "tags", verb="correct")
    yield from resume.notice()
    is_indicators = source.kind == "indicators"
    count, line, horizon = pivot.last_break() or (0, 0, 0)
    ends = [(batch, at) for batch in latest for at in np.flatnonzero(batch.lines == line).tolist()]
    yield from _records(fleet, file, reader, pivot.rows(slice(count), is_indicators))
    if ends and not reader.is_in_repeated_hour(*ends[0]):
        yield from refused.rejections(until=line)
        yield Resume(reader.table.place_after(line), horizon).bookmark()
    yield from _records(fleet, file, reader, pivot.rows(slice(count, None), is_indicators))
    yield from refused.rejections()


def _records(
    fleet: Fleet, file: SourceFile, reader: RowReader, batches: Iterable[TrendRows]
) -> Iterator[Snapshot | OperatingData]:
    is_scada = fleet.sources[file.source].kind == "scada"
    for rows in batches:
        if is_scada:
            yield from rows.operating(reader.assumed)
        else:
            yield from rows.snapshots(file.rpm, file.power_kw, reader.assumed)
