"""A tower recording, cleaned and cut into chunks: steps 1 to 4 of Castellani et al. 2020."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats
from sklearn.covariance import MinCovDet

from cm_core import dsp
from cm_core.config.campaign import CampaignEntry, Method
from cm_core.dsp.signals import Signal
from cm_core.errors import ReadError
from cm_core.health.baseline.mahalanobis import Mahalanobis
from cm_core.indicators import classic
from cm_core.records import Waveform

MCD_SUPPORT, OUTLIER_CONFIDENCE = 0.9, 0.997
LEAST_CHUNK_SAMPLES = 32
VIEW_POINTS = 600


@dataclass(frozen=True)
class Feature:
    heading: str
    title: str
    """For the middle of a sentence."""
    unit: str
    of: Callable[[Signal], float]


FEATURES = {
    "rms": Feature("RMS", "RMS", "m/s²", classic.rms),
    "skewness": Feature("Skewness", "skewness", "", classic.skewness),
    "kurtosis": Feature("Kurtosis", "kurtosis", "", classic.kurtosis),
    "peak": Feature("Peak", "peak", "m/s²", classic.peak),
    "crest_factor": Feature("Crest factor", "crest factor", "", classic.crest_factor),
}


@dataclass(frozen=True, eq=False)
class View:
    """Few enough samples to draw."""

    times_s: Signal
    raw: Signal
    cleaned: Signal


@dataclass(frozen=True, eq=False)
class Measurement:
    """What is kept of a recording once its samples are let go."""

    entry: CampaignEntry
    time: datetime | None
    rpm: float | None
    sample_rate_hz: float
    seconds: float
    features: pd.DataFrame
    kept: NDArray[np.bool_]
    traces: Mapping[str, tuple[View, View]]
    """Each channel's whole outline, and a close view."""

    @property
    def rms(self) -> float:
        """Of a typical chunk on the quietest channel."""
        return min(self.features[column_name(channel, "rms")].median() for channel in self.traces)


def column_name(channel: str, feature: str) -> str:
    return f"{channel}_{feature}"


def measure(
    entry: CampaignEntry,
    waveforms: Mapping[str, Waveform],
    method: Method,
    time: datetime | None = None,
    rpm: float | None = None,
) -> Measurement:
    columns, traces = {}, {}
    for channel, waveform in waveforms.items():
        raw, rate_hz = waveform.acceleration, waveform.sample_rate_hz
        if raw.size < method.chunks * LEAST_CHUNK_SAMPLES:
            raise ReadError(
                f"{entry.file}: {raw.size} samples are too few for {method.chunks} chunks; "
                "lower method.chunks"
            )
        cleaned = clean(raw, rate_hz, method)
        chunks = zip(*(np.array_split(x, method.chunks) for x in (raw, cleaned)), strict=True)
        rows = [_features(chunk) if np.ptp(before) > 0 else {} for before, chunk in chunks]
        for name in FEATURES:
            columns[column_name(channel, name)] = [row.get(name, np.nan) for row in rows]
        traces[channel] = (_outline(raw, cleaned, rate_hz), _close_view(raw, cleaned, rate_hz))
    features = pd.DataFrame(columns)
    kept = features.notna().all(axis="columns").to_numpy(copy=True)
    if kept.mean() < 0.5:
        raise ReadError(f"{entry.file}: the signal is constant in most chunks; check the sensor")
    if method.drop_outliers:
        kept[kept] = inliers(features[kept].to_numpy())
    return Measurement(entry, time, rpm, rate_hz, raw.size / rate_hz, features, kept, traces)


def clean(x: Signal, sample_rate_hz: float, method: Method) -> Signal:
    if method.detrend:
        x = dsp.detrend(x, dsp.detrend_window(sample_rate_hz))
    return dsp.hampel(x) if method.hampel else x


def inliers(rows: NDArray[np.float64]) -> NDArray[np.bool_]:
    """False for chunks far from their recording's robust centre, as while the nacelle yaws."""
    if np.ptp(rows, axis=0).max() == 0:
        return np.ones(len(rows), dtype=bool)
    # Whitening changes no distance, and sheds columns that would make the covariance singular.
    plain = Mahalanobis.fit(rows)
    white = (rows - plain.mean) @ plain.whitening
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Determinant has increased")  # by rounding alone
        robust = MinCovDet(support_fraction=MCD_SUPPORT, random_state=0).fit(white)
    return robust.mahalanobis(white) <= stats.chi2.ppf(OUTLIER_CONFIDENCE, plain.dimensions)


def _features(chunk: Signal) -> dict[str, float]:
    try:
        return {name: feature.of(chunk) for name, feature in FEATURES.items()}
    except dsp.SignalError:
        return {}


def _outline(raw: Signal, cleaned: Signal, rate_hz: float) -> View:
    """The lowest and highest sample of each stretch in turn, so that no spike is thinned away."""
    starts = np.linspace(0, raw.size, VIEW_POINTS // 2, endpoint=False).astype(int)

    def extremes(x: Signal) -> Signal:
        return np.stack([np.minimum.reduceat(x, starts), np.maximum.reduceat(x, starts)], 1).ravel()

    return View(np.repeat(starts / rate_hz, 2), extremes(raw), extremes(cleaned))


def _close_view(raw: Signal, cleaned: Signal, rate_hz: float) -> View:
    sharpest = int(np.abs(np.diff(raw - cleaned)).argmax())
    around = np.arange(max(sharpest - VIEW_POINTS // 4, 0), raw.size)[: VIEW_POINTS // 2]
    return View(around / rate_hz, raw[around], cleaned[around])
