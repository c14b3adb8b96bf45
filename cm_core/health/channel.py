"""One channel of one component through time: is a snapshot usable, how novel, and is it learned?"""

import math
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from cm_core.config import Fleet
from cm_core.health.arrays import Array, column_median
from cm_core.health.baseline.model import ChannelBaseline, Example
from cm_core.health.jumps import is_sudden_damage
from cm_core.health.novelty import Comparison
from cm_core.health.persistence import sustained
from cm_core.health.quality.sensors import SILENCE, SensorCheck
from cm_core.health.readings import Reading, Setup
from cm_core.health.training import IDLE_SHARE, Trainer
from cm_core.health.watched import IS_SHAPE, RMS

# Enough snapshots to measure a false alarm's scatter, and the few that show the present level.
REMEMBERED, PRESENT = 20, 5
MOST_SETUPS = 4
# A machine that stands gives far less than this share of its usual RMS.
RUNNING_SHARE = 0.5


@dataclass(frozen=True)
class Finding:
    """What one reading came to. A usable one has a comparison, `learning` or `skipped`."""

    reading: Reading
    running: bool = True
    sensor_fault: str | None = None
    comparison: Comparison | None = None
    skipped: str | None = None
    learning: str | None = None

    @property
    def is_usable(self) -> bool:
        return self.running and not self.sensor_fault


