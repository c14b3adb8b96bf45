"""Which part of a bearing is damaged, from the rate of the impacts in one recording.

Damage strikes at its part's fault order, which puts a comb of harmonics in the squared envelope
spectrum. A part is named when its comb is strong, is clearly the strongest, and is not merely
some teeth of a slower comb, such as the shaft's.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cm_core.config.bearing import Fault
from cm_core.dsp import SignalError, order_track, speed_from_pulses
from cm_core.dsp.lines import EnvelopeLines, envelope_lines
from cm_core.dsp.signals import Signal
from cm_core.records import Waveform

# Sharp impacts make many harmonics; a sound bearing's smooth ripple makes one or two.
HARMONICS = np.arange(1, 5)
# Rolling elements slip, and a reported speed is not exact.
SLIP = 0.02
# Noise alone reaches about 3, and a sound bearing's own ball-pass ripple about 4.
NAMING_STRENGTH = 5.0
# A damaged element makes lines at the cage's rate too, so the cage itself needs more.
CAGE_STRENGTH = 1.5 * NAMING_STRENGTH
# How many times as strong as any other explanation the named part's comb must be.
LEAD = 2.0
# Fewer impacts than this do not show a rate.
LEAST_IMPACTS = 10
# Longer recordings are averaged in segments. Otherwise slip and wind would smear the lines, and
# length alone would lift a sound bearing's ripple over the floor.
SEGMENT_REVOLUTIONS = 100
# The slowest source of knocks that is looked for, in orders: the shaft before a gear stage.
SLOWEST_KNOCK = 0.2
# How closely a reported speed places the shaft's own harmonics.
SPEED_ERROR = 0.002
_MOST_SPACINGS = 500


@dataclass(frozen=True)
class Line:
    """A line of the envelope spectrum. Its strength is its height over the floor around it."""

    harmonic: int
    sideband: int
    """0 for the harmonic itself; ±1 beside it, by the shaft's rate or by the cage's."""
    order: float
    frequency_hz: float
    strength: float


@dataclass(frozen=True)
class Evidence:
    """One part's comb, in the band that shows it best."""

    candidate: Fault
    band_hz: tuple[float, float]
    order: float
    strength: float
    lines: tuple[Line, ...]
    order_tracked: bool = False


@dataclass(frozen=True)
class Diagnosis:
    fault: Fault | None
    reason: str
    """A sentence on why this part was named, or why none was."""
    strengths: dict[Fault, float] = field(default_factory=dict)
    """Each comb that the recording can resolve, over the floor: at least 1, and 1–3 for noise."""
    evidence: Evidence | None = None
    """The named part's comb, or else the strongest."""

    def to_dict(self) -> dict[str, Any]:
        """Plain values that JSON can hold."""
        return asdict(self)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        evidence = None
        if given := values["evidence"]:
            lines = tuple(Line(**line) for line in given["lines"])
            evidence = Evidence(**{**given, "band_hz": tuple(given["band_hz"]), "lines": lines})
        return cls(values["fault"], values["reason"], dict(values["strengths"]), evidence)


@dataclass(frozen=True)
class _Comb:
    evidence: Evidence
    doubt: str | None
    """What else makes these lines, if something does."""

    @property
    def fault(self) -> Fault:
        return self.evidence.candidate

    @property
    def strength(self) -> float:
        return self.evidence.strength

    def __str__(self) -> str:
        return f"the {self.fault.replace('_', ' ')}'s lines ({self.strength:.1f} times the floor)"


