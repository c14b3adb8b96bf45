"""One channel's checks, in the order that a reading meets them."""

import math
from dataclasses import dataclass, field

from cm_core.config import Fleet
from cm_core.config.health import Conditions
from cm_core.health.assessment import ChannelAssessment
from cm_core.health.baseline.learner import Learner
from cm_core.health.baseline.novelty import Comparison
from cm_core.health.quality import constants
from cm_core.health.quality.gain import GainCheck
from cm_core.health.quality.stuck import StuckCheck
from cm_core.health.quality.waveform import ZERO, WaveformCheck
from cm_core.health.readings import Reading

SILENCE = "almost no signal, unless the machine had stopped"
PARKED = "Almost silent: probably parked."


@dataclass
class QualityCheck:
    waveform: WaveformCheck = field(default_factory=WaveformCheck)
    gain: GainCheck = field(default_factory=GainCheck)
    stuck: StuckCheck = field(default_factory=StuckCheck)
    blind: int = 0
    """Snapshots in a row that were skipped for a reason that may be a fault."""

    def refuse(self, reading: Reading, learner: Learner, fleet: Fleet) -> ChannelAssessment | None:
        """The assessment of a reading that cannot be scored, and None for one that can."""
        if unsteady := _not_running(reading, learner, fleet.conditions):
            return unsteady
        baseline = learner.baseline_for(reading.setup)
        nearest = baseline.compare(reading) if baseline else None
        known = baseline is not None and baseline.knows(reading)
        fault = self.waveform.fault(reading, nearest)
        if fault == ZERO or _is_silent(reading, nearest, known):
            # A reported speed may be stale, but a spoiled waveform or some power bears it out.
            if not (reading.rpm and (fault or (reading.power_kw or 0) > 0)):
                return ChannelAssessment(reading, False, skipped=PARKED, suspicion=SILENCE)
            fault = SILENCE
        fault = fault or self.stuck.fault(_trends(reading), reading.get("rpm"), reading.power_kw)
        if not fault and nearest and known and reading.setup.sample_rate_hz:
            self.gain.see(nearest, learner.quiet_deviations(fleet.alarms), reading.setup.has_speed)
        if not fault and self.gain.step is not None:
            fault = f"gain changed by ×{math.exp(reading.watched.common_level(self.gain.step)):.2g}"
        if fault:
            return _faulty(reading, fault)
        if not reading.watched.can_show_damage(reading.logs):
            reason = "None of the indicators that show damage, such as rms, has a value."
            return ChannelAssessment(reading, skipped=reason, suspicion="it gives no values")
        return None

    def escalate(self, found: ChannelAssessment) -> ChannelAssessment:
        """A suspicion that outlasts a calm is a fault, so that no bearing goes unseen for long."""
        if found.suspicion:
            self.blind += 1
        elif found.running:
            self.blind = 0
        if found.suspicion and self.blind >= constants.LONGEST_CALM:
            return _faulty(found.reading, found.suspicion)
        return found


def _trends(reading: Reading) -> list[float]:
    """The values of a snapshot that came without a waveform."""
    values = [] if reading.setup.sample_rate_hz else reading.values.tolist()
    return list(filter(math.isfinite, values))


def _faulty(reading: Reading, fault: str) -> ChannelAssessment:
    reason = f"Sensor {reading.channel}: {fault}."
    return ChannelAssessment(reading, sensor_fault=fault, skipped=reason)


def _not_running(
    reading: Reading, learner: Learner, conditions: Conditions
) -> ChannelAssessment | None:
    idling_rpm = max(conditions.parked_below_rpm, constants.IDLE_SHARE * learner.usual_rpm)
    if reading.rpm is not None and reading.rpm <= idling_rpm:
        reason, suspicion = f"Parked or idling, at {reading.rpm:.4g} rpm.", None
        if (reading.get("rms") or 0) > constants.RUNNING_SHARE * learner.usual_rms:
            reason += " Yet it vibrates as if running: check the speed signal."
            suspicion = (
                "it vibrates as if running while the speed reads zero; check the speed signal"
            )
        return ChannelAssessment(reading, False, skipped=reason, suspicion=suspicion)
    variation = reading.get("speed_variation") or 0
    if variation > conditions.max_speed_variation:
        reason = f"Transient: the speed changed by {variation:.0%}."
        suspicion = "its speed is never steady; check the speed signal"
        return ChannelAssessment(reading, False, skipped=reason, suspicion=suspicion)
    return None


def _is_silent(reading: Reading, nearest: Comparison | None, known: bool) -> bool:
    if nearest is None or not nearest.rms_factor < constants.SILENT_SHARE:
        return False
    # At an unknown, low speed a machine may well be that quiet.
    is_far_below = reading.watched.pick(nearest.sigmas, "rms") < -nearest.threshold
    return known or reading.rpm is None or is_far_below
