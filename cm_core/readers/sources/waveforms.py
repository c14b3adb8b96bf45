"""Sources of `kind: waveforms`: a file is one recording or a few, of one channel or several."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, nullcontext, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from cm_core.config.fleet import Fleet
from cm_core.config.sources import Channel, Source
from cm_core.config.text import listing, match_name
from cm_core.errors import ReadError
from cm_core.readers.account import Account
from cm_core.readers.contents import Contents, ReadOptions, Series
from cm_core.readers.files import Fetchable, has_only_grown, text_blocks
from cm_core.readers.formats import format_of, recordings
from cm_core.readers.metadata.facts import stated_count
from cm_core.readers.metadata.names import (
    CHANNEL_HEADINGS,
    TURBINE_HEADINGS,
    UnaskedNames,
    check_wanted,
    entry_key,
    find_channel,
    find_turbine,
    only_turbine,
    renamed,
)
from cm_core.readers.problems import LeftOut, Unfinished, Unsettled
from cm_core.readers.sources.bookmarks import Resume
from cm_core.readers.sources.file_names import SourceFile, origin_of
from cm_core.readers.time.parsing import DATE, TimeStyle, assumed_in
from cm_core.readers.waveform_reader import WaveformReader
from cm_core.records import Bookmark, Rejection, Snapshot

# Counting a neighbour's lines is worth it for a usual snapshot; past this, compare sizes first.
_SMALL_BYTES = 4 << 20
# Whole recordings differ in size by their signs and digits, mostly by less than this share.
_SIZE_SPREAD = 0.02


def read_waveforms(
    fleet: Fleet, file: SourceFile, options: ReadOptions, bookmark: Bookmark | None
) -> Iterator[Snapshot | Rejection | Bookmark]:
    """Each recording's snapshots. In a file of several, one that cannot be read stops no other."""
    resume = Resume.of(
        bookmark,
        lambda place: (
            format_of(file.path, options.limits) == "json"
            and has_only_grown(text_blocks(file.path, options.limits), place)
        ),
    )
    yield from resume.notice()
    origin, first = origin_of(fleet, file.name, file.source), None
    with closing(recordings(file.path, replace(options, start=resume.place))) as every:
        for contents in every:
            if not _is_wanted(fleet.sources[file.source], contents, options):
                continue
            if not contents.part:
                yield from _snapshots(fleet, file, contents, options)
                continue
            part = replace(file, name=f"{file.name}, {contents.part}")
            first = first or ([] if contents.fault else _own_names(contents))
            try:
                yield from _of_one_among_several(fleet, part, contents, options, first)
            except ReadError as error:
                yield Rejection(f"{part.name}: {origin.explain(error)}")
            if contents.end:
                yield Resume(contents.end).bookmark()


def _is_wanted(source: Source, contents: Contents, options: ReadOptions) -> bool:
    """Whether `where` and the mappings of names let a recording in."""
    if contents.fault or not (source.where or source.turbine_names or source.channel_names):
        return True
    reader = WaveformReader(contents, source)
    try:
        for column, values in source.where.items():
            check_wanted(reader.text(column, "where"), values, column)
        for what in ("turbine", "channel"):
            _written(reader, source, what)
    except LeftOut as reason:
        options.account.ignored[f"recordings with {reason}"] += 1
        return False
    return True


def _written(reader: WaveformReader, source: Source, what: str) -> str | None:
    """Our name for the turbine or the channel in the columns or entries that the keys give."""
    written = " ".join(reader.text(column, f"{what}_column") for column in source.column_of(what))
    return renamed(written, getattr(source, f"{what}_names"), f"{what}_names") if written else None


def _own_names(contents: Contents) -> list[str]:
    """The turbine and the channel that a recording names, or empty texts."""
    keys = (entry_key(contents.facts, names) for names in (TURBINE_HEADINGS, CHANNEL_HEADINGS))
    return [contents.facts[key] if key else "" for key in keys]