def diagnose(
    waveform: Waveform, shaft_rpm: float | None, orders: Mapping[Fault, float]
) -> Diagnosis:
    """Name the damaged part, or say why not. `shaft_rpm` is that of the bearing's own shaft.

    Tachometer pulses, from this shaft or one geared to it, take speed changes out first.
    """
    orders = {fault: order for fault, order in orders.items() if 0 < order < math.inf}
    if not orders:
        return Diagnosis(None, "the bearing's geometry or fault orders are not given")
    if shaft_rpm is None or not 0 < shaft_rpm < math.inf:
        return Diagnosis(None, "it needs the speed of a turning shaft")
    if not 0 < waveform.sample_rate_hz < math.inf:
        return Diagnosis(None, f"the sample rate is {waveform.sample_rate_hz} Hz")
    try:
        combs = _find_combs(waveform, shaft_rpm / 60, orders)
    except SignalError as error:
        return Diagnosis(None, str(error))
    named, reason = _judge(combs)
    shown = named or max(combs, key=lambda comb: comb.strength)
    strengths = {comb.fault: comb.strength for comb in combs}
    return Diagnosis(named.fault if named else None, reason, strengths, shown.evidence)


def sideband_spacing(fault: Fault, orders: Mapping[Fault, float]) -> float | None:
    """In orders. Damage that moves passes through the load zone: with the shaft, or the cage."""
    return {"inner_race": 1.0, "rolling_element": orders.get("cage")}.get(fault)


def _judge(combs: list[_Comb]) -> tuple[_Comb | None, str]:
    ranked = sorted(combs, key=lambda comb: -comb.strength)
    if ranked[0].strength < NAMING_STRENGTH:
        return None, f"no part stands out: the strongest are {ranked[0]}"
    # A damaged element, or a worn race, also makes lines at the cage's rate; never the reverse.
    strikes = [comb for comb in ranked if not comb.doubt and comb.fault != "cage"]
    cages = [comb for comb in ranked if not comb.doubt and comb.fault == "cage"]
    if strikes and strikes[0].strength >= NAMING_STRENGTH:
        best, rivals, needed = strikes[0], strikes[1:], NAMING_STRENGTH
    elif cages and cages[0].strength >= NAMING_STRENGTH:
        best, rivals, needed = cages[0], strikes, CAGE_STRENGTH
    else:
        return None, f"{ranked[0]} cannot be told from {ranked[0].doubt}"
    if rivals and best.strength < LEAD * rivals[0].strength:
        return None, f"{best} do not clearly lead {rivals[0]}"
    if best.strength < needed:
        return None, f"{best} may also come from a damaged rolling element"
    low, high = best.evidence.band_hz
    return best, f"{best} stand out at order {best.evidence.order:.2f}, in {low:.0f}–{high:.0f} Hz"


def _find_combs(waveform: Waveform, shaft_hz: float, orders: Mapping[Fault, float]) -> list[_Comb]:
    samples, rate_hz, tracked = at_steady_speed(waveform)
    resolved = _resolved(orders, samples.size / rate_hz, rate_hz, shaft_hz)
    highest_hz = (_least_width(max(orders[fault] for fault in resolved)) + 1) * shaft_hz
    lines = envelope_lines(samples, rate_hz, highest_hz, shaft_hz, SEGMENT_REVOLUTIONS / shaft_hz)
    search = _Search(lines, shaft_hz, orders, tracked)
    return [search.comb(fault) for fault in resolved]


def _resolved(
    orders: Mapping[Fault, float], duration_s: float, rate_hz: float, shaft_hz: float
) -> list[Fault]:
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


def _least_width(order: float) -> float:
    """A band must be this many orders wide for its envelope to hold the comb."""
    return (HARMONICS.size + 0.5) * order


def _comb_strength(heights: NDArray[np.float32]) -> NDArray[np.float32]:
    """The geometric mean along the last axis, with the tallest line cut: one line is no comb."""
    ordered = np.sort(np.maximum(heights, 1), axis=-1)
    ordered[..., -1] = np.minimum(ordered[..., -1], LEAD * ordered[..., -2])
    return ordered.prod(axis=-1) ** (1 / ordered.shape[-1])


