"""Find each part's comb in the squared envelope spectrum, and what else could have made it."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from cm_core.diagnosis import constants as tuned
from cm_core.diagnosis.constants import HARMONICS, LEAD, LEAST_IMPACTS, NAMING_STRENGTH, SLIP
from cm_core.diagnosis.gears import discounted, knocking_shafts
from cm_core.diagnosis.kinds import LINE_KINDS, LineKind
from cm_core.diagnosis.result import Comb, EnvelopeLine
from cm_core.diagnosis.site import BearingSite
from cm_core.dsp.lines import EnvelopeLines, envelope_lines
from cm_core.dsp.signals import Signal, SignalError
from cm_core.records import Waveform

TEETH = np.arange(1, HARMONICS + 1)
_MOST_SPACINGS = 500
# The mean square height of noise, whose median is 1.
_NOISE_POWER = 1 / math.log(2)

Doubts = dict[Comb, str | None]
"""Each part's comb, and what else makes its lines, if something does."""


def read_lines(
    steady: Waveform, shaft_hz: float, orders: Mapping[str, float], fastest: float = 1.0
) -> tuple[EnvelopeLines, list[str]]:
    """The lines, for a shaft up to `fastest` times as fast, and the parts that they can show."""
    rate_hz = steady.sample_rate_hz
    resolved = _resolved(orders, steady.samples.size / rate_hz, rate_hz, shaft_hz)
    highest_hz = (_least_width(max(orders[fault] for fault in resolved)) + 1) * shaft_hz * fastest
    segment_s = tuned.SEGMENT_REVOLUTIONS / shaft_hz
    return envelope_lines(steady.samples, rate_hz, highest_hz, shaft_hz, segment_s), resolved


def _resolved(
    orders: Mapping[str, float], duration_s: float, rate_hz: float, shaft_hz: float
) -> list[str]:
    """The parts whose combs a recording is long enough, and sampled fast enough, to show."""
    needed_s = {fault: LEAST_IMPACTS / order / shaft_hz for fault, order in orders.items()}
    if duration_s < (least_s := min(needed_s.values())):
        raise SignalError(f"the signal is too short: {LEAST_IMPACTS} impacts take {least_s:.3g} s")
    resolved = [
        fault
        for fault, order in orders.items()
        if needed_s[fault] <= duration_s and max(_least_width(order), 1) * shaft_hz < rate_hz / 2
    ]
    if not resolved:
        raise SignalError("the sample rate is too low for the harmonics of the fault orders")
    return resolved


def _least_width(order: float) -> float:
    """A band must be this many orders wide for its envelope to hold the comb."""
    return (HARMONICS + 0.5) * order


def comb_strength(heights: NDArray[np.float32]) -> NDArray[np.float32]:
    """The geometric mean along the last axis, with the tallest line cut: one line is no comb."""
    ordered = np.sort(np.maximum(heights, 1), axis=-1)
    ordered[..., -1] = np.minimum(ordered[..., -1], LEAD * ordered[..., -2])
    return ordered.prod(axis=-1) ** (1 / ordered.shape[-1])


