"""One channel's checks, in the order that its rows meet them."""

import math
from dataclasses import dataclass, field

import numpy as np

from cm_core.config.health import Conditions
from cm_core.config.resolved import ComponentSettings
from cm_core.health.baseline.learner import Learner
from cm_core.health.baseline.model import Rating
from cm_core.health.block import Block, Mask
from cm_core.health.quality import constants
from cm_core.health.quality.gain import GainCheck
from cm_core.health.quality.refusals import NOT_RUNNING, SUSPICIOUS, Refusals
from cm_core.health.quality.stuck import StuckCheck
from cm_core.health.quality.waveform import WaveformCheck


@dataclass
class QualityCheck:
    waveform: WaveformCheck = field(default_factory=WaveformCheck)
    gain: GainCheck = field(default_factory=GainCheck)
    stuck: StuckCheck = field(default_factory=StuckCheck)
    blind: int = 0
    """Snapshots in a row that were skipped for a reason that may be a fault."""

    def refusals(
        self, rows: Block, rating: Rating, learner: Learner, settings: ComponentSettings
    ) -> Refusals:
        refusals, watched = Refusals(len(rows)), rating.nearest.watched
        _refuse_stopped(refusals, rows, learner, settings.conditions)
        spoiled = self.waveform.faults(rows, refusals.passed, rating.nearest)
        # Indicators from another system come with no waveform to check.
        is_zero = np.fmax.reduce(rows["values"][:, watched.is_level], axis=1) == 0
        is_zero &= np.isnan(rows["flat_fraction"])
        if (is_silent := is_zero | _is_silent(rows, rating)).any():
            # A reported speed may be stale, but a spoiled recording or some power confirms it.
            is_confirmed = np.any([is_zero, rows["power_kw"] > 0, *spoiled.values()], axis=0)
            refusals.add(
                is_silent & is_confirmed & (rows["rpm"] > 0), "almost_silent", is_fault=True
            )
            refusals.add(is_silent, "almost_silent")
        for fault, is_spoiled in spoiled.items():
            refusals.add(is_spoiled, fault, is_fault=True)
        for fault, is_stuck in self.stuck.faults(rows, refusals.passed).items():
            refusals.add(is_stuck, fault, is_fault=True)
        if rows["setup"][0].sample_rate_hz or self.gain.step is not None:
            gains = self.gain.factors(rows, refusals.passed, rating, learner, settings.alarms)
            refusals.add(np.isfinite(gains), "gain", gains, is_fault=True)
        refusals.add(~watched.can_show_damage(rows["logs"]), "no_values")
        return refusals

    def escalate(self, refusals: Refusals) -> None:
        """A suspicion that outlasts a calm is a fault, so that no bearing goes unseen for long."""
        for at, reason in enumerate(refusals.reasons.tolist()):
            if reason in SUSPICIOUS and not refusals.is_faulty[at]:
                self.blind += 1
                refusals.is_faulty[at] = self.blind >= constants.LONGEST_CALM
            elif reason not in NOT_RUNNING or refusals.is_faulty[at]:
                self.blind = 0


def _refuse_stopped(
    refusals: Refusals, rows: Block, learner: Learner, conditions: Conditions
) -> None:
    idling_rpm = max(conditions.parked_below_rpm, constants.IDLE_SHARE * learner.usual_rpm)
    is_parked, variation = rows["rpm"] <= idling_rpm, rows["speed_variation"]
    refusals.add(
        is_parked & (rows["rms"] > constants.RUNNING_SHARE * learner.usual_rms), "vibrating"
    )
    refusals.add(is_parked, "parked")
    refusals.add(variation > conditions.max_speed_variation, "transient", variation)


def _is_silent(rows: Block, rating: Rating) -> Mask:
    nearest = rating.nearest
    # At an unknown, low speed a machine may well be that quiet.
    is_far_below = nearest.watched.pick(nearest.sigmas, "rms") < -nearest.threshold
    is_sure = rating.is_known | np.isnan(rows["rpm"]) | is_far_below
    return is_sure & (nearest.rms_rise < math.log(constants.SILENT_SHARE))
