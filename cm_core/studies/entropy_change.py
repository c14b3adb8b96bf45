"""Change in the instantaneous spectral entropy (ISE), as in Civera and Surace 2022."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from cm_core import dsp
from cm_core.config.text import listing
from cm_core.errors import ConfigError
from cm_core.health.quality.constants import SILENT_SHARE
from cm_core.indicators import instantaneous_spectral_entropy
from cm_core.studies.forest import LIKE_SPEED, rates_differ, speed_name
from cm_core.studies.recordings import SILENT_CAUSE
from cm_core.studies.segments import Segment

Trace = NDArray[np.float64]

BAND_SIGMAS = 2.0
# A baseline shorter than this many windows shows too little of the moving mean's own scatter.
BASELINE_WINDOWS = 8
# An excursion this long cannot come from one short knock, which stays in the mean for one window.
LASTING_WINDOWS = 1.25
CONFIDENCE = 0.99
TRACE_ROWS_PER_WINDOW = 50


@dataclass(frozen=True)
class TraceSettings:
    """The defaults are the paper's."""

    beta: float = 40.0
    gamma: float = 3.0
    window: int = 10_000
    """Of the moving mean, in samples."""


@dataclass(frozen=True)
class Departure:
    start: int
    """A position in the joined signal."""
    first: int
    """The index of the recording that it comes with."""
    side: Literal["below", "above"]
    is_clear: bool
    """Whether it is more than the scatter between the earlier recordings can explain."""


