"""A signal's values between its samples."""

import math
from functools import lru_cache

import numpy as np

from cm_core.dsp.compiled import summing_kernel
from cm_core.dsp.signals import Signal

_SINC_REACH, _SINC_PHASES = 12, 2048


def resample(x: Signal, positions: Signal, bandwidth: float = 1.0) -> Signal:
    """`x` at positions counted in samples, keeping `bandwidth` of its frequency range."""
    weights = _sinc_weights(bandwidth)
    padded = np.pad(x, weights.shape[1] // 2, mode="reflect")
    return _resample(padded, positions.clip(0, x.size - 1), weights)


@lru_cache(maxsize=2)
def _sinc_weights(bandwidth: float) -> Signal:
    """A windowed-sinc filter for each fraction of a sample. A spline would dull the top octave."""
    reach = math.ceil(_SINC_REACH / bandwidth)
    phases = math.ceil(_SINC_PHASES * bandwidth)
    distance = np.arange(-reach, reach + 1) - np.linspace(0, 1, phases + 1)[:, None]
    weights = np.sinc(bandwidth * distance) * np.cos(np.pi / 2 * distance / (reach + 1)) ** 4
    return weights / weights.sum(axis=1, keepdims=True)


@summing_kernel
def _resample(padded: Signal, positions: Signal, weights: Signal) -> Signal:
    values = np.empty(positions.size)
    for i in range(positions.size):
        whole = int(positions[i])
        taps = weights[int((positions[i] - whole) * (weights.shape[0] - 1) + 0.5)]
        near = padded[whole:]
        total = 0.0
        for k in range(taps.size):
            total += taps[k] * near[k]
        values[i] = total
    return values
