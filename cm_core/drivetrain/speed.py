"""The speed at which one recording was made, and the recording as if that had been steady."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cm_core.dsp import order_track, speed_from_pulses
from cm_core.dsp.drift import Drift
from cm_core.records import Waveform

SpeedSource = Literal["tachometer", "vibration", "reported"]


@dataclass(frozen=True)
class RecordingSpeed:
    rpm: float
    """The mean speed to use, of the shaft whose speed is reported."""
    source: SpeedSource = "reported"
    note: str | None = None
    """Why the reported speed was kept, or what speaks against the one that was found."""
    in_doubt: bool = False
    """Whether the speed may be too far off to name a fault by."""
    apparent_rpm: float | None = None
    """A speed beyond the tolerance that fits the vibration better."""
    drift: Drift | None = None
    is_exact: bool = True
    """Whether it is fine enough to find a mesh by. A bearing's comb slips, so its speed is not."""


@dataclass(frozen=True)
class SpeedFit:
    """Speeds that the vibration shows, over the reported one."""

    allowed: float | None = None
    """Within the tolerance."""
    beyond: float | None = None
    """Beyond it, and fitting better."""
    is_exact: bool = False


def is_within(factors: ArrayLike, tolerance: float, slack: float = 0.0) -> NDArray[np.bool_]:
    """Whether the true speed over the reported one is allowed, whichever the share is taken of."""
    given = np.asarray(factors)
    return (given >= (1 - tolerance) * (1 - slack)) & (given * (1 - tolerance) <= 1 + slack)


def tachometer_rpm(waveform: Waveform) -> float | None:
    """The mean speed of the tachometer's shaft, if there are pulses that give one."""
    if waveform.pulse_times_s is None or not waveform.pulses_per_revolution:
        return None
    try:
        return speed_from_pulses(waveform.pulse_times_s, waveform.pulses_per_revolution).mean_rpm
    except ValueError:
        return None


def at_steady_speed(waveform: Waveform, drift: Drift | None = None) -> Waveform:
    """Resampled to the mean speed, by the tachometer or else the drift. Else `waveform` itself."""
    samples, pulses = waveform.samples, waveform.pulse_times_s
    # Resampling would put ripple on a constant signal, and spread a value that is not finite.
    if not (samples.size and 0 < np.ptp(samples) < np.inf):
        return waveform
    if (rpm := tachometer_rpm(waveform)) and pulses is not None:
        try:
            per_revolution = waveform.pulses_per_revolution or 1
            tracked, count = order_track(samples, waveform.sample_rate_hz, pulses, per_revolution)
        except ValueError:  # The reported speed still serves.
            return waveform
        if 2 * tracked.size >= samples.size:  # Tracking drops what lies outside the pulses.
            return Waveform(tracked, count * (rpm / 60), waveform.scale_to_ms2)
    return replace(waveform, samples=drift.removed_from(samples)) if drift else waveform
