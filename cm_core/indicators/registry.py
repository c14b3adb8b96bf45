"""The one list of indicators. It loads no numerical library, so any command may import it."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Literal

from cm_core.config.indicators import Group, IndicatorSettings


@dataclass(frozen=True)
class Indicator:
    """A column of `features`."""

    name: str
    group: Group
    unit: str
    label: str
    amplitude_power: int = 0
    """Scaling the signal by k scales the indicator by k to this power."""


_ALL = (
    Indicator("offset", "quality", "m/s²", "Offset", 1),
    Indicator("offset_drift", "quality", "", "Offset drift"),
    Indicator("clipped_fraction", "quality", "", "Clipped share"),
    Indicator("flat_fraction", "quality", "", "Flat share"),
    Indicator("distinct_values", "quality", "", "Distinct values"),
    Indicator("rms", "classic", "m/s²", "RMS", 1),
    Indicator("peak", "classic", "m/s²", "Peak", 1),
    Indicator("peak_to_peak", "classic", "m/s²", "Peak-to-peak", 1),
    Indicator("histogram_upper_bound", "classic", "m/s²", "Histogram upper bound", 1),
    Indicator("histogram_lower_bound", "classic", "m/s²", "Histogram lower bound", 1),
    Indicator("shape_factor", "classic", "", "Shape factor"),
    Indicator("crest_factor", "classic", "", "Crest factor"),
    Indicator("impulse_factor", "classic", "", "Impulse factor"),
    Indicator("margin_factor", "classic", "", "Margin factor"),
    Indicator("variance", "classic", "(m/s²)²", "Variance", 2),
    Indicator("skewness", "classic", "", "Skewness"),
    Indicator("kurtosis", "classic", "", "Kurtosis"),
    Indicator("hjorth_activity", "classic", "(m/s²)²", "Hjorth activity", 2),
    Indicator("hjorth_mobility", "classic", "", "Hjorth mobility"),
    Indicator("hjorth_complexity", "classic", "", "Hjorth complexity"),
    Indicator("frequency_centre", "classic", "Hz", "Frequency centre"),
    Indicator("rms_frequency", "classic", "Hz", "RMS frequency"),
    Indicator("root_variance_frequency", "classic", "Hz", "Root variance frequency"),
    Indicator("band_1_rms", "levels", "m/s²", "Band 1 RMS (lowest)", 1),
    Indicator("band_2_rms", "levels", "m/s²", "Band 2 RMS", 1),
    Indicator("band_3_rms", "levels", "m/s²", "Band 3 RMS", 1),
    Indicator("band_4_rms", "levels", "m/s²", "Band 4 RMS", 1),
    Indicator("band_5_rms", "levels", "m/s²", "Band 5 RMS (highest)", 1),
    Indicator("envelope_rms", "levels", "m/s²", "Envelope RMS", 1),
    Indicator("velocity_rms", "levels", "mm/s", "Velocity RMS, 10–1000 Hz", 1),
    Indicator("acceleration_2khz_rms", "levels", "m/s²", "Acceleration RMS, 10–2000 Hz", 1),
    Indicator("acceleration_5khz_rms", "levels", "m/s²", "Acceleration RMS, 10–5000 Hz", 1),
    Indicator("approximate_entropy", "entropy", "nat", "Approximate entropy"),
    Indicator("dispersion_entropy", "entropy", "nat", "Dispersion entropy"),
    Indicator("svd_entropy", "entropy", "bit", "SVD entropy"),
    Indicator("permutation_entropy", "entropy", "bit", "Permutation entropy"),
    Indicator("spectral_entropy", "entropy", "bit", "Spectral entropy"),
    Indicator(
        "permutation_spectral_entropy",
        "rotation_entropy",
        "bit",
        "Spectral entropy of permutation entropy",
    ),
    Indicator("ise_mean", "ise", "Hart", "ISE mean"),
    Indicator("ise_std", "ise", "Hart", "ISE standard deviation"),
    Indicator("ise_moving_min", "ise", "Hart", "ISE moving mean, lowest"),
    Indicator("ise_moving_max", "ise", "Hart", "ISE moving mean, highest"),
    Indicator("sk_mean", "spectral_kurtosis", "", "Spectral kurtosis mean"),
    Indicator("sk_std", "spectral_kurtosis", "", "Spectral kurtosis standard deviation"),
    Indicator("sk_skewness", "spectral_kurtosis", "", "Spectral kurtosis skewness"),
    Indicator("sk_kurtosis", "spectral_kurtosis", "", "Spectral kurtosis kurtosis"),
    Indicator("sk_peak_to_peak", "spectral_kurtosis", "", "Spectral kurtosis peak-to-peak"),
    Indicator("sk_area", "spectral_kurtosis", "Hz", "Area under spectral kurtosis"),
    Indicator("kurtogram_max", "spectral_kurtosis", "", "Kurtogram maximum"),
)
INDICATORS: Mapping[str, Indicator] = MappingProxyType({each.name: each for each in _ALL})


@dataclass(frozen=True)
class Watched:
    """An indicator that baselines learn. It is compared as a logarithm, and so as a ratio."""

    name: str
    label: str
    kind: Literal["level", "impacts", "line", "shape"]
    """Damage raises the first three kinds. It can move a shape either way."""
    floor: float
    """The least scatter assumed of the logarithm. A few calm weeks understate a year's."""
    shift: float = 0.0
    """Added before the logarithm, for an indicator whose healthy value is near zero."""
    trends_only: bool = False
    """Beside a waveform's bands it adds nothing, but another system may export little else."""
    names_fault: str | None = None
    """For a vendor's figure of one part's fault line, that part."""


