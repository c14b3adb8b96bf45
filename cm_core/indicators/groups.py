"""How each group of the registry is computed from one recording in m/s²."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cm_core import dsp
from cm_core.config.indicators import Group, IndicatorSettings
from cm_core.dsp.signals import Signal, SignalError, centred, varying
from cm_core.indicators import classic, entropy, levels
from cm_core.indicators.approximate import approximate_entropy
from cm_core.indicators.ise import LEAST_SAMPLES, instantaneous_spectral_entropy
from cm_core.indicators.quality import quality_indicators
from cm_core.indicators.registry import windows_per_rotation

# An indicator's value, or why it has none.
Outcome = float | SignalError
Outcomes = Mapping[str, Outcome]


@dataclass(frozen=True, eq=False)
class Acceleration:
    samples: Signal
    sample_rate_hz: float
    shaft_rpm: float | None


def compute_group(group: Group, recording: Acceleration, settings: IndicatorSettings) -> Outcomes:
    """Raises `SignalError` if none of the group's indicators is defined."""
    return _METHODS[group](recording, settings)


def _quality(recording: Acceleration, _settings: IndicatorSettings) -> Outcomes:
    return quality_indicators(recording.samples, recording.sample_rate_hz)


def _classic(recording: Acceleration, settings: IndicatorSettings) -> Outcomes:
    x, rate_hz = recording.samples, recording.sample_rate_hz
    if settings.classic.tower_filter:
        x = dsp.hampel(dsp.detrend(varying(x), dsp.detrend_window(rate_hz)))
    windows = _windows(x, recording, settings.classic.window_s)
    return _averaged([classic.classic_indicators(window, rate_hz) for window in windows])


def _levels(recording: Acceleration, settings: IndicatorSettings) -> Outcomes:
    x, rate_hz, chosen = recording.samples, recording.sample_rate_hz, settings.levels
    edges = chosen.band_edges_hz or (0, *(rate_hz / share for share in (32, 16, 8, 4, 2)))
    spectrum = levels.Spectrum.of(x, rate_hz, (*edges, *levels.VELOCITY_BAND_HZ))
    return {
        **{f"band_{k + 1}_rms": _attempt(spectrum.rms, edges[k : k + 2]) for k in range(5)},
        "envelope_rms": _attempt(levels.envelope_rms, x, rate_hz, chosen.envelope_band_hz),
        "velocity_rms": _attempt(spectrum.velocity_rms),
        "acceleration_2khz_rms": _attempt(spectrum.rms, (10, 2000)),
        "acceleration_5khz_rms": _attempt(spectrum.rms, (10, 5000)),
    }


def _entropy(recording: Acceleration, settings: IndicatorSettings) -> Outcomes:
    chosen = settings.entropy

    def of_window(window: Signal) -> Outcomes:
        x = centred(window)
        tolerance = chosen.approximate_tolerance * classic.rms(x)
        classes, order = chosen.dispersion_classes, chosen.dispersion_order
        return {
            "approximate_entropy": _attempt(
                approximate_entropy, x, chosen.approximate_order, tolerance
            ),
            "dispersion_entropy": _attempt(entropy.dispersion_entropy, x, classes, order),
            "svd_entropy": _attempt(entropy.svd_entropy, x, chosen.svd_order),
            "permutation_entropy": _attempt(
                entropy.permutation_entropy, x, chosen.permutation_order
            ),
            "spectral_entropy": entropy.spectral_entropy(x),
        }

    windows = _windows(recording.samples, recording, chosen.window_s)
    return _averaged([of_window(window) for window in windows])


def _rotation_entropy(recording: Acceleration, settings: IndicatorSettings) -> Outcomes:
    x, chosen = varying(recording.samples), settings.rotation_entropy
    if recording.shaft_rpm is None:
        raise SignalError("it needs the speed of a turning shaft")
    value = entropy.permutation_spectral_entropy(
        x, recording.sample_rate_hz, recording.shaft_rpm, chosen.window_s, chosen.order
    )
    return {"permutation_spectral_entropy": value}


def _ise(recording: Acceleration, settings: IndicatorSettings) -> Outcomes:
    x, rate_hz = varying(recording.samples, LEAST_SAMPLES), recording.sample_rate_hz
    chosen = settings.ise
    frequencies = dsp.morse_frequencies(x.size, rate_hz, chosen.octaves, chosen.voices_per_octave)
    ise = instantaneous_spectral_entropy(x, rate_hz, frequencies, chosen.beta, chosen.gamma)
    moving = dsp.moving_mean(ise, _length(chosen.moving_mean_s, recording))
    return {
        "ise_mean": ise.mean(),
        "ise_std": ise.std(),
        "ise_moving_min": moving.min(),
        "ise_moving_max": moving.max(),
    }


def _spectral_kurtosis(recording: Acceleration, settings: IndicatorSettings) -> Outcomes:
    x, rate_hz, chosen = recording.samples, recording.sample_rate_hz, settings.spectral_kurtosis
    frequencies, sk = dsp.spectral_kurtosis(x, rate_hz, chosen.window)
    return {
        "sk_mean": sk.mean(),
        "sk_std": sk.std(),
        "sk_skewness": _attempt(classic.skewness, sk),
        "sk_kurtosis": _attempt(classic.kurtosis, sk),
        "sk_peak_to_peak": np.ptp(sk),
        "sk_area": float(np.trapezoid(sk, frequencies)),
        "kurtogram_max": _attempt(
            lambda: dsp.kurtogram(x, rate_hz, chosen.kurtogram_levels).maximum
        ),
    }


_METHODS: Mapping[Group, Callable[[Acceleration, IndicatorSettings], Outcomes]] = {
    "quality": _quality,
    "classic": _classic,
    "levels": _levels,
    "entropy": _entropy,
    "rotation_entropy": _rotation_entropy,
    "ise": _ise,
    "spectral_kurtosis": _spectral_kurtosis,
}


def _attempt(function: Callable[..., float], *arguments: Any) -> Outcome:
    try:
        return function(*arguments)
    except SignalError as error:
        return error.with_traceback(None)


def _length(seconds: float, recording: Acceleration) -> int:
    """A span in samples, but no longer than the recording."""
    return max(1, round(min(seconds * recording.sample_rate_hz, recording.samples.size)))


def _windows(x: Signal, recording: Acceleration, window_s: float | None) -> list[Signal]:
    """The whole windows of the whole rotations, so that every angle of a slow shaft counts alike.

    Windows in which the sensor gave one value are left out.
    """
    if window_s is None:
        return [x]
    length = _length(window_s, recording)
    count = varying(x).size // length
    per_rotation = min(windows_per_rotation(window_s, recording.shaft_rpm), count)
    windows = x[: (count - count % per_rotation) * length].reshape(-1, length)
    return [window for window in windows if np.ptp(window) > 0] or [windows[0]]


def _averaged(windows: list[Outcomes]) -> Outcomes:
    def mean(outcomes: list[Outcome]) -> Outcome:
        values = [each for each in outcomes if not isinstance(each, SignalError)]
        return sum(values) / len(values) if values else outcomes[0]

    return {name: mean([window[name] for window in windows]) for name in windows[0]}
