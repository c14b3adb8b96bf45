"""The speed at which the shafts' and meshes' harmonics best fit the tones of a recording."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from cm_core.drivetrain.orders import Gearing
from cm_core.drivetrain.speed import SpeedFit, is_within
from cm_core.dsp.lines import running_median
from cm_core.dsp.signals import Signal, standardised
from cm_core.dsp.spectra import fade, power
from cm_core.records import Waveform

# Harmonics of each shaft and mesh. With three, a mesh's sideband was sometimes taken for the mesh.
HARMONICS = 5
# A fit must stand this many standard deviations over chance. Noise reaches about 4.5, and the
# recordings of a real gearbox 6 to 12.
LEAST_FIT = 5.5
# It must be this much better than any other speed up to NEARBY times as fast or slow, since a
# sideband or another shaft's harmonic also fits some of the tones.
LEAD, NEARBY = 1.1, 1.3
# A speed within the tolerance must fit nearly as well as the best of all. Not quite as well: where
# the meshes are multiples of each other, so are the speeds that fit them.
SHARE_OF_BEST = 0.75
# Speeds this far from the reported one are tried, to expose a wrong unit or the wrong shaft.
WIDEST_FACTOR = 200.0
# Speeds closer than this are one answer.
SAME_SPEED = 0.01
_STEP = 5e-4
_LEAST_SAMPLES, _FIRST_POINT, _FLOOR_BINS = 1024, 8, 64


def fit_tones(
    channels: Sequence[Waveform], reported_hz: float, tolerance: float, gearing: Gearing
) -> SpeedFit:
    """The channels are steady, and were recorded together."""
    meshes = _harmonics(mesh.order for mesh in gearing.meshes.values())
    shafts = np.setdiff1d(_harmonics(gearing.shafts.values()), meshes)
    tones_hz = reported_hz * np.concatenate((meshes, shafts))
    spectra = [ToneHeights(waveform) for waveform in channels]
    reach = round(math.log(WIDEST_FACTOR) / _STEP)
    of_meshes = np.sum([each.fits(reported_hz * meshes, reach) for each in spectra], axis=0)
    fits = of_meshes + sum(each.fits(reported_hz * shafts, reach) for each in spectra)
    factors = np.exp(np.arange(-reach, reach + 1) * _STEP)

    def is_clear(at: int) -> bool:
        near, far = round(SAME_SPEED / _STEP), round(math.log(NEARBY) / _STEP)
        rivals = np.concatenate(
            (fits[max(0, at - far) : max(0, at - near)], fits[at + near : at + far])
        )
        chance = math.sqrt(sum(each.variance(factors[at] * tones_hz) for each in spectra))
        return bool(fits[at] > max(LEAST_FIT * chance, LEAD * rivals.max()))

    allowed = is_within(factors, tolerance, 2 * _STEP)
    near, best = int(np.where(allowed, fits, -np.inf).argmax()), int(fits.argmax())
    if of_meshes[best] <= of_meshes[near]:  # A damaged bearing's comb can pass for a shaft's.
        best = near
    is_elsewhere = not allowed[best] and is_clear(best) and fits[best] > LEAD * fits[near]
    elsewhere = float(factors[best]) if is_elsewhere else None
    is_summit = fits[near] >= fits[near - 20 : near + 21].max()
    if not (is_summit and is_clear(near) and fits[near] >= SHARE_OF_BEST * fits[best]):
        return SpeedFit(None, elsewhere)
    trials = factors[near] * (1 + np.linspace(-2, 2, 81) * _STEP)
    fine = sum(each.at(np.outer(trials, tones_hz)).sum(axis=1) for each in spectra)
    return SpeedFit(float(trials[np.argmax(fine)]), elsewhere, is_exact=True)


def _harmonics(orders: Iterable[float]) -> Signal:
    return np.unique(np.outer(list(orders), np.arange(1, HARMONICS + 1)).round(9))


class ToneHeights:
    """The logarithm of a spectrum over its floor, so that no single tone outweighs the rest."""

    def __init__(self, waveform: Waveform) -> None:
        x = standardised(waveform.samples, _LEAST_SAMPLES)
        size = fft.next_fast_len(2 * x.size, real=True)
        powers = power(fft.rfft((x * fade(x.size, 0.5)).astype(np.float32), size))
        floor = np.maximum(running_median(powers, 2 * _FLOOR_BINS), 1e-20)
        self._heights = np.log(np.maximum(powers / floor, 1)) / 2
        self._step_hz = waveform.sample_rate_hz / size

    def at(self, frequencies_hz: np.ndarray) -> np.ndarray:
        points = np.arange(self._heights.size)
        return np.interp(frequencies_hz / self._step_hz, points, self._heights, right=0)

    def fits(self, tones_hz: Signal, reach: int) -> NDArray[np.float32]:
        """The tones' summed heights at each step of speed, up to `reach` steps either way."""
        pooled, fits = self._pooled, np.zeros(2 * reach + 1, np.float32)
        for start in self._places(tones_hz) - reach:
            low, high = max(0, -start), min(fits.size, pooled.size - start)
            if low < high:
                fits[low:high] += pooled[start + low : start + high]
        return fits

    def variance(self, tones_hz: Signal) -> float:
        """That of the tones' summed heights by chance."""
        places = self._places(tones_hz)
        count = np.count_nonzero((places >= 0) & (places < self._pooled.size))
        return float(count * np.square(np.minimum(self._pooled, 1.0)).mean())

    def _places(self, tones_hz: Signal) -> NDArray[np.intp]:
        return np.rint(np.log(tones_hz / self._step_hz / _FIRST_POINT) / _STEP).astype(np.intp)

    @cached_property
    def _pooled(self) -> NDArray[np.float32]:
        """The greatest height in each step of a logarithmic axis, less the usual one there."""
        steps = np.arange(-0.5, math.log((self._heights.size - 1) / _FIRST_POINT) / _STEP)
        edges = np.rint(_FIRST_POINT * np.exp(steps * _STEP)).astype(np.intp)
        pooled = np.maximum.reduceat(self._heights, edges)
        return pooled - ndimage.uniform_filter1d(pooled, 1001)
