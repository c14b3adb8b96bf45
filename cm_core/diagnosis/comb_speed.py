"""The speed at which a damaged bearing's comb sits on one of its fault orders.

With the speed in doubt, one comb may fit the inner race at one speed and an element at another.
Each reading predicts further lines, the shaft's own and the part's sidebands, and these decide.
"""

import math
from dataclasses import dataclass

import numpy as np

from cm_core.diagnosis.combs import TEETH, CombSearch, read_lines
from cm_core.diagnosis.constants import (
    SEARCHED_STRENGTH,
    SLIP,
    SUPPORT_LEAD,
    SUPPORTING_HEIGHT,
)
from cm_core.diagnosis.kinds import LINE_KINDS, LineKind
from cm_core.diagnosis.result import Comb
from cm_core.diagnosis.site import BearingSite
from cm_core.drivetrain.speed import SpeedFit, is_within
from cm_core.drivetrain.tones import ToneHeights
from cm_core.dsp.lines import EnvelopeLines
from cm_core.records import Waveform

# The strongest comb near a fault order may be the shaft's, so a few are looked at.
_PEAKS_TRIED = 3


@dataclass(frozen=True)
class _Interpretation:
    """A comb taken for one part's."""

    factor: float
    """The speed that this implies, over the reported one."""
    support: float
    """The logarithm of the product of the further lines' heights, each over SUPPORTING_HEIGHT."""


def fit_combs(
    steady: Waveform, shaft_hz: float, tolerance: float, site: BearingSite
) -> tuple[float, SpeedFit]:
    """The strength of the strongest comb that a part could make, and the speed that it shows."""
    lines, resolved = read_lines(steady, shaft_hz, site.orders, 1 / (1 - tolerance))
    # The cage's rate is too near that of slower shafts to show a speed.
    faults = [name for name in resolved if not LINE_KINDS.get(name, LineKind()).also_made_by]
    found = [each for fault in faults for each in _combs(lines, shaft_hz, tolerance, site, fault)]
    if not found:
        return 0.0, SpeedFit()
    comb, comb_hz = max(found, key=lambda each: each[0].strength)
    band, tones = lines.bands_hz.index(comb.band_hz), ToneHeights(steady)
    readings = sorted(
        (_interpret(lines, band, tones, comb_hz, shaft_hz, site, fault) for fault in faults),
        key=lambda each: -each.support,
    )
    allowed = [each for each in readings if is_within(each.factor, tolerance, SLIP)]
    lead = math.log(SUPPORT_LEAD)
    if not allowed or readings[0].support > max(allowed[0].support, 0) + lead:
        return comb.strength, SpeedFit(None, readings[0].factor)
    best, *others = allowed
    rivals = [each for each in others if abs(each.factor / best.factor - 1) > SLIP]
    is_clear = not rivals or best.support > rivals[0].support + lead
    return comb.strength, SpeedFit(best.factor if is_clear else None)


def _combs(
    lines: EnvelopeLines, shaft_hz: float, tolerance: float, site: BearingSite, fault: str
) -> list[tuple[Comb, float]]:
    """Strong combs, with their rates in Hz, that nothing else explains at some allowed speed."""
    # The gears cannot be discounted before the speed is known.
    plain = BearingSite(site.orders, carrier=site.carrier)
    trials, in_bands = CombSearch(lines, shaft_hz, plain).scan(
        fault, tolerance / (1 - tolerance) + SLIP
    )
    factors = trials / site.orders[fault]
    strengths = in_bands.max(axis=0) * is_within(factors, tolerance, SLIP)
    found = []
    for _ in range(_PEAKS_TRIED):
        if strengths.max() < SEARCHED_STRENGTH:
            break
        factor = factors[strengths.argmax()]
        comb, doubt = CombSearch(lines, shaft_hz * factor, site).comb(fault)
        if not doubt and comb.strength >= SEARCHED_STRENGTH:
            found.append((comb, comb.order * shaft_hz * factor))
        strengths[np.abs(factors / factor - 1) < SLIP] = 0
    return found


def _interpret(
    lines: EnvelopeLines,
    band: int,
    tones: ToneHeights,
    comb_hz: float,
    reported_hz: float,
    site: BearingSite,
    fault: str,
) -> _Interpretation:
    without_slip = comb_hz / site.orders[fault]
    trials = without_slip * (1 + SLIP * np.linspace(-1, 1, 81))
    shaft = np.outer(trials, TEETH)
    logs = [tones.at(shaft), np.log(np.maximum(lines.at(shaft, band), 1))]
    if spacing := site.sidebands(fault):
        for side in (-1, 1):
            beside = comb_hz * TEETH + side * spacing * trials[:, None]
            logs.append(np.log(np.maximum(lines.at(beside, band), 1)))
    support = (np.hstack(logs) - math.log(SUPPORTING_HEIGHT)).sum(axis=1)
    # Lines that are really there place the shaft better than a comb that slips.
    shaft_hz = trials[support.argmax()] if support.max() > 0 else without_slip
    return _Interpretation(float(shaft_hz / reported_hz), float(support.max()))
