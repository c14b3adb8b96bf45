"""One channel through time: how novel each reading is, and which readings are learned."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from itertools import compress

import numpy as np

from cm_core.config import Fleet
from cm_core.config.health import AlarmSettings
from cm_core.health.arrays import Array, column_median, sustained
from cm_core.health.assessment import ChannelAssessment
from cm_core.health.baseline import constants
from cm_core.health.baseline.model import ChannelBaseline, Example
from cm_core.health.baseline.novelty import Comparison
from cm_core.health.baseline.training import Trainer
from cm_core.health.readings import Reading, Setup
from cm_core.health.watchlist import Vector

NO_SPEED = "its speed is no longer given; check the speed signal"


@dataclass
class Learner:
    trainers: list[Trainer] = field(default_factory=list)
    """One for each setup, the last used last."""
    ratios: list[float] = field(default_factory=list)
    deviations: list[Array] = field(default_factory=list)
    damage: list[Array] = field(default_factory=list)
    """The last few deviations, unless a neighbour that may have caused them has gone."""
    of_old_sensor: list[Example] = field(default_factory=list)

    @property
    def usual_rpm(self) -> float:
        return max((trainer.usual_rpm or 0 for trainer in self.trainers), default=0)

    @property
    def usual_rms(self) -> float:
        return min((trainer.usual_rms or math.inf for trainer in self.trainers), default=math.inf)

    def baseline_for(self, setup: Setup) -> ChannelBaseline | None:
        return next((t.baseline for t in self.trainers if t.setup.matches(setup)), None)

    def quiet_deviations(self, settings: AlarmSettings) -> list[Vector] | None:
        """Those of the last few snapshots, or None if they were raised."""
        is_raised = self._is_raised(settings.watch_ratio, settings)
        return None if is_raised else self.deviations[-constants.PRESENT :]

    def assess(self, reading: Reading, time: datetime, fleet: Fleet) -> ChannelAssessment:
        known = (trainer for trainer in self.trainers if trainer.setup.matches(reading.setup))
        trainer = next(known, None) or self._add_trainer(reading.setup)
        self.trainers.sort(key=lambda other: other is trainer)
        comparison = trainer.baseline.score(reading) if trainer.baseline else None
        if comparison:
            self.ratios = [*self.ratios, comparison.ratio][-constants.REMEMBERED :]
            self.deviations = [*self.deviations, comparison.deviations][-constants.REMEMBERED :]
            self.damage = [*self.damage, comparison.deviations][-constants.PRESENT :]
        self._teach(trainer, reading, time, comparison, fleet)
        if comparison:
            return ChannelAssessment(reading, comparison=comparison)
        return self._unscored(reading, trainer, fleet)

    def start_anew(self) -> None:
        """Drop the baselines, but remember how far from healthy the bearing was."""
        self.of_old_sensor, self.trainers = self._healthy_examples(), []

    def forget_damage(self) -> None:
        """Another bearing on this channel was replaced, and may have taken the damage along."""
        if self.damage and max(self.ratios[-constants.PRESENT :], default=0) >= 1:
            self._drop_unlearned()
        self.damage = []

    def accept_as_healthy(self, gain_step: Vector | None, settings: AlarmSettings) -> None:
        """Learn a changed gain, or else what raised the novelty, unless that has passed."""
        is_raised = [ratio >= settings.watch_ratio for ratio in self.ratios]
        raised = list(compress(self.deviations, is_raised)) if any(is_raised[-2:]) else []
        if raised := raised if gain_step is None else [gain_step]:
            self._drop_unlearned()  # A baseline in the making was told that there is damage.
            for trainer in self.trainers[-1:]:
                trainer.accept_as_healthy(raised)
        self.ratios, self.deviations = [], []

    def _drop_unlearned(self) -> None:
        self.trainers = [trainer for trainer in self.trainers if trainer.baseline]

    def _teach(
        self,
        trainer: Trainer,
        reading: Reading,
        time: datetime,
        comparison: Comparison | None,
        fleet: Fleet,
    ) -> None:
        logs, alarms = reading.logs, fleet.alarms
        is_damaged = self._is_raised(alarms.warning_ratio, alarms)
        if trainer.baseline is None:
            is_healthy = True
            if is_damaged and self.damage:  # A new sensor or setup does not mend a bearing.
                logs = logs - np.nan_to_num(column_median(self.damage))
        elif comparison is None:
            impacts = trainer.baseline.compare_impacts(reading).ratio
            is_suspect = impacts >= alarms.watch_ratio or reading.diagnosis.get("fault")
            is_healthy = not (is_damaged or is_suspect)
        elif self._is_raised(alarms.watch_ratio, alarms):
            trainer.distrust_recent()
            return
        else:
            is_healthy = comparison.ratio < 1
        if is_healthy:
            trainer.offer(Example(time, reading.rpm, reading.power_kw, logs), fleet.baseline)

    def _is_raised(self, ratio: float, settings: AlarmSettings) -> bool:
        return sustained(self.ratios, settings.persistence_snapshots) >= ratio

    def _add_trainer(self, setup: Setup) -> Trainer:
        if len(self.trainers) >= constants.MOST_SETUPS:
            unlearned = [trainer for trainer in self.trainers if not trainer.baseline]
            dropped = (unlearned or self.trainers)[0]
            self.trainers = [trainer for trainer in self.trainers if trainer is not dropped]
        self.trainers.append(Trainer(setup, self._healthy_examples()))
        return self.trainers[-1]

    def _healthy_examples(self) -> list[Example]:
        anchors = (trainer.anchor for trainer in reversed(self.trainers))
        return list(next(filter(None, anchors), self.of_old_sensor))

    def _unscored(self, reading: Reading, trainer: Trainer, fleet: Fleet) -> ChannelAssessment:
        if trainer.baseline and not trainer.baseline.has_indicator_of(reading):
            reason = "It has none of the indicators that its baseline was learned from."
            cure = "if its export has changed for good, record a sensor_change"
            suspicion = f"it no longer gives the indicators of its baseline; {cure}"
            return ChannelAssessment(reading, skipped=reason, suspicion=suspicion)
        if trainer.baseline:
            units = {"rpm": reading.rpm, "kW": reading.power_kw}
            place = " and ".join(f"{x:.4g} {unit}" for unit, x in units.items() if x is not None)
            return ChannelAssessment(
                reading, skipped=f"Outside the learned conditions, at {place}."
            )
        others = [other.setup for other in self.trainers if other.baseline]
        if reading.rpm is None and any(setup.has_speed for setup in others):
            return ChannelAssessment(reading, skipped="The speed is not known.", suspicion=NO_SPEED)
        have, need = trainer.running, fleet.baseline.learning_snapshots
        progress = f"{have} of {need} snapshots" if have <= need else "no fit has passed its check"
        cause = " anew, as the sample rate, length, speed input or a setting changed" * bool(others)
        return ChannelAssessment(reading, learning=f"Learning its baseline{cause}: {progress}.")
