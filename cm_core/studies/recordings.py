"""Reading the recordings that a study lists."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from cm_core.config.campaign import ReadingKeys
from cm_core.dsp import SignalError
from cm_core.dsp.signals import varying
from cm_core.errors import ReadError
from cm_core.readers import RecordedChannels, read_channels
from cm_core.records import Waveform
from cm_core.store.waveforms import content_id
from cm_core.studies.forest import rates_differ

LEAST_SAMPLES = 256
SILENT_CAUSE = "Was the turbine standing still, the sensor loose, or the unit another?"


@dataclass
class Originals:
    """The recordings met so far. A copy under another name would be tested against itself."""

    names: dict[tuple[str, ...], str] = field(default_factory=dict)

    def admit(self, name: str, waveforms: Iterable[Waveform]) -> None:
        key = tuple(map(content_id, waveforms))
        if key in self.names:
            raise ReadError(f"{name}: it holds the same samples as {self.names[key]}")
        self.names[key] = name


def commonest_rate(rates_hz: Iterable[float]) -> float:
    """The rate that most are like, the lowest if several are, or 0 of none."""
    counts = Counter(rates_hz)

    def rank(rate: float) -> tuple[int, int, float]:
        alike = sum(count for other, count in counts.items() if not rates_differ(other, rate))
        return -alike, -counts[rate], rate

    return min(counts, key=rank, default=0.0)


def locate(folder: Path, written: str) -> Path:
    """A path as a settings file gives it, perhaps with Windows' backslashes."""
    return Path(os.path.normpath(folder / Path(written.replace("\\", "/")).expanduser()))


def read(
    path: Path, reading: ReadingKeys, settings: str | None = None, timezone: str | None = None
) -> RecordedChannels:
    """A file's live channels, by the study's names for them. `settings` is where the keys are."""
    recording = read_channels(
        path,
        channels=list(reading.channels.values()),
        sample_rate_hz=reading.sample_rate_hz,
        unit=reading.unit,
        sensitivity=reading.sensitivity,
        timezone=timezone,
        settings=settings,
    )
    named = {name: recording.waveforms[str(column)] for name, column in reading.channels.items()}
    for name, waveform in (named or recording.waveforms).items():
        require_signal(waveform, f"{path}, channel {name}")
    return replace(recording, waveforms=named or recording.waveforms)


def only_waveform(recording: RecordedChannels) -> Waveform:
    (waveform,) = recording.waveforms.values()
    return waveform


def require_signal(waveform: Waveform, place: str) -> None:
    try:
        varying(waveform.samples, LEAST_SAMPLES)
    except SignalError as error:
        raise ReadError(f"{place}: {error}") from None


def resampled(waveform: Waveform, sample_rate_hz: float) -> Waveform:
    """At a lower rate, with what lies above its half filtered out."""
    ratio = Fraction(sample_rate_hz / waveform.sample_rate_hz).limit_denominator(1000)
    centred = waveform.samples - np.mean(waveform.samples)
    samples = resample_poly(centred, ratio.numerator, ratio.denominator)
    return replace(waveform, samples=samples, sample_rate_hz=sample_rate_hz)
