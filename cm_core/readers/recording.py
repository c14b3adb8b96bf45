"""One file's waveforms, read without a fleet file."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from cm_core.config.loading import validate
from cm_core.config.sources import Limits, Source
from cm_core.errors import ReadError
from cm_core.readers.contents import ReadOptions
from cm_core.readers.formats import open_contents
from cm_core.readers.problems import ARGUMENTS, Origin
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


def read_recording(
    path: Path | str,
    *,
    channel: int | str | None = None,
    sample_rate_hz: float | None = None,
    unit: str | None = None,
    sensitivity: str | None = None,
) -> Waveform:
    """One channel of a file in any known format. Raises ReadError, which names what to give.

    `channel` is a name or a column counted from 0. Give the others where the file lacks them.
    """
    keys: dict[str, Any] = {"sample_rate_hz": sample_rate_hz, "unit": unit}
    found = read_channels(
        path, channel=channel, sensitivity=sensitivity, settings=ARGUMENTS, **keys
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
    timezone: str | None = None,
    limits: Limits | None = None,
    settings: str | Mapping[str, str] | None = None,
) -> RecordedChannels:
    """Read `channel`, `channels`, or else the file's only signal. Raises ReadError.

    A channel is a name or a column counted from 0. Messages name command-line flags, unless
    `settings` says where the user keeps these values as keys: `in campaign.yaml`, say.
    """
    keys = {"sample_rate_hz": sample_rate_hz, "unit": unit, "sensitivity": sensitivity}
    wanted = list(channels or ([] if channel is None else [channel]))
    with Origin(str(path), settings).reading():
        source = validate(Source, {"path": "file", "timezone": timezone, **keys})
        options = ReadOptions(limits or Limits(), expected=[str(name) for name in wanted])
        with open_contents(Path(path), options) as contents:
            file = WaveformReader(contents, source)
            speed = file.speed()
            chosen = {
                str(name): file.find(int(name) if str(name).isdecimal() else name)
                for name in wanted
            } or {file.label(only := file.only_signal()): only}
            waveforms = {name: file.waveform(one, None, speed) for name, one in chosen.items()}
            time = None
            with suppress(ReadError):  # A time without a zone is unknown, and is not needed.
                time = file.start(TimeStyle(timezone))
            return RecordedChannels(waveforms, speed.rpm, time, file.power_kw(), speed.variation)
