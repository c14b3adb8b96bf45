"""One file's waveforms, read without a fleet file."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from cm_core.config.loading import validate
from cm_core.config.sources import Limits, Source
from cm_core.errors import ReadError
from cm_core.readers.account import Account
from cm_core.readers.contents import ReadOptions
from cm_core.readers.formats import recordings
from cm_core.readers.problems import ARGUMENTS, Origin, Unsettled
from cm_core.readers.time.parsing import TimeStyle
from cm_core.readers.waveform_reader import WaveformReader
from cm_core.records import Waveform


@dataclass(frozen=True)
class RecordedChannels:
    """Waveforms by name, in the order asked for, and whatever else the file states."""

    waveforms: dict[str, Waveform]
    rpm: float | None = None
    time: datetime | None = None
    power_kw: float | None = None
    speed_variation: float | None = None
    records: int = 1
    """How many recordings the file holds."""
    passed_over: tuple[str, ...] = ()
    """Its lines, entries and columns that were not used."""


def read_recording(
    path: Path | str,
    *,
    channel: int | str | None = None,
    sample_rate_hz: float | None = None,
    unit: str | None = None,
    sensitivity: str | None = None,
    unit_spellings: Mapping[str, str] | None = None,
    record: int | None = None,
    keys: Mapping[str, object] | None = None,
) -> Waveform:
    """One channel of a file in any known format. Raises ReadError, which names what to give.

    `channel` is a name or a column, and `record` one of several recordings in the file; both count
    from 0. Give the rate, the unit and the sensitivity where the file does not state them.
    `unit_spellings` says what the file means by a unit that is not known: `{"m/s?": "m/s2"}`.
    `keys` are any others that a source may have, such as `{"first_line": 3}`.
    """
    found = read_channels(
        path,
        channel=channel,
        sample_rate_hz=sample_rate_hz,
        unit=unit,
        sensitivity=sensitivity,
        unit_spellings=unit_spellings,
        record=record,
        keys=keys,
        settings=ARGUMENTS,
    )
    return next(iter(found.waveforms.values()))


def read_channels(
    path: Path | str,
    *,
    sample_rate_hz: float | None = None,
    unit: str | None = None,
    channel: int | str | None = None,
    channels: Sequence[int | str] | None = None,
    sensitivity: str | None = None,
    unit_spellings: Mapping[str, str] | None = None,
    record: int | None = None,
    timezone: str | None = None,
    limits: Limits | None = None,
    settings: str | Mapping[str, str] | None = None,
    keys: Mapping[str, object] | None = None,
) -> RecordedChannels:
    """Read `channel`, `channels`, or else the file's only signal. Raises ReadError.

    Messages name command-line flags, unless `settings` says where the user keeps these values as
    keys: `in campaign.yaml`, say.
    """
    given = {"sample_rate_hz": sample_rate_hz, "unit": unit, "sensitivity": sensitivity}
    spellings = {"unit_spellings": dict(unit_spellings or {}), **(keys or {})}
    wanted = list(channels or ([] if channel is None else [channel]))
    found, count, account = None, 0, Account()
    with Origin(str(path), settings).reading(), ExitStack() as stack:
        source = validate(Source, {"path": "file", "timezone": timezone, **given, **spellings})
        options = ReadOptions(limits or Limits(), source, list(map(str, wanted)), account=account)
        every = stack.enter_context(closing(recordings(Path(path), options)))
        for count, contents in enumerate(every, 1):
            if count - 1 == record or (record is None and not contents.part):
                found = _chosen(WaveformReader(contents, source, account), wanted, timezone)
        if found is None and isinstance(settings, str):
            raise ReadError(f"it holds {count:,} recordings; export one a file")
        if found is None:
            cause = f"it holds {count:,} recording{'s' * (count != 1)}"
            raise Unsettled(cause, "record", "to one of them, counted from 0")
    return replace(found, records=count, passed_over=tuple(account.passed_over))


def _chosen(file: WaveformReader, wanted: list[int | str], zone: str | None) -> RecordedChannels:
    speed = file.speed()
    chosen = {
        str(name): file.find(int(name) if str(name).isdecimal() else name) for name in wanted
    } or {file.label(only := file.only_signal()): only}
    waveforms = {name: file.waveform(one, None, speed) for name, one in chosen.items()}
    time = None
    with suppress(ReadError):  # A time without a zone is unknown, and is not needed.
        time = file.start(TimeStyle(zone))
    power_kw = file.power_kw()
    file.describe(chosen)
    return RecordedChannels(waveforms, speed.rpm, time, power_kw, speed.variation)
