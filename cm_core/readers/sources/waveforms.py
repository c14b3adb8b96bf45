"""Sources of `kind: waveforms`: a file is one recording, of one channel or several."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from cm_core.config.fleet import Fleet
from cm_core.config.sources import Channel, Source
from cm_core.config.text import listing
from cm_core.errors import ReadError
from cm_core.readers.contents import Contents, ReadOptions, Series
from cm_core.readers.formats import open_contents
from cm_core.readers.metadata.facts import stated_length
from cm_core.readers.metadata.names import find_channel, find_turbine, only_turbine
from cm_core.readers.problems import Unfinished, Unsettled
from cm_core.readers.sources.discovery import SourceFile, origin_of
from cm_core.readers.text.headings import columns_named
from cm_core.readers.time.parsing import TimeStyle
from cm_core.readers.waveform_reader import WaveformReader
from cm_core.records import Rejection, Snapshot

# Counting a neighbour's lines is worth it for a usual snapshot; past this, compare sizes first.
_SMALL_BYTES = 4 << 20


def read_waveforms(
    fleet: Fleet, file: SourceFile, options: ReadOptions
) -> Iterator[Snapshot | Rejection]:
    """A snapshot for each channel. A channel that cannot be read does not stop the others."""
    source = fleet.sources[file.source]
    with open_contents(file.path, options) as contents:
        reader = WaveformReader(contents, source)
        turbine = _turbine(fleet, file, reader)
        channels = _channels(fleet, file, turbine, reader)
        _check_against_neighbours(file, contents, source, options)
        time = _time(fleet, file, reader)
        if time is None:
            raise Unsettled(
                "neither its name nor its content gives a time", "path", "with {time:…}"
            )
        speed = reader.speed()
        rpm = speed.rpm if file.rpm is None else file.rpm
        power_kw = reader.power_kw() if file.power_kw is None else file.power_kw
        failures: dict[str, ReadError] = {}
        for name, channel in channels.items():
            try:
                series = channel if isinstance(channel, Series) else reader.find(channel.column)
                waveform = reader.waveform(series, source.channels.get(name), speed)
            except ReadError as error:
                failures[name] = error
            else:
                yield Snapshot(turbine, name, time, waveform, {}, rpm, power_kw, speed.variation)
    if len(failures) == len(channels):
        raise next(iter(failures.values()))
    origin = origin_of(fleet, file.name, file.source)
    for name, failure in failures.items():
        yield Rejection(f"{file.name}: channel {name}: {origin.explain(failure)}")


def _time(fleet: Fleet, file: SourceFile, reader: WaveformReader) -> datetime | None:
    """The path's. Where that is only a date, the file may add the time of day."""
    source = fleet.sources[file.source]
    style = TimeStyle.of(source, fleet)
    if file.time and source.pattern.has_only_a_date:
        with suppress(ReadError):
            if (start := reader.start(style)) and timedelta() <= start - file.time < timedelta(1):
                return start
    return file.time or reader.start(style)


def _turbine(fleet: Fleet, file: SourceFile, reader: WaveformReader) -> str:
    column = fleet.sources[file.source].turbine_column
    if column is not None:
        return find_turbine(fleet, reader.text(column, "turbine_column"))
    return only_turbine(fleet, file.turbine)


def _channels(
    fleet: Fleet, file: SourceFile, turbine: str, reader: WaveformReader
) -> dict[str, Channel | Series]:
    source, monitored = fleet.sources[file.source], sorted(fleet.channels(turbine))
    written = file.channel
    if source.channel_column is not None:
        written = reader.text(source.channel_column, "channel_column")
    if written is not None:
        name = find_channel(fleet, turbine, written)
        return {name: source.channels.get(name) or reader.only_signal(name)}
    if source.channels:
        if not source.channels.keys() & set(monitored):
            cause = f"the components of {turbine} have the channels {listing(monitored)}"
            raise Unsettled(cause, "channels", verb="correct")
        return {name: place for name, place in source.channels.items() if name in monitored}
    names = [series.name for series in reader.contents.series]
    if named := [name for name in monitored if columns_named(name, names)]:
        return {name: Channel(column=name) for name in named}
    if len(monitored) > 1:
        cause = f"none of its series is named as a channel is ({listing(monitored)})"
        raise Unsettled(cause, "channels", "or channel, or put {channel} in the path")
    return {monitored[0]: reader.only_signal()}


def _check_against_neighbours(
    file: SourceFile, contents: Contents, source: Source, options: ReadOptions
) -> None:
    """Without a mark at its end, a file that is shorter than all around it counts as cut."""
    end = contents.open_end
    if end is None or source.samples is not None or stated_length(contents.facts):
        return
    if not file.neighbours or not all(_may_be_longer(p, file, end.lines) for p in file.neighbours):
        return
    length, rate = _shape(contents, source)
    lengths = []
    for path in file.neighbours:
        try:
            with open_contents(path, options) as other:
                other_length, other_rate = _shape(other, source)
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


def _may_be_longer(path: Path, file: SourceFile, lines: int | None) -> bool:
    """A quick test that spares reading the neighbours of a whole file."""
    try:
        size = path.stat().st_size
        if lines is None or size > _SMALL_BYTES:
            return abs(size / file.size - 1) > 0.02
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
