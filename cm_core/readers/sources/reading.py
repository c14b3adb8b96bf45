"""A discovered file into records: fetched or unpacked if need be, and read by its source's kind."""

import re
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from datetime import datetime
from zlib import crc32

from cm_core.config.fleet import Fleet
from cm_core.config.sources import Source
from cm_core.config.text import listing
from cm_core.errors import ReadError
from cm_core.readers.account import Account
from cm_core.readers.contents import ReadOptions
from cm_core.readers.files import check_limit
from cm_core.readers.formats import format_of
from cm_core.readers.formats.archive import Member, members
from cm_core.readers.metadata.names import names_in
from cm_core.readers.problems import Unfinished, Unsettled
from cm_core.readers.sources.file_names import NameReader, SourceFile, around, origin_of
from cm_core.readers.sources.rows import read_rows
from cm_core.readers.sources.trends import read_trends
from cm_core.readers.sources.waveforms import read_waveforms
from cm_core.readers.time.parsing import TimeStyle
from cm_core.records import Bookmark, OperatingData, Rejection, Snapshot

Records = Iterator[Snapshot | OperatingData | Rejection | Bookmark]

_READERS = {"waveforms": read_waveforms, "rows": read_rows}
_ISO_TIME = re.compile(
    r"(?<!\d)(19|20)\d\d(-?)\d\d\2\d\d[T_ -]\d\d([-:._]?\d\d){1,2}(Z|\+\d{4})?(?!\d)"
)


def read_source_file(
    fleet: Fleet, file: SourceFile, bookmark: Bookmark | None = None, account: Account | None = None
) -> Records:
    """Stream a file's records. Raises only ReadError, perhaps after some of them.

    A growing file yields bookmarks, and given one, only what follows it. Whatever comes after
    the last bookmark is provisional, and comes again. If the text before the bookmark has
    changed, `Bookmark("")` comes first and the file is read from its top.

    The `account` learns how the file is read. It is refused if that differs from the account's
    `layouts`, to which it adds whatever they lack.
    """
    if file.problem:
        raise ReadError(f"{file.name}: {file.problem}")
    source, account = fleet.sources[file.source], account or Account()
    with origin_of(fleet, file.name, file.source).reading():
        check_limit(fleet.limits, "file_mb", file.size / 1e6)
        with file.elsewhere.fetched() if file.elsewhere else nullcontext(file.path) as path:
            if file.elsewhere and source.kind == "waveforms" and path.stat().st_size > file.size:
                raise Unfinished("it is still being written, and is taken once it is complete")
            here, name = replace(file, path=path), format_of(path, fleet.limits)
            if name == "archive" or (name == "npy" and file.name.lower().endswith(".zip")):
                yield from [Bookmark("")] * (bookmark is not None)
                yield from _read_archive(fleet, here, account)
            else:
                yield from _read_plain(fleet, here, bookmark, account)


def layout_name(fleet: Fleet, source: Source) -> str:
    """How the names of a source's layouts begin. Under other keys, they are found anew."""
    return f"{crc32(f'{source.reading_keys()} {fleet.timezone}'.encode()):08x}"


def _read_plain(
    fleet: Fleet, file: SourceFile, bookmark: Bookmark | None, account: Account
) -> Records:
    source = fleet.sources[file.source]
    read, is_held = _READERS.get(source.kind, read_trends), source.layout == "varying"
    for record in read(fleet, file, _options(fleet, file, account), bookmark):
        if not is_held and isinstance(record, Snapshot | OperatingData):
            account.hold_to_layout(file.name, f"{layout_name(fleet, source)} {file.channel or ''}")
            is_held = True
        yield record


def _options(fleet: Fleet, file: SourceFile, account: Account) -> ReadOptions:
    source = fleet.sources[file.source]
    columns = [place.column for place in source.channels.values()]
    columns += [place.column for place in source.indicators.values()]
    columns += [trend.column or name for name, trend in source.trends.items()]
    columns += [*source.time_columns, source.rpm_column or "", source.power_column or ""]
    expected = [*names_in(fleet), *map(str, columns), *source.tags]
    return ReadOptions(
        fleet.limits, source, expected, account=account, turbines=list(fleet.turbines)
    )


def _read_archive(fleet: Fleet, archive: SourceFile, account: Account) -> Records:
    """A member that cannot be read does not stop the others."""
    with members(archive.path, fleet.limits) as every:
        files = list(_member_files(fleet, archive, every))
        if not files:
            cause = f"none of its files fits the path ({listing((one.name for one in every), 3)})"
            raise Unsettled(cause, "path", verb="correct")
        failures = 0
        for file in files:
            try:
                account.terms.clear()
                records = read_source_file(fleet, file, None, account)
                yield from (x for x in records if not isinstance(x, Bookmark))
            except ReadError as error:
                failures += 1
                if isinstance(
                    error.__cause__, OSError | MemoryError
                ):  # That is not the member's fault.
                    raise error.__cause__ from None
                if failures == len(files):
                    raise ReadError(str(error).removeprefix(f"{archive.name}/")) from None
                yield Rejection(str(error))


def _member_files(fleet: Fleet, archive: SourceFile, every: list[Member]) -> Iterator[SourceFile]:
    """Those that the source's path fits where it goes on into the archive, and else all."""
    source = fleet.sources[archive.source]
    reader = NameReader(fleet, archive.source, source.pattern)
    series: dict[object, list[SourceFile]] = {}
    for member in every:
        file = replace(
            archive, name=f"{archive.name}/{member.name}", size=member.size, elsewhere=member
        )
        if not source.pattern.archive:
            style = TimeStyle(source.timezone or fleet.timezone).for_file(member.name)
            # Files of one series differ in their digits only.
            key: object = re.sub(r"\d", "", member.name)
            series.setdefault(key, []).append(
                replace(file, spare_time=_time_in(member.name, style))
            )
        elif found := reader.match(f"{archive.below}/{member.name}"):
            series.setdefault(reader.series(found), []).append(reader.read(file, found))
    for files in series.values():
        for at, file in enumerate(files):
            neighbours = tuple(one.elsewhere for one in around(files, at) if one.elsewhere)
            yield replace(file, neighbours=neighbours)


def _time_in(name: str, style: TimeStyle) -> datetime | None:
    with suppress(ReadError, ValueError):
        (found,) = _ISO_TIME.finditer(name)
        return style.parse(found[0])
    return None