class CombSearch:
    """The combs of one bearing at one speed."""

    def __init__(
        self, lines: EnvelopeLines, shaft_hz: float, site: BearingSite, tracked: bool = False
    ) -> None:
        self._shaft_hz, self._site, self._tracked = shaft_hz, site, tracked
        self._unexplained = lines
        self._bin = lines.resolution_hz / shaft_hz
        if site.gearing.meshes:
            shafts = knocking_shafts(lines, shaft_hz, site.gearing)
            # A planet bearing's own sidebands would pass for knocks of the carrier.
            shafts = [
                each for each in shafts if not math.isclose(each, site.carrier or 0, rel_tol=1e-6)
            ]
            self._unexplained = discounted(lines, shaft_hz, shafts, site.gearing)

    def comb(self, fault: str) -> tuple[Comb, str | None]:
        """The band and the order within the slip at which a part's comb is strongest."""
        trials, strengths = self.scan(fault, SLIP)
        # The shaft's harmonics must not hide a real comb beside them.
        apart = strengths * ~self._on_shaft_harmonic(trials)
        if apart.max() >= NAMING_STRENGTH and not self._best(fault, trials, apart)[1]:
            strengths = apart
        return self._best(fault, trials, strengths)

    def scan(self, fault: str, share: float) -> tuple[Signal, NDArray[np.float32]]:
        """Orders within a share of the part's, and the comb's strength at each, band by band."""
        nominal, lines = self._site.orders[fault], self._unexplained
        step = lines.step_hz / self._shaft_hz / HARMONICS
        count = 2 * math.ceil(share * nominal / step) + 1
        trials = nominal * (1 + share * np.linspace(-1, 1, count))
        strengths = comb_strength(self._teeth(trials[:, None] * TEETH))
        widths = np.diff(lines.bands_hz).ravel() / self._shaft_hz
        strengths[1:][widths[1:] < _least_width(nominal)] = 0
        return trials, strengths

    def _teeth(self, orders: NDArray) -> NDArray[np.float32]:
        """A planet bearing's harmonic also counts what its two carrier sidebands both hold."""
        heights, carrier = self._unexplained.at(orders * self._shaft_hz), self._site.carrier
        if not carrier or carrier < 2 * self._bin:
            return heights
        below, above = (
            self._unexplained.at((orders + s * carrier) * self._shaft_hz) for s in (-1, 1)
        )
        beside = np.minimum(np.minimum(below, above), heights)
        return np.sqrt(heights**2 + 2 * np.maximum(beside**2 - _NOISE_POWER, 0))

    def _best(
        self, fault: str, trials: Signal, strengths: NDArray[np.float32]
    ) -> tuple[Comb, str | None]:
        band, trial = divmod(int(strengths.argmax()), trials.size)
        order, strength = float(trials[trial]), max(1.0, float(strengths[band, trial]))
        lines = self._lines(fault, band, order)
        comb = Comb(fault, self._unexplained.bands_hz[band], order, strength, lines, self._tracked)
        return comb, self._doubt(fault, band, order, strength)

    def _doubt(self, fault: str, band: int, order: float, strength: float) -> str | None:
        if strength < NAMING_STRENGTH / LEAD:  # Too weak to be named, or to be a rival.
            return None
        if self._on_shaft_harmonic(np.array(order)):
            return "the shaft's harmonics"
        spacing = self._slower_comb(fault, band, order, strength / LEAD)
        if spacing is None:
            return self._nearer_neighbour(fault, order)
        if abs(spacing - 1) <= 2 * SLIP:
            return "the shaft's harmonics"
        return f"the harmonics of order {spacing:.2f}"

    def _slower_comb(self, fault: str, band: int, order: float, least: float) -> float | None:
        """The finest spacing of a comb above `least` that holds each, or each second, harmonic.

        Such a comb has every tooth between the harmonics, where sidebands fill only a few. So
        it is judged by the weakest of the three teeth around each midpoint.
        """
        divisors = np.arange(3, np.clip(2 * order / tuned.SLOWEST_KNOCK, 7, _MOST_SPACINGS))
        if LINE_KINDS.get(fault, LineKind()).has_half_orders:
            divisors = divisors[divisors != 4]
        spacings = 2 * order / divisors[:, None, None]
        teeth = np.rint((TEETH - 0.5) * order / spacings) + np.arange(-1, 2)[:, None]
        heights = self._unexplained.at(teeth.clip(1) * spacings * self._shaft_hz, band)
        present = spacings[comb_strength(heights).min(axis=1) > least]
        return float(present.min()) if present.size else None

    def _nearer_neighbour(self, fault: str, order: float) -> str | None:
        """Another bearing's line that differs from this part's, and that the comb fits better."""
        nominal = self._site.orders[fault]
        for line, theirs in self._site.neighbours.items():
            differs = abs(theirs / nominal - 1) > tuned.SAME_ORDER
            if differs and abs(order - theirs) < abs(order - nominal):
                return f"those of {line}, whose order they fit better"
        return None

    def _on_shaft_harmonic(self, orders: Signal) -> NDArray[np.bool_]:
        """Whether even the last harmonic would share its bin with one of the shaft's."""
        blur = self._bin / HARMONICS
        return np.abs(orders - np.rint(orders).clip(1)) < blur + tuned.SPEED_ERROR * orders

    def _lines(self, fault: str, band: int, order: float) -> tuple[EnvelopeLine, ...]:
        spacing = self._site.sidebands(fault)
        sidebands = (-1, 0, 1) if spacing and spacing < order else (0,)
        places = [(harmonic, side) for harmonic in TEETH.tolist() for side in sidebands]
        orders = [harmonic * order + side * (spacing or 0) for harmonic, side in places]
        heights = self._unexplained.at(np.array(orders) * self._shaft_hz, band).tolist()
        return tuple(
            EnvelopeLine(*place, at, at * self._shaft_hz, height)
            for place, at, height in zip(places, orders, heights, strict=True)
        )