@dataclass
class ChannelHistory:
    trainers: list[Trainer] = field(default_factory=list)
    """One for each setup, the last used last."""
    sensor: SensorCheck = field(default_factory=SensorCheck)
    ratios: list[float] = field(default_factory=list)
    deviations: list[Array] = field(default_factory=list)
    jumped: bool = False
    damage: list[Array] = field(default_factory=list)
    """The last few deviations, unless a neighbour that may have caused them has gone."""
    of_old_sensor: list[Example] = field(default_factory=list)

    def assess(self, reading: Reading, time: datetime, fleet: Fleet) -> Finding:
        if reason := self._why_not_running(reading, fleet):
            return Finding(reading, running=False, skipped=reason)
        known = next((t for t in self.trainers if t.setup.matches(reading.setup)), None)
        baseline = known.baseline if known else None
        if unusable := self._check(reading, baseline, fleet):
            return unusable
        trainer = known or self._add_trainer(reading.setup)
        self.trainers.sort(key=lambda other: other is trainer)
        comparison = baseline.score(reading) if baseline else None
        if comparison:
            self.ratios = [*self.ratios, comparison.ratio][-REMEMBERED:]
            self.deviations = [*self.deviations, comparison.deviations][-REMEMBERED:]
            self.damage = [*self.damage, comparison.deviations][-PRESENT:]
            self.jumped = is_sudden_damage(comparison)
        self._teach(trainer, reading, time, comparison, fleet)
        if comparison:
            return Finding(reading, comparison=comparison)
        return self._unscored(reading, trainer, fleet)

    def change_sensor(self) -> None:
        """Start again, but remember how far from healthy the bearing was."""
        self.of_old_sensor = self._healthy_examples()
        self.trainers, self.sensor = [], SensorCheck()

    def forget_damage(self) -> None:
        """Another bearing on this channel was replaced, and may have taken the damage along."""
        if self.damage and max(self.ratios[-PRESENT:], default=0) >= 1:
            self._drop_unlearned()
        self.damage = []

    def accept_as_healthy(self, fleet: Fleet) -> None:
        """Learn what raised a false alarm, unless it has passed by itself."""
        watch = fleet.alarms.watch_ratio
        raised = [
            d for d, ratio in zip(self.deviations, self.ratios, strict=True) if ratio >= watch
        ]
        if self.sensor.gain is not None:
            raised = [self.sensor.gain]
        elif not any(ratio >= watch for ratio in self.ratios[-2:]):
            raised = []
        if raised:
            # A baseline in the making was being told that the bearing is damaged.
            self._drop_unlearned()
        if raised and self.trainers:
            self.trainers[-1].accept_as_healthy(raised)
        self.sensor, self.ratios, self.deviations = SensorCheck(), [], []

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
        is_damaged = self._is_raised(alarms.warning_ratio, fleet)
        if trainer.baseline is None:
            is_healthy = True
            if is_damaged and self.damage:  # A new sensor or setup does not mend a bearing.
                logs = logs - np.nan_to_num(column_median(self.damage))
        elif comparison is None:
            impacts = trainer.baseline.compare_impacts(reading).ratio
            is_suspect = impacts >= alarms.watch_ratio or reading.diagnosis.get("fault")
            is_healthy = not (is_damaged or is_suspect)
        elif self._is_raised(alarms.watch_ratio, fleet):
            trainer.distrust_recent()
            return
        else:
            is_healthy = comparison.ratio < 1
        if is_healthy:
            trainer.offer(Example(time, reading.rpm, reading.power_kw, logs), fleet.baseline)
        if trainer.has_learned_idling():
            self.trainers[-1] = Trainer(trainer.setup)

    def _why_not_running(self, reading: Reading, fleet: Fleet) -> str | None:
        if reading.rpm is not None:
            usual = max((trainer.usual_rpm or 0 for trainer in self.trainers), default=0)
            if reading.rpm <= max(fleet.conditions.parked_below_rpm, IDLE_SHARE * usual):
                levels = (trainer.usual_rms or math.inf for trainer in self.trainers)
                is_loud = reading.values[RMS] > RUNNING_SHARE * min(levels, default=math.inf)
                doubt = " Yet it vibrates as if running: check the speed signal." if is_loud else ""
                return f"Parked or idling, at {reading.rpm:.4g} rpm.{doubt}"
        variation = reading.get("speed_variation") or 0
        if variation > fleet.conditions.max_speed_variation:
            return f"Transient: the speed changed by {variation:.0%}."
        return None

    def _check(
        self, reading: Reading, baseline: ChannelBaseline | None, fleet: Fleet
    ) -> Finding | None:
        """The finding, if the reading cannot be scored."""
        is_raised = self.jumped or self._is_raised(fleet.alarms.watch_ratio, fleet)
        fault = self.sensor.fault(
            reading, baseline, None if is_raised else self.deviations[-PRESENT:]
        )
        if fault == SILENCE and self.sensor.may_be_parked(reading):
            return Finding(reading, running=False, skipped="Almost silent: probably parked.")
        if fault:
            reason = f"Sensor {reading.channel}: {fault}."
            return Finding(reading, sensor_fault=fault, skipped=reason)
        if not np.isfinite(reading.logs[~IS_SHAPE]).any():
            reason = "None of the indicators that show damage, such as rms, has a value."
            return Finding(reading, skipped=reason)
        return None

    def _is_raised(self, ratio: float, fleet: Fleet) -> bool:
        return sustained(self.ratios, fleet.alarms.persistence_snapshots) >= ratio

    def _add_trainer(self, setup: Setup) -> Trainer:
        if len(self.trainers) >= MOST_SETUPS:
            unlearned = [trainer for trainer in self.trainers if not trainer.baseline]
            dropped = (unlearned or self.trainers)[0]
            self.trainers = [trainer for trainer in self.trainers if trainer is not dropped]
        self.trainers.append(Trainer(setup, self._healthy_examples()))
        return self.trainers[-1]

    def _healthy_examples(self) -> list[Example]:
        anchors = (trainer.anchor for trainer in reversed(self.trainers))
        return list(next(filter(None, anchors), self.of_old_sensor))

    def _unscored(self, reading: Reading, trainer: Trainer, fleet: Fleet) -> Finding:
        if trainer.baseline and not trainer.baseline.has_indicator_of(reading):
            reason = (
                "It has none of the indicators that its baseline was learned from. "
                "If the export has changed for good, record a sensor_change."
            )
            return Finding(reading, skipped=reason)
        if trainer.baseline:
            units = {"rpm": reading.rpm, "kW": reading.power_kw}
            place = " and ".join(f"{x:.4g} {unit}" for unit, x in units.items() if x is not None)
            return Finding(reading, skipped=f"Outside the learned conditions, at {place}.")
        others = [other.setup for other in self.trainers if other.baseline]
        if reading.rpm is None and any(setup.has_speed for setup in others):
            return Finding(reading, skipped="The speed is not known.")
        have, need = trainer.running, fleet.baseline.learning_snapshots
        progress = f"{have} of {need} snapshots" if have <= need else "no fit has passed its check"
        cause = (
            " anew, as the sample rate, length, speed input or a setting changed" if others else ""
        )
        return Finding(reading, learning=f"Learning its baseline{cause}: {progress}.")
