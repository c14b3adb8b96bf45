"""The speed of the shaft through one recording."""

import numpy as np

from cm_core.dsp import order_track, speed_from_pulses
from cm_core.dsp.signals import Signal
from cm_core.records import Waveform


def at_steady_speed(waveform: Waveform) -> tuple[Signal, float, bool]:
    """The samples and their rate, resampled to the mean speed if a tachometer allows it."""
    pulses, per_revolution = waveform.pulse_times_s, waveform.pulses_per_revolution
    samples, rate_hz = waveform.samples, waveform.sample_rate_hz
    if pulses is not None and per_revolution:
        try:
            mean_hz = speed_from_pulses(pulses, per_revolution).mean_rpm / 60
            tracked, count = order_track(samples, rate_hz, pulses, per_revolution)
        except ValueError:  # The reported speed still serves.
            return samples, rate_hz, False
        # Tracking drops what lies outside the pulses, and would put ripple on a constant signal.
        if 2 * tracked.size >= samples.size and np.ptp(samples) > 0:
            return tracked, count * mean_hz, True
    return samples, rate_hz, False