def _of_one_among_several(
    fleet: Fleet, file: SourceFile, contents: Contents, options: ReadOptions, first: list[str]
) -> list[Snapshot | Rejection]:
    """As in a table, its own names count, or must agree with the `first` recording's."""
    source, names = fleet.sources[file.source], _own_names(contents)
    asked = set(filter(source.column_of, ("turbine", "channel")))
    if names[0] and file.turbine is None and "turbine" not in asked:
        file = replace(
            file,
            turbine=find_turbine(fleet, renamed(names[0], source.turbine_names, "turbine_names")),
        )
        asked.add("turbine")
    if names[1] and file.channel is None and not source.channels:
        file = replace(file, channel=names[1])
        asked.add("channel")
    records = list(_snapshots(fleet, file, contents, options))
    unasked = UnaskedNames(fleet, ("turbine", "channel"), [first], asked)
    for snapshot in (record for record in records if isinstance(record, Snapshot)):
        unasked.check(names, snapshot.turbine, snapshot.channel)
    return records


def _snapshots(
    fleet: Fleet, file: SourceFile, contents: Contents, options: ReadOptions
) -> Iterator[Snapshot | Rejection]:
    """One for each channel. A channel that cannot be read does not stop the others."""
    source = fleet.sources[file.source]
    reader = WaveformReader(contents, source, options.account)
    reader.zone_setting = source.timezone or fleet.timezone
    try:
        written = _written(reader, source, "turbine")
        turbine = find_turbine(fleet, written) if written else None
        turbine = turbine or only_turbine(fleet, file.turbine, reader.contents.facts, source)
        channels = _channels(fleet, file, turbine, reader)
        if (time := _time(fleet, file, reader)) is None:
            advice = "with {time:…}" + ", as in *.zip/{time}.csv" * (".zip/" in file.name)
            raise Unsettled("neither its name nor its content gives a time", "path", advice)
    except Unsettled as error:
        raise _with_cells_in_header(error, fleet, source, contents) from None
    _check_against_neighbours(file, contents, source, options)
    speed = reader.speed()
    rpm = speed.rpm if file.rpm is None else file.rpm
    power_kw = reader.power_kw() if file.power_kw is None else file.power_kw
    shared = assumed_in(time) | ({"rpm"} if source.rpm is not None else set())
    failures: dict[str, ReadError] = {}
    chosen, snapshots = {}, []
    for name, channel in channels.items():
        try:
            series = channel if isinstance(channel, Series) else reader.find(channel.column)
            waveform = reader.waveform(series, source.channels.get(name), speed)
        except ReadError as error:
            failures[name] = error
        else:
            conditions = rpm, power_kw, speed.variation
            assumed = shared | reader.assumed(series)
            snapshots.append(Snapshot(turbine, name, time, waveform, {}, *conditions, assumed))
            chosen[name] = series
    if len(failures) == len(channels):
        raise next(iter(failures.values()))
    reader.describe(chosen, turbine)
    yield from snapshots
    origin = origin_of(fleet, file.name, file.source)
    for name, failure in failures.items():
        yield Rejection(f"{file.name}: channel {name}: {origin.explain(failure)}")


def _time(fleet: Fleet, file: SourceFile, reader: WaveformReader) -> datetime | None:
    """The path's, unless the file holds several recordings or adds the time of day to its date."""
    source = fleet.sources[file.source]
    style = TimeStyle.of(source, fleet)
    if reader.contents.part:
        return reader.start(style) or file.time or file.spare_time
    if file.time and source.pattern.has_only_a_date:
        with suppress(ReadError):
            start = reader.start(style) or file.spare_time
            if start and timedelta() <= start - file.time < timedelta(1):
                return start
    return file.time or reader.start(style) or file.spare_time


def _with_cells_in_header(
    error: Unsettled, fleet: Fleet, source: Source, contents: Contents
) -> Unsettled:
    """Better advice, where what is missing seems to stand above the samples without a name."""
    channels = {name for turbine in fleet.turbines for name in fleet.channels(turbine)}
    places = unnamed_cells(contents.remarks, fleet.turbines, channels)
    if (
        source.header
        or {"path": "time", "channels": "channel"}.get(error.key, error.key) not in places
    ):
        return error
    cells = ", ".join(
        f"{x}: {{line: {line}, cell: {cell}}}" for x, (line, cell, _) in places.items()
    )
    return Unsettled(str(error), "header", f"to {{{cells}}}, if that is what those cells are")