# Levels wander by some 5 % with temperature and load. Kurtosis is steadier, and an extreme,
# such as a peak or the best of many bands, is less so.
WATCHED = [
    Watched("rms", "RMS", "level", 0.05),
    Watched("envelope_rms", "envelope RMS", "level", 0.07),
    *(Watched(f"band_{n}_rms", f"band {n} RMS", "level", 0.07) for n in range(1, 6)),
    Watched("peak", "peak", "level", 0.07, trends_only=True),
    Watched("velocity_rms", "velocity RMS", "level", 0.07, trends_only=True),
    Watched("acceleration_2khz_rms", "RMS up to 2 kHz", "level", 0.07, trends_only=True),
    Watched("acceleration_5khz_rms", "RMS up to 5 kHz", "level", 0.07, trends_only=True),
    Watched("kurtosis", "kurtosis", "impacts", 0.025),
    Watched("crest_factor", "crest factor", "impacts", 0.05),
    Watched("sk_mean", "mean spectral kurtosis", "impacts", 0.03, shift=1),
    Watched("sk_peak_to_peak", "range of the spectral kurtosis", "impacts", 0.2),
    Watched("kurtogram_max", "kurtogram maximum", "impacts", 0.2, shift=1),
    Watched("frequency_centre", "frequency centre", "shape", 0.04),
    Watched("approximate_entropy", "approximate entropy", "shape", 0.04),
    Watched("dispersion_entropy", "dispersion entropy", "shape", 0.02),
    Watched("svd_entropy", "SVD entropy", "shape", 0.02),
    Watched("spectral_entropy", "spectral entropy", "shape", 0.02),
    Watched("ise_mean", "instantaneous spectral entropy", "shape", 0.01),
]

# A gear stage has these for itself, in `features.gears`, since stages can share a channel. One tone
# scatters more than a band does, and so does the kurtosis of one short average.
WATCHED_OF_GEARS = [
    Watched("mesh_rms", "mesh level", "level", 0.12),
    Watched("sideband_ratio", "sideband ratio", "line", 0.12),
    Watched("residual_kurtosis", "residual kurtosis", "impacts", 0.1),
]

# Raise a group's number when its values change, and workspaces recompute that group.
_METHOD_VERSIONS: Mapping[Group, int] = {
    "quality": 1,
    "classic": 1,
    "levels": 1,
    "entropy": 1,
    "rotation_entropy": 1,
    "ise": 1,
    "spectral_kurtosis": 1,
}


def names_in(group: Group) -> tuple[str, ...]:
    """A group's indicators, in the registry's order."""
    return tuple(each.name for each in _ALL if each.group == group)


def known_speed(shaft_rpm: float | None) -> float | None:
    """The speed, if it gives a rotation a length."""
    return float(shaft_rpm) if shaft_rpm is not None and 1e-6 < shaft_rpm < math.inf else None


def windows_per_rotation(window_s: float | None, shaft_rpm: float | None) -> int:
    """How many windows a rotation spans: 6 of a second at 10 rpm, and 1 for a fast shaft."""
    rpm = known_speed(shaft_rpm)
    return max(1, round(60 / rpm / window_s)) if rpm and window_s else 1


def group_fingerprint(
    group: Group, settings: IndicatorSettings, shaft_rpm: float | None = None
) -> str:
    """A short text that changes when anything but the waveform would change a group's values."""
    section = getattr(settings, group, None)
    speed: float | None
    if group == "rotation_entropy":
        speed = known_speed(shaft_rpm)
    else:
        speed = windows_per_rotation(getattr(section, "window_s", None), shaft_rpm)
    method = (_METHOD_VERSIONS[group], names_in(group), section and section.digest())
    return f"{hashlib.sha256(repr(method).encode()).hexdigest()[:8]}@{speed}"


def method_of(fingerprint: str) -> str:
    """The part of a fingerprint that is the same at every speed."""
    return fingerprint.partition("@")[0]
