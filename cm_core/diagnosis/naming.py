"""Name the damaged part from the rate of the impacts in one recording.

Damage strikes at its part's fault order, which puts a comb of harmonics in the squared envelope
spectrum. A part is named when its comb is strong, is clearly the strongest, and is not merely
some teeth of a slower comb, such as the shaft's.
"""

import math
from collections.abc import Mapping

from cm_core.diagnosis.combs import Doubts, find_combs
from cm_core.diagnosis.constants import CAGE_STRENGTH, LEAD, NAMING_STRENGTH
from cm_core.diagnosis.kinds import LINE_KINDS, LineKind
from cm_core.diagnosis.result import Comb, Diagnosis
from cm_core.dsp import SignalError
from cm_core.records import Waveform


def diagnose(waveform: Waveform, shaft_rpm: float | None, orders: Mapping[str, float]) -> Diagnosis:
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
        combs = find_combs(waveform, shaft_rpm / 60, orders)
    except SignalError as error:
        return Diagnosis(None, str(error))
    named, reason = _judge(combs)
    shown = named or max(combs, key=lambda comb: comb.strength)
    strengths = {comb.candidate: comb.strength for comb in combs}
    return Diagnosis(named.candidate if named else None, reason, strengths, shown)


def _judge(doubts: Doubts) -> tuple[Comb | None, str]:
    ranked = sorted(doubts, key=lambda comb: -comb.strength)
    if ranked[0].strength < NAMING_STRENGTH:
        return None, f"no part stands out: the strongest are {ranked[0]}"
    source = {comb: LINE_KINDS.get(comb.candidate, LineKind()).also_made_by for comb in ranked}
    strikes = [comb for comb in ranked if not doubts[comb] and not source[comb]]
    followers = [comb for comb in ranked if not doubts[comb] and source[comb]]
    best = next((comb for comb in strikes + followers if comb.strength >= NAMING_STRENGTH), None)
    if best is None:
        return None, f"{ranked[0]} cannot be told from {doubts[ranked[0]]}"
    rival = next((comb for comb in strikes if comb is not best), None)
    if rival and best.strength < LEAD * rival.strength:
        return None, f"{best} do not clearly lead {rival}"
    if source[best] and best.strength < CAGE_STRENGTH:
        return None, f"{best} may also come from {source[best]}"
    low, high = best.band_hz
    return best, f"{best} stand out at order {best.order:.2f}, in {low:.0f}–{high:.0f} Hz"