def unnamed_cells(
    lines: Mapping[int, str], turbines: Collection[str], channels: Collection[str]
) -> dict[str, tuple[int, int, str]]:
    """The line, the cell and the text of what looks like a time, a turbine and a channel."""
    found: dict[str, tuple[int, int, str]] = {}
    for number, line in lines.items():
        for at, cell in enumerate(map(str.strip, re.split(r"[,;\t]", line))):
            looks = {"turbine": match_name(cell, turbines), "channel": match_name(cell, channels)}
            for name in (x for x, fits in {"time": DATE.match(cell), **looks}.items() if fits):
                found.setdefault(name, (number, at, cell))
    return found


def _channels(
    fleet: Fleet, file: SourceFile, turbine: str, reader: WaveformReader
) -> dict[str, Channel | Series]:
    source, monitored = fleet.sources[file.source], sorted(fleet.channels(turbine))
    written = file.channel and renamed(file.channel, source.channel_names, "channel_names")
    written = _written(reader, source, "channel") or written
    if written is not None:
        name = find_channel(fleet, turbine, written)
        return {name: source.channels.get(name) or reader.only_signal(name)}
    if source.channels:
        if not source.channels.keys() & set(monitored):
            cause = f"the components of {turbine} have the channels {listing(monitored)}"
            raise Unsettled(cause, "channels", verb="correct")
        return {name: place for name, place in source.channels.items() if name in monitored}
    if named := [name for name in monitored if reader.named(name)]:
        return {name: Channel(column=name) for name in named}
    if len(monitored) > 1:
        key = entry_key(reader.contents.facts, CHANNEL_HEADINGS)
        if stated := key and match_name(reader.contents.facts[key], monitored):
            return {stated: reader.only_signal()}
        cause = f"none of its series is named as a channel is ({listing(monitored)})"
        raise Unsettled(cause, "channels", "or channel, or put {channel} in the path")
    return {monitored[0]: reader.only_signal()}


def _check_against_neighbours(
    file: SourceFile, contents: Contents, source: Source, options: ReadOptions
) -> None:
    """Without a mark at its end, a file that is shorter than all around it counts as cut."""
    end = contents.open_end
    if end is None or source.samples is not None or stated_count(contents.facts):
        return
    if not file.neighbours or not all(_may_be_longer(p, file, end.lines) for p in file.neighbours):
        return
    length, rate = _shape(contents, source)
    lengths = []
    for neighbour in file.neighbours:
        try:
            with (
                nullcontext(neighbour)
                if isinstance(neighbour, Path)
                else neighbour.fetched() as path,
                closing(recordings(path, replace(options, account=Account()))) as every,
            ):
                other_length, other_rate = _shape(next(every), source)
        except (ReadError, OSError):
            continue
        if other_rate == rate:
            lengths.append(other_length)
    longer = [other for other in lengths if other > length]
    agree = len(set(longer)) < len(longer)
    if length not in lengths and (agree or (longer and not end.has_line_end)):
        raise Unfinished(
            f"it has {length:,} samples where the files around it have {max(longer):,}, so it is "
            "truncated or still being written; if it is whole, set samples: varying for its source"
        )


def _may_be_longer(path: Path | Fetchable, file: SourceFile, lines: int | None) -> bool:
    """A quick test that spares reading the neighbours of a whole file."""
    if not isinstance(path, Path):
        return path.size > file.size * (1 + _SIZE_SPREAD)
    try:
        size = path.stat().st_size
        if lines is None or size > _SMALL_BYTES:
            return abs(size / file.size - 1) > _SIZE_SPREAD
        return path.read_bytes().count(b"\n") != lines
    except OSError:
        return True


def _shape(contents: Contents, source: Source) -> tuple[int, float | None]:
    if not contents.series:
        raise ReadError("it holds no series of samples")
    series = max(contents.series, key=lambda series: series.size)
    try:
        return series.size, float(f"{WaveformReader(contents, source).rate(series):.2g}")
    except ReadError:
        return series.size, None
