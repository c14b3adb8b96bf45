"""One channel's checks, in the order that a reading meets them."""

import math
from dataclasses import dataclass, field

import numpy as np

from cm_core.config import Fleet
from cm_core.config.health import Conditions
from cm_core.health.assessment import ChannelAssessment
from cm_core.health.baseline.learner import Learner
from cm_core.health.baseline.novelty import Comparison
from cm_core.health.quality import constants
from cm_core.health.quality.gain import GainCheck
from cm_core.health.quality.waveform import WaveformCheck
from cm_core.health.readings import Reading

SILENCE = "almost no signal, unless the machine had stopped"


@dataclass
class QualityCheck:
    waveform: WaveformCheck = field(default_factory=WaveformCheck)
    gain: GainCheck = field(default_factory=GainCheck)
    silent: int = 0
    """The number of silent snapshots in a row."""

    def refuse(self, reading: Reading, learner: Learner, fleet: Fleet) -> ChannelAssessment | None:
        """The assessment of a reading that cannot be scored, and None for one that can."""
        if reason := _why_not_running(reading, learner, fleet.conditions):
            return ChannelAssessment(reading, running=False, skipped=reason)
        fault = self._sensor_fault(reading, learner, fleet)
        if fault == SILENCE and reading.rpm is None and self.silent < constants.LONGEST_CALM:
            return ChannelAssessment(reading, False, skipped="Almost silent: probably parked.")
        if fault:
            reason = f"Sensor {reading.channel}: {fault}."
            return ChannelAssessment(reading, sensor_fault=fault, skipped=reason)
        if not np.isfinite(reading.logs[reading.watched.shows_damage]).any():
            reason = "None of the indicators that show damage, such as rms, has a value."
            return ChannelAssessment(reading, skipped=reason)
        return None

    def _sensor_fault(self, reading: Reading, learner: Learner, fleet: Fleet) -> str | None:
        baseline, has_speed = learner.baseline_for(reading.setup), reading.setup.has_speed
        nearest = baseline.compare(reading) if baseline else None
        known = baseline is not None and baseline.knows(reading)
        is_silent = _is_silent(reading, nearest, known)
        self.silent = self.silent + 1 if is_silent else 0
        if spoiled := self.waveform.fault(reading, nearest):
            return SILENCE if is_silent else spoiled
        if nearest and known and (has_speed or not is_silent):
            self.gain.see(nearest, learner.quiet_deviations(fleet.alarms), has_speed)
        if self.gain.step is not None:
            return f"gain changed by ×{math.exp(reading.watched.common_level(self.gain.step)):.2g}"
        return SILENCE if is_silent else None


def _why_not_running(reading: Reading, learner: Learner, conditions: Conditions) -> str | None:
    idling_rpm = max(conditions.parked_below_rpm, constants.IDLE_SHARE * learner.usual_rpm)
    if reading.rpm is not None and reading.rpm <= idling_rpm:
        is_loud = (reading.get("rms") or 0) > constants.RUNNING_SHARE * learner.usual_rms
        doubt = " Yet it vibrates as if running: check the speed signal." if is_loud else ""
        return f"Parked or idling, at {reading.rpm:.4g} rpm.{doubt}"
    variation = reading.get("speed_variation") or 0
    if variation > conditions.max_speed_variation:
        return f"Transient: the speed changed by {variation:.0%}."
    return None


def _is_silent(reading: Reading, nearest: Comparison | None, known: bool) -> bool:
    watched = reading.watched
    if not reading.setup.sample_rate_hz and np.fmax.reduce(reading.values[watched.is_level]) == 0:
        return True
    if nearest is None or not nearest.rms_factor < constants.SILENT_SHARE:
        return False
    # At an unknown, low speed a machine may well be that quiet.
    return known or reading.rpm is None or watched.pick(nearest.sigmas, "rms") < -nearest.threshold