@dataclass(frozen=True, eq=False)
class EntropyChange:
    """Positions count samples of the joined signal."""

    settings: TraceSettings
    segments: tuple[Segment, ...]
    baseline: int
    """How many of the first segments are the baseline."""
    frequencies_hz: Trace
    ise: Trace
    moving_mean: Trace
    """Centred, and NaN within half a window of either end."""
    band: tuple[float, float]

    @property
    def sample_rate_hz(self) -> float:
        return self.segments[0].waveform.sample_rate_hz

    @property
    def edges(self) -> NDArray[np.intp]:
        """Where each recording starts, and where the last ends."""
        return np.cumsum([0, *(segment.waveform.samples.size for segment in self.segments)])

    @property
    def outside(self) -> NDArray[np.bool_]:
        return (self.moving_mean < self.band[0]) | (self.moving_mean > self.band[1])

    def segment_at(self, position: int) -> int:
        return int(np.searchsorted(self.edges, position, side="right")) - 1

    def outside_share(self) -> float:
        """Of the time after the baseline."""
        later = slice(self.edges[self.baseline], None)
        return float(self.outside[later][np.isfinite(self.moving_mean[later])].mean())

    def change(self) -> int | None:
        """Where a lasting change starts, if there is one beyond doubt."""
        departure = self.departure
        return departure.start if departure and departure.is_clear else None

    @cached_property
    def departure(self) -> Departure | None:
        """The stretch up to the end in which the mean lies mostly on one side of the band."""
        (low, high), window = self.band, self.settings.window
        ending = np.nanmedian(self.moving_mean[min(self.edges[-2], self.ise.size - window) :])
        beyond = self.moving_mean < low if ending < low else self.moving_mean > high
        votes = np.where(beyond, 1, -1) * np.isfinite(self.moving_mean)
        earliest = self.edges[self.baseline] - window // 2
        surplus = np.cumsum(votes[earliest:][::-1])[::-1]
        if low <= ending <= high or surplus.max() < LASTING_WINDOWS * window:
            return None
        start = int(earliest + surplus.argmax())
        # A centred mean may leave the band in the recording before the one that moved it.
        first = max(self.segment_at(start), self.baseline)
        first += int((np.add.reduceat(votes, self.edges[:-1])[first:] > 0).argmax())
        means = self.recordings()["ise_mean"].to_numpy()
        # What the band alone implies for the scatter of a whole recording's mean.
        windows = self.edges[first] / first / window
        least_scatter = (high - low) / (2 * BAND_SIGMAS) / max(windows, 1) ** 0.5
        is_clear = _stands_clear(means[:first], means[first:], least_scatter)
        return Departure(start, first, "below" if ending < low else "above", is_clear)

    def finding(self) -> str:
        found = self.departure
        if found is None:
            return "The moving mean does not leave the baseline's band for good."
        text = (
            f"From {found.start / self.sample_rate_hz:.2f} s on, the moving mean lies mostly "
            f"{found.side} the band."
        )
        recording = f"recording {found.first + 1}, {self.segments[found.first].name}"
        if not found.is_clear:
            return (
                f"{text} That is from {recording}, but the recordings before it are too few or "
                "scatter too widely to call it a change. Add some, to the baseline or at the end."
            )
        is_last = found.first == len(self.segments) - 1
        return f"{text} The change comes with {recording}." + (
            " It is the last one, so confirm the change with another." if is_last else ""
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        step = max(1, self.settings.window // TRACE_ROWS_PER_WINDOW)
        positions = np.arange(0, self.ise.size, step)
        trace = {
            "time_s": positions / self.sample_rate_hz,
            "ise": self.ise[positions],
            "moving_mean": self.moving_mean[positions],
            "band_low": self.band[0],
            "band_high": self.band[1],
        }
        return {
            "recordings": self.recordings(),
            "excursions": self.excursions(),
            "trace": pd.DataFrame(trace),
        }

    def recordings(self) -> pd.DataFrame:
        rows, outside, known = [], self.outside, np.isfinite(self.moving_mean)
        for index, segment in enumerate(self.segments):
            span = slice(*self.edges[index : index + 2])
            judged = outside[span][known[span]]
            rows.append(
                {
                    "recording": index + 1,
                    "name": segment.name,
                    "use": "baseline" if index < self.baseline else "test",
                    "time": segment.time,
                    "rpm": segment.rpm or np.nan,
                    "start_s": span.start / self.sample_rate_hz,
                    "rms": segment.waveform.acceleration.std(),
                    "ise_mean": self.ise[span].mean(),
                    "out_of_band_share": judged.mean() if judged.size else np.nan,
                }
            )
        return pd.DataFrame(rows)

    def excursions(self) -> pd.DataFrame:
        """Each stay outside the band. Those less than a tenth of a window apart count as one."""
        rows = []
        for side, beyond in (
            ("below", self.moving_mean < self.band[0]),
            ("above", self.moving_mean > self.band[1]),
        ):
            positions = np.flatnonzero(beyond)
            breaks = np.flatnonzero(np.diff(positions) > max(1, self.settings.window // 10)) + 1
            for run in np.split(positions, breaks) if positions.size else ():
                seconds = np.array([run[0], run[-1] + 1]) / self.sample_rate_hz
                rows.append((*seconds, side, *(self.segment_at(end) + 1 for end in run[[0, -1]])))
        columns = ["start_s", "end_s", "side", "first_recording", "last_recording"]
        return pd.DataFrame(sorted(rows), columns=columns)

    def warnings(self) -> list[str]:
        recordings = self.recordings()
        found = list(_speed_warnings(recordings))
        quiet = recordings["rms"] < SILENT_SHARE * recordings["rms"][: self.baseline].median()
        if quiet.any():
            found.append(f"Almost silent: {listing(recordings['name'][quiet], 6)}. {SILENT_CAUSE}")
        windows = self.edges[self.baseline] / self.settings.window
        if windows < BASELINE_WINDOWS:
            found.append(
                f"The baseline is only {windows:.1f} windows long, so its band may be too narrow. "
                "Give it more recordings, or shorten the window."
            )
        return found


def detect(segments: Sequence[Segment], baseline: int, settings: TraceSettings) -> EntropyChange:
    """Trace the entropy of the joined recordings, and set the band on the first `baseline`."""
    _check(segments, baseline, settings.window)
    rate_hz = segments[0].waveform.sample_rate_hz
    signals = [segment.waveform.samples for segment in segments]
    frequencies_hz = dsp.morse_frequencies(min(x.size for x in signals), rate_hz)
    how = (rate_hz, frequencies_hz, settings.beta, settings.gamma)
    # Each is transformed alone, since a wavelet would take a joint for an impact.
    traces = [instantaneous_spectral_entropy(x, *how) for x in signals]
    usual = dsp.moving_mean(np.concatenate(traces[:baseline]), settings.window)
    centre, reach = float(usual.mean()), BAND_SIGMAS * float(usual.std())
    ise = np.concatenate(traces)
    ends = (settings.window // 2, (settings.window - 1) // 2)
    smooth = np.pad(dsp.moving_mean(ise, settings.window), ends, constant_values=np.nan)
    band = (centre - reach, centre + reach)
    return EntropyChange(settings, tuple(segments), baseline, frequencies_hz, ise, smooth, band)


def _stands_clear(before: Trace, after: Trace, least_scatter: float) -> bool:
    """Whether the typical later recording lies outside the earlier ones' prediction interval.

    The band alone is no test: a few recordings rarely show how much healthy ones differ.
    """
    scatter = max(stats.median_abs_deviation(before, scale="normal"), least_scatter)
    reach = (
        stats.t.ppf((1 + CONFIDENCE) / 2, max(before.size - 1, 2)) * (1 + 1 / before.size) ** 0.5
    )
    # The last few count by themselves, or a long slight drift would hide a great change after it.
    shifts = [np.median(later) - np.median(before) for later in (after, after[-3:])]
    return bool(np.abs(shifts).max() > reach * scatter)


def _check(segments: Sequence[Segment], baseline: int, window: int) -> None:
    first = segments[0]
    for segment in segments:
        rate, usual = segment.waveform.sample_rate_hz, first.waveform.sample_rate_hz
        if rates_differ(rate, usual):
            raise ConfigError(
                f"{segment.name} is sampled at {rate:g} Hz and {first.name} at {usual:g} Hz, "
                "so their entropies cannot be compared; choose recordings of one rate"
            )
    sizes = [segment.waveform.samples.size for segment in segments]
    early, later = sum(sizes[:baseline]), sum(sizes[baseline:])
    if min(early, later) < 1.5 * window:
        raise ConfigError(
            f"{early} baseline and {later} later samples are too few for a moving mean over "
            f"{window}; give more recordings, or lower --window"
        )


def _speed_warnings(recordings: pd.DataFrame) -> Iterator[str]:
    rpm = recordings["rpm"]
    usual = rpm[recordings["use"] == "baseline"]
    unlike = recordings[(rpm < usual.min() / LIKE_SPEED) | (rpm > usual.max() * LIKE_SPEED)]
    if len(unlike):
        yield (
            f"Not at the baseline's {speed_name((usual.min(), usual.max()))}: "
            f"{listing(unlike['name'], 6)}. Speed alone moves the entropy."
        )
    if rpm.isna().any():
        yield "Some speeds are unknown. Only recordings at like speeds can be compared."
