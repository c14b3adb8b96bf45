"""How a machine's speed changes within a recording, from its vibration alone.

A change of speed moves every line by the same factor, which is a shift on a logarithmic frequency
axis. So the recording is cut into frames, and each frame's shift is the one that best lays its
lines over those of the others. No order needs to be known.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from cm_core.dsp.lines import running_median, whitened
from cm_core.dsp.resampling import resample
from cm_core.dsp.signals import Signal, standardised
from cm_core.dsp.spectra import fade, power

# Frames in a recording of one second. Their number and their length grow with its square root.
FRAMES_IN_A_SECOND, LEAST_FRAMES = 7, 5
# A frame is compared with this many before it.
NEIGHBOURS = 7
# The speed may change by this share from one frame to the next: 14 % in a second.
LARGEST_STEP = 0.02
# What a path must gain over a steady speed, in standard deviations of chance. On noise the best
# ramp gains up to 5, and the best free path 3 times the root of the number of frames.
RAMP_GAIN, WANDER_GAIN, DECISIVE_GAIN = 5.0, 3.0, 20.0
# Short of a decisive gain, a freer path also wins if it makes the whole spectrum this much
# sharper, which on noise none does.
SHARPER = 1.3
# A line counts from about this many times the floor's power, so that noise hardly does.
LINE_POWER = 4.0
_FIRST_BIN, _LAST_BIN, _FLOOR_BINS = 16, 1024, 32
_SHIFT = 0.5 / _LAST_BIN
_STEP = round(LARGEST_STEP / _SHIFT)
_REACH = NEIGHBOURS * _STEP // 2 * 2
# Frames are compared at every second shift, and the matches between are interpolated.
_BINS = np.exp(np.arange(math.log(_FIRST_BIN), math.log(_LAST_BIN), 2 * _SHIFT))


@dataclass(frozen=True, eq=False)
class Drift:
    """The speed of each frame of a recording, in any unit."""

    speeds: Signal

    @property
    def variation(self) -> float:
        """The speed's range over its mean."""
        return float(np.ptp(self._curve))

    def removed_from(self, x: Signal) -> Signal:
        """As many samples as `x` has, as if the machine had turned steadily at its mean speed."""
        speeds = self._curve
        turned = np.concatenate(([0], np.cumsum(speeds))) * (x.size / speeds.size)
        recorded = np.linspace(0, x.size, turned.size)
        return resample(x, np.interp(np.arange(x.size), turned, recorded))

    @cached_property
    def _curve(self) -> Signal:
        """The speed over its mean, at equal steps from the recording's start to its end."""
        from scipy.interpolate import CubicSpline  # Slow to import, and needed only here.

        frames = np.arange(self.speeds.size) + 0.5
        steps = (np.arange(64 * frames.size) + 0.5) / 64
        curve = CubicSpline(frames, self.speeds, bc_type="natural")(steps)
        return curve / curve.mean()


def find_drift(channels: Sequence[Signal], duration_s: float) -> Drift | None:
    """The drift of channels that were recorded together. None if the speed seems steady."""
    count = max(LEAST_FRAMES, round(FRAMES_IN_A_SECOND * math.sqrt(duration_s)))
    matches = _Matches([_lines(view, count) for x in channels for view in _views(x, count)])
    steady, ramp = np.zeros(count), matches.best_ramp()
    starts = (matches.refined(ramp), matches.followed())
    wander = matches.refined(max(starts, key=matches.score))
    paths = (steady, ramp, wander)
    needed = (0, RAMP_GAIN, WANDER_GAIN * math.sqrt(count))
    gains = matches.score(np.array(paths)) - matches.score(steady)
    best = int(np.argmax(gains - needed))
    drifts = [Drift(np.exp(_SHIFT * path)) if path.any() else None for path in paths[best:]]
    if len(drifts) == 1 or gains[best] > DECISIVE_GAIN:
        return drifts[0]
    # A few slow tones hardly move between frames, yet are smeared over the whole recording.
    clearest = max(channels, key=_sharpness) if len(channels) > 1 else channels[0]
    sharpness = [
        _sharpness(drift.removed_from(clearest) if drift else clearest) for drift in drifts
    ]
    sharpness[0] *= SHARPER
    return drifts[int(np.argmax(sharpness))]


def _sharpness(x: Signal) -> float:
    """The spectrum's squared power over its floor, summed. Gathering a line into fewer bins
    raises it."""
    faded = ((x - x.mean()) * fade(x.size, 0.5) / x.std()).astype(np.float32)
    powers = power(fft.rfft(faded, fft.next_fast_len(2 * x.size, real=True)))
    floor = np.maximum(running_median(powers, 8 * _FLOOR_BINS), 1e-20)
    return float(np.square(powers / floor, dtype=np.float64).sum())