@dataclass(frozen=True)
class _Search:
    lines: EnvelopeLines
    shaft_hz: float
    orders: Mapping[Fault, float]
    tracked: bool

    def comb(self, fault: Fault) -> _Comb:
        """The band and the order within the slip at which a part's comb is strongest."""
        nominal = self.orders[fault]
        step = self.lines.step_hz / self.shaft_hz / HARMONICS.size
        trials = nominal * (1 + SLIP * np.linspace(-1, 1, 2 * math.ceil(SLIP * nominal / step) + 1))
        strengths = _comb_strength(self.lines.at(trials[:, None] * HARMONICS * self.shaft_hz))
        widths = np.diff(self.lines.bands_hz).ravel() / self.shaft_hz
        strengths[1:][widths[1:] < _least_width(nominal)] = 0
        # The shaft's harmonics must not hide a real comb beside them.
        apart = strengths * ~self._on_shaft_harmonic(trials)
        if apart.max() >= NAMING_STRENGTH and not self._best(fault, trials, apart).doubt:
            strengths = apart
        return self._best(fault, trials, strengths)

    def _best(self, fault: Fault, trials: Signal, strengths: NDArray[np.float32]) -> _Comb:
        band, trial = divmod(int(strengths.argmax()), trials.size)
        order, strength = float(trials[trial]), max(1.0, float(strengths[band, trial]))
        lines = self._lines(fault, band, order)
        evidence = Evidence(fault, self.lines.bands_hz[band], order, strength, lines, self.tracked)
        return _Comb(evidence, self._doubt(fault, band, order, strength))

    def _doubt(self, fault: Fault, band: int, order: float, strength: float) -> str | None:
        if strength < NAMING_STRENGTH / LEAD:  # Too weak to be named, or to be a rival.
            return None
        if self._on_shaft_harmonic(np.array(order)):
            return "the shaft's harmonics"
        spacing = self._slower_comb(fault, band, order, strength / LEAD)
        if spacing is None:
            return None
        if abs(spacing - 1) <= 2 * SLIP:
            return "the shaft's harmonics"
        return f"the harmonics of order {spacing:.2f}"

    def _slower_comb(self, fault: Fault, band: int, order: float, least: float) -> float | None:
        """The finest spacing of a comb above `least` that holds each, or each second, harmonic.

        Such a comb has every tooth between the harmonics, where sidebands fill only a few. So
        it is judged by the weakest of the three teeth around each midpoint.
        """
        divisors = np.arange(3, np.clip(2 * order / SLOWEST_KNOCK, 7, _MOST_SPACINGS))
        if fault == "rolling_element":  # Its two strikes in a spin differ: half orders are its own.
            divisors = divisors[divisors != 4]
        spacings = 2 * order / divisors[:, None, None]
        teeth = np.rint((HARMONICS - 0.5) * order / spacings) + np.arange(-1, 2)[:, None]
        heights = self.lines.at(teeth.clip(1) * spacings * self.shaft_hz, band)
        present = spacings[_comb_strength(heights).min(axis=1) > least]
        return float(present.min()) if present.size else None

    def _on_shaft_harmonic(self, orders: Signal) -> NDArray[np.bool_]:
        """Whether even the last harmonic would share its bin with one of the shaft's."""
        blur = self.lines.resolution_hz / self.shaft_hz / HARMONICS.size
        return np.abs(orders - np.rint(orders).clip(1)) < blur + SPEED_ERROR * orders

    def _lines(self, fault: Fault, band: int, order: float) -> tuple[Line, ...]:
        spacing = sideband_spacing(fault, self.orders)
        sidebands = (-1, 0, 1) if spacing and spacing < order else (0,)
        places = [(harmonic, side) for harmonic in HARMONICS.tolist() for side in sidebands]
        orders = [harmonic * order + side * (spacing or 0) for harmonic, side in places]
        heights = self.lines.at(np.array(orders) * self.shaft_hz, band).tolist()
        return tuple(
            Line(*place, at, at * self.shaft_hz, height)
            for place, at, height in zip(places, orders, heights, strict=True)
        )
