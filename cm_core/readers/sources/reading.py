"""A discovered file into records, by its source's kind."""

from collections.abc import Iterator

from cm_core.config.fleet import Fleet
from cm_core.errors import ReadError
from cm_core.readers.contents import ReadOptions
from cm_core.readers.metadata.names import names_in
from cm_core.readers.sources.discovery import SourceFile, origin_of
from cm_core.readers.sources.rows import read_rows
from cm_core.readers.sources.trends import read_trends
from cm_core.readers.sources.waveforms import read_waveforms
from cm_core.records import Bookmark, OperatingData, Rejection, Snapshot


def read_source_file(
    fleet: Fleet, file: SourceFile, bookmark: Bookmark | None = None
) -> Iterator[Snapshot | OperatingData | Rejection | Bookmark]:
    """Stream a file's records. Raises only ReadError, perhaps after some of them.

    A growing file yields bookmarks, and given one, only what follows it. Whatever comes after
    the last bookmark is provisional, and comes again. If the text before the bookmark has
    changed, `Bookmark("")` comes first and the file is read from its top.
    """
    if file.problem:
        raise ReadError(f"{file.name}: {file.problem}")
    source = fleet.sources[file.source]
    columns = [place.column for place in source.channels.values()]
    columns += [place.column for place in source.indicators.values()]
    columns += [trend.column or name for name, trend in source.trends.items()]
    columns += [source.time_column or "", source.rpm_column or "", source.power_column or ""]
    expected = [*names_in(fleet), *map(str, columns)]
    options = ReadOptions(fleet.limits, source.decimal, source.sheet, expected)
    with origin_of(fleet, file.name, file.source).reading():
        if source.kind == "waveforms":
            yield from read_waveforms(fleet, file, options)
        elif source.kind == "rows":
            yield from read_rows(fleet, file, options, bookmark)
        else:
            yield from read_trends(fleet, file, options, bookmark)