def _views(x: Signal, count: int) -> tuple[NDArray, NDArray]:
    """The signal, which shows tones, and its squared envelope, which shows impacts."""
    samples = standardised(x, 4 * _FLOOR_BINS * count).astype(np.float32)
    size = fft.next_fast_len(samples.size, real=True)
    analytic = fft.ifft(whitened(fft.rfft(samples, size)), size)
    return samples, power(analytic[: samples.size])


def _lines(x: NDArray, count: int) -> NDArray[np.float32]:
    """How far each frame's lines stand out, on a logarithmic frequency axis."""
    frames = x[: x.size // count * count].reshape(count, -1)
    frames = (frames - frames.mean()) * fade(frames.shape[1], 0.5).astype(np.float32)
    size = fft.next_fast_len(2 * frames.shape[1], real=True)
    places = _BINS * size / frames.shape[1]
    powers = power(fft.rfft(frames, size)[:, : int(places[-1]) + 2])
    floor = np.maximum(running_median(powers, 2 * _FLOOR_BINS), 1e-20)
    heights = np.square(np.log1p(powers / (LINE_POWER * floor)))
    heights -= ndimage.uniform_filter1d(heights, _FLOOR_BINS)
    below = np.minimum(places.astype(np.intp), powers.shape[1] - 2)
    share = (places - below).astype(np.float32)
    # The axis stretches the low bins, so these weights let each bin count once.
    weights = np.sqrt(_BINS * _SHIFT, dtype=np.float32) * (share < 1)
    return (heights.take(below, axis=1) + np.diff(heights).take(below, axis=1) * share) * weights


class _Matches:
    """How well each pair of frames matches at each shift. A path gives each frame a shift."""

    def __init__(self, views: Sequence[NDArray[np.float32]]) -> None:
        self._count = views[0].shape[0]
        later, earlier = np.tril_indices(self._count, -1)
        near = later - earlier <= NEIGHBOURS
        self._later, self._earlier = later[near], earlier[near]
        size = fft.next_fast_len(_BINS.size + _REACH // 2, real=True)
        spectra = [fft.rfft(view, size) for view in views]
        crossed = sum(each[self._later] * each.conj()[self._earlier] for each in spectra)
        even = fft.irfft(crossed, size)[:, np.arange(-_REACH // 2 - 1, _REACH // 2 + 2)]
        self._table = np.empty((self._later.size, 2 * _REACH + 1), np.float32)
        self._table[:, ::2] = even[:, 1:-1]
        self._table[:, 1::2] = (
            9 * (even[:, 1:-2] + even[:, 2:-1]) - even[:, :-3] - even[:, 3:]
        ) / 16
        chance = 1.4826 * np.median(np.abs(even[:, ::2])) * math.sqrt(self._later.size)
        self._table /= max(chance, 1e-20)

    def score(self, paths: NDArray) -> NDArray:
        """The sum of the pairs' matches along each path, in standard deviations of chance."""
        shifts = paths[..., self._later] - paths[..., self._earlier]
        return self._matches(np.arange(self._later.size), shifts)

    def _matches(self, pairs: NDArray[np.intp], shifts: NDArray) -> NDArray:
        columns = np.minimum(np.maximum(np.rint(shifts), -_REACH), _REACH).astype(np.intp)
        return self._table.take(columns + (pairs * self._table.shape[1] + _REACH)).sum(axis=-1)

    def best_ramp(self) -> Signal:
        paths = np.linspace(-_STEP, _STEP, 2 * _REACH + 1)[:, None] * np.arange(self._count)
        return paths[self.score(paths).argmax()]

    def followed(self) -> Signal:
        """The path that places each frame in turn against those before it."""
        path = np.zeros(self._count)
        for frame in range(1, self._count):
            path[frame] = path[frame - 1]
            path = self._moved(path, frame, self._later == frame)
        return path

    def refined(self, path: Signal) -> Signal:
        """The path with each frame placed again, against those on both its sides."""
        for frame in reversed(range(self._count)):
            path = self._moved(path, frame, (self._later == frame) | (self._earlier == frame))
        return path

    def _moved(self, path: Signal, frame: int, pairs: NDArray[np.bool_]) -> Signal:
        (chosen,), steps = pairs.nonzero(), np.arange(-_STEP, _STEP + 1)
        later, earlier = self._later[chosen], self._earlier[chosen]
        shifts = path[later] - path[earlier] + steps[:, None] * np.where(later == frame, 1, -1)
        moved = path.copy()
        moved[frame] += steps[self._matches(chosen, shifts).argmax()]
        return moved
