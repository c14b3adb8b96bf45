"""Name the damaged part from the rate of the impacts in one recording.

Damage strikes at its part's fault order, which puts a comb of harmonics in the squared envelope
spectrum. A part is named when its comb is strong, is clearly the strongest, and is not merely
some teeth of a slower comb, such as the shaft's.
"""

import math
import statistics
from collections.abc import Iterable, Mapping

from cm_core.diagnosis import constants as tuned
from cm_core.diagnosis.combs import CombSearch, Doubts, read_lines
from cm_core.diagnosis.constants import LEAD, NAMING_STRENGTH
from cm_core.diagnosis.kinds import LINE_KINDS, LineKind
from cm_core.diagnosis.result import Comb, Diagnosis
from cm_core.diagnosis.search import Sensor, default_tolerance, true_speed
from cm_core.diagnosis.site import BearingSite
from cm_core.drivetrain.orders import Gearing
from cm_core.drivetrain.speed import RecordingSpeed, at_steady_speed
from cm_core.dsp import SignalError
from cm_core.records import Waveform


def diagnose(
    waveform: Waveform,
    shaft_rpm: float | None,
    orders: Mapping[str, float],
    *,
    rpm_tolerance: float | None = None,
    mesh_orders: Iterable[float] = (),
) -> Diagnosis:
    """Name the damaged part, or say why not. `shaft_rpm` is that of the bearing's own shaft.

    `rpm_tolerance` is the share by which that speed may be off, and `mesh_orders` are the gear
    meshes in orders of the same shaft. Tachometer pulses, from this shaft or one geared to it,
    take speed changes out first. With a tolerance, the vibration itself does.
    """
    return speed_and_diagnosis(waveform, shaft_rpm, orders, rpm_tolerance, mesh_orders)[1]


def speed_and_diagnosis(
    waveform: Waveform,
    shaft_rpm: float | None,
    orders: Mapping[str, float],
    rpm_tolerance: float | None = None,
    mesh_orders: Iterable[float] = (),
) -> tuple[RecordingSpeed | None, Diagnosis]:
    """As `diagnose`, with the speed that was used."""
    gearing = Gearing.of_meshes(mesh_orders)
    orders = {fault: order for fault, order in orders.items() if 0 < order < math.inf}
    site, speed = BearingSite(orders, gearing=gearing), None
    if shaft_rpm is not None:
        tolerance = default_tolerance(gearing) if rpm_tolerance is None else rpm_tolerance
        sensor = Sensor(waveform, [site] if orders else [])
        speed = true_speed([sensor], shaft_rpm, tolerance, gearing)
    return speed, diagnose_site(waveform, speed, site)


def diagnose_site(waveform: Waveform, speed: RecordingSpeed | None, site: BearingSite) -> Diagnosis:
    """One bearing's diagnosis, once the recording's speed is settled."""
    if not site.orders:
        return Diagnosis(None, "the bearing's geometry or fault orders are not given")
    if speed is None or not 0 < speed.rpm < math.inf:
        return Diagnosis(None, "it needs the speed of a turning shaft")
    if not 0 < waveform.sample_rate_hz < math.inf:
        return Diagnosis(None, f"the sample rate is {waveform.sample_rate_hz} Hz")
    shaft_hz = speed.rpm * site.speed_ratio / 60
    try:
        steady = at_steady_speed(waveform, speed.drift)
        lines, resolved = read_lines(steady, shaft_hz, site.orders)
    except SignalError as error:
        return Diagnosis(None, str(error))
    doubts = dict(map(CombSearch(lines, shaft_hz, site, steady is not waveform).comb, resolved))
    named, reason = _judge(doubts, site)
    if speed.in_doubt:  # At a wrong speed, one part's comb can sit on another's order.
        named, reason = None, str(speed.note) if named else f"{reason}, and {speed.note}"
    shown = named or max(doubts, key=lambda comb: comb.strength)
    strengths = {comb.candidate: comb.strength for comb in doubts}
    return Diagnosis(named.candidate if named else None, reason, strengths, shown)


def _judge(doubts: Doubts, site: BearingSite) -> tuple[Comb | None, str]:
    ranked = sorted(doubts, key=lambda comb: -comb.strength)
    if ranked[0].strength < NAMING_STRENGTH:
        return None, f"no part stands out: the strongest are {ranked[0]}"
    source = {comb: LINE_KINDS.get(comb.candidate, LineKind()).also_made_by for comb in ranked}
    strikes = [comb for comb in ranked if not doubts[comb] and not source[comb]]
    followers = [comb for comb in ranked if not doubts[comb] and source[comb]]
    best = next((comb for comb in strikes + followers if comb.strength >= NAMING_STRENGTH), None)
    if best is None:
        return None, f"{ranked[0]} cannot be told from {doubts[ranked[0]]}"
    rivals = (comb for comb in strikes if comb is not best and not _is_sideband(comb, best, site))
    if (rival := next(rivals, None)) and best.strength < LEAD * rival.strength:
        return None, f"{best} do not clearly lead {rival}"
    if source[best] and best.strength < tuned.CAGE_STRENGTH:
        return None, f"{best} may also come from {source[best]}"
    is_faint = best.strength < tuned.GEARED_STRENGTH
    if site.gearing.meshes and is_faint and not _rides_the_carrier(best, site):
        return None, f"{best} are no stronger than a sound bearing's can be among gears"
    low, high = best.band_hz
    where = f"at order {best.order:.2f}, in {low:.0f}–{high:.0f} Hz"
    return best, f"{best} stand out {where}{_placing(best, site)}"


def _is_sideband(comb: Comb, of: Comb, site: BearingSite) -> bool:
    """Whether a comb is another's sidebands: an element's order can be the inner race's less 1."""
    spacing = site.sidebands(of.candidate)
    if not spacing:
        return False
    return abs(abs(comb.order - of.order) - spacing) < tuned.SPEED_ERROR * 2 * of.order


def _rides_the_carrier(comb: Comb, site: BearingSite) -> bool:
    """Whether a planet bearing's comb has the carrier's sidebands, as no fixed part's would."""
    beside = [line.strength for line in comb.lines if line.sideband]
    return bool(site.carrier and beside and statistics.median(beside) > tuned.SUPPORTING_HEIGHT)


def _placing(comb: Comb, site: BearingSite) -> str:
    """What ties the lines to this bearing, or leaves them open to another."""
    if _rides_the_carrier(comb, site):
        return ", with sidebands at the carrier's rate"
    nominal = site.orders[comb.candidate]
    same = [n for n, at in site.neighbours.items() if abs(at / nominal - 1) <= tuned.SAME_ORDER]
    return f"; {' and '.join(same)} would strike at the same rate" if same else ""
