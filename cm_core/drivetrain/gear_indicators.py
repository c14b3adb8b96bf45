"""Three numbers for one gear stage, from a recording whose speed is known and steady."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from cm_core.drivetrain.orders import LEAST_TURNS, SIDEBAND_BINS, Gearing, Mesh
from cm_core.drivetrain.speed import RecordingSpeed, at_steady_speed
from cm_core.dsp.lines import running_median
from cm_core.dsp.resampling import resample
from cm_core.dsp.signals import Signal, SignalError, centred
from cm_core.dsp.spectra import fade, power
from cm_core.indicators.compute import IndicatorValues
from cm_core.records import Waveform

NAMES = ("mesh_rms", "sideband_ratio", "residual_kurtosis")
# Three harmonics of the mesh, with six sidebands on either side, as in the sideband energy ratio.
HARMONICS, SIDEBANDS = 3, 6
# Fewer tooth contacts than this do not make a tone.
LEAST_CONTACTS = 20
# The mesh's phase is followed if its tone has this many times the power of the noise near it.
FOLLOWED_POWER = 20.0
# That phase may swing about this often in a recording, which is too slowly to hide a sideband.
_SWINGS = 1.5
_LEAST_SAMPLES, _FLOOR_BINS = 1024, 64


@dataclass(frozen=True)
class GearSite:
    """One stage of a drivetrain, whose `gearing` is in orders of the reported speed."""

    gearing: Gearing
    stage: str

    def measure(self, waveform: Waveform, speed: RecordingSpeed | None) -> IndicatorValues:
        """The stage's indicators, or why there are none.

        - `mesh_rms`: the RMS of the mesh's harmonics, in m/s².
        - `sideband_ratio`: the RMS of the wheels' sidebands, less the noise under them, over that.
        - `residual_kurtosis`: of the average over one wheel's turns, around the mesh's harmonics
          but without them; the highest of the wheels. One bad tooth makes it rise.
        """
        found = IndicatorValues(dict.fromkeys(NAMES), {})
        try:
            spectrum = self._spectrum(waveform, speed)
        except SignalError as error:
            return IndicatorValues(found.values, dict.fromkeys(NAMES, str(error)))
        for name in NAMES:
            try:
                found.values[name] = getattr(spectrum, name)()
            except SignalError as error:
                found.reasons[name] = str(error)
        return found

    def _spectrum(self, waveform: Waveform, speed: RecordingSpeed | None) -> "_MeshSpectrum":
        if speed is None or not speed.rpm > 0:
            raise SignalError("it needs the speed of a turning shaft")
        if not speed.is_exact:
            raise SignalError("the gears' tones do not show the exact speed")
        others = dict(self.gearing.meshes)
        mesh, steady = others.pop(self.stage), at_steady_speed(waveform, speed.drift)
        return _MeshSpectrum(steady, speed.rpm / 60, mesh, [m.order for m in others.values()])


class _MeshSpectrum:
    """A recording locked to one mesh. Frequencies count cycles in the recording, and so bins."""

    def __init__(self, steady: Waveform, shaft_hz: float, mesh: Mesh, others: list[float]) -> None:
        x = centred(steady.acceleration, _LEAST_SAMPLES)
        turns = shaft_hz * x.size / steady.sample_rate_hz
        if mesh.order * turns < LEAST_CONTACTS:
            raise SignalError(f"the signal is too short for {LEAST_CONTACTS} tooth contacts")
        count = min(HARMONICS, math.floor(x.size / 2 / (mesh.order * turns) - 0.5))
        if count < 1:
            raise SignalError("the sample rate is too low for the mesh")
        self._mesh = mesh.order * turns
        self._harmonics = np.arange(1.0, count + 1, dtype=np.float64) * self._mesh
        self._wheels = [wheel * turns for wheel in mesh.wheels]
        self._others = np.array(others) * turns
        self._x = _locked(x, self._harmonics)
        window = fade(x.size, 0.5)
        self._powers = 2 * power(fft.rfft(self._x * window)) / (x.size * np.square(window).sum())
        self._noise = running_median(self._powers.astype(np.float32), _FLOOR_BINS) / math.log(2)

    def mesh_rms(self) -> float:
        return math.sqrt(self._powers[self._bins(self._harmonics)].sum())

    def sideband_ratio(self) -> float:
        spacings = np.array([wheel for wheel in self._wheels if wheel >= SIDEBAND_BINS])
        offsets = np.outer(spacings, np.arange(1, SIDEBANDS + 1)).ravel()
        offsets = offsets[offsets < self._mesh / 2]
        places = (self._harmonics[:, None] + np.concatenate((offsets, -offsets))).ravel()
        bins = self._bins(places[~self._on_another_mesh(places)])
        if not bins.size:
            raise SignalError(f"the signal is too short for {SIDEBAND_BINS} turns of a wheel")
        # Noise rises with a bearing's damage too. What is left of it is never taken for zero.
        excess = (self._powers - self._noise)[bins].sum()
        return math.sqrt(max(excess, 2 * np.linalg.norm(self._noise[bins]))) / self.mesh_rms()

    def residual_kurtosis(self) -> float:
        wheels = [wheel for wheel in self._wheels if wheel >= LEAST_TURNS]
        if not wheels:
            raise SignalError(f"the signal is too short for {LEAST_TURNS} turns of a wheel")
        return max(map(self._kurtosis_of, wheels))

    def _kurtosis_of(self, turns: float) -> float:
        """The synchronous average of whole turns is the spectrum at the wheel's harmonics."""
        teeth, size = round(self._mesh / turns), self._x.size
        orders = np.arange(math.floor((self._harmonics.size + 0.5) * teeth))
        whole = self._x[: round(size * math.floor(turns) / turns)]
        spectrum = fft.rfft(whole * fade(whole.size, 0.25))
        lines = spectrum.take(orders * math.floor(turns), mode="clip")
        # A sound wheel has the mesh's harmonics and, from its runout, their first sidebands.
        is_regular = (orders + 1) % teeth <= 2
        lines[is_regular | (orders < teeth / 2) | self._on_another_mesh(orders * turns)] = 0
        residual = fft.irfft(lines, 8 * orders.size)
        if not residual.any():
            raise SignalError("nothing is left of the average once the meshes are taken out")
        return float(np.mean(residual**4) / np.mean(residual**2) ** 2)

    def _on_another_mesh(self, places: NDArray) -> NDArray[np.bool_]:
        harmonics = np.outer(self._others, np.arange(1, 2 * HARMONICS + 1)).ravel()
        return np.asarray((np.abs(places[:, None] - harmonics) < SIDEBAND_BINS).any(axis=1))

    def _bins(self, places: Signal) -> NDArray[np.intp]:
        """A Hann window spreads a line over three bins."""
        bins = np.unique(np.rint(places).astype(np.intp)[:, None] + np.arange(-1, 2))
        return bins[bins < self._powers.size]


def _locked(x: Signal, harmonics: Signal) -> Signal:
    """`x` resampled so that its loudest mesh harmonic has a steady phase, at just its frequency."""
    powers = power(fft.rfft(x * fade(x.size, 0.5)))
    near = np.rint(harmonics).astype(np.intp)[:, None] + np.arange(-1, 2)
    loudest = int(powers[near].max(axis=1).argmax())
    around = powers[max(0, near[loudest, 1] - _FLOOR_BINS) : near[loudest, 1] + _FLOOR_BINS]
    if powers[near[loudest]].max() < FOLLOWED_POWER * np.median(around):
        return x
    share, blocks = np.arange(x.size) / x.size, 256
    turned = (x * np.exp(-2j * np.pi * harmonics[loudest] * share))[: x.size // blocks * blocks]
    slow = ndimage.gaussian_filter1d(
        turned.reshape(blocks, -1).mean(axis=1), blocks / (2 * np.pi * _SWINGS), mode="constant"
    )
    lead = np.unwrap(np.angle(slow)) / (2 * np.pi * harmonics[loudest]) * x.size
    centres = (np.arange(blocks) + 0.5) * (x.size // blocks)
    return resample(x, share * x.size - np.interp(share * x.size, centres, lead))
