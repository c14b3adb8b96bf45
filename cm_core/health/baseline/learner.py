"""One channel through time: a trainer for each of its setups, and which rows they are offered."""

import math
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from cm_core.config.health import AlarmSettings, BaselineSettings
from cm_core.config.resolved import ComponentSettings
from cm_core.health.arrays import Array, column_median, sustained, zeroed
from cm_core.health.baseline import constants
from cm_core.health.baseline.model import Rating
from cm_core.health.baseline.training import EXAMPLE_COLUMNS, NO_EXAMPLES, Examples, Trainer
from cm_core.health.baseline.wear import shifted
from cm_core.health.block import Block, Mask
from cm_core.health.quality.refusals import Refusals
from cm_core.health.readings import Setup
from cm_core.health.watchlist import Vector


def refuse_unscored(rating: Rating, refusals: Refusals) -> None:
    found = rating.nearest
    refusals.add(~found.watched.can_show_damage(found.deviations), "other_indicators")
    refusals.add(~rating.is_scored, "unknown_conditions")


@dataclass
class Learner:
    trainers: list[Trainer] = field(default_factory=list)
    """One for each setup, the last used last."""
    ratios: list[float] = field(default_factory=list)
    deviations: list[Array] = field(default_factory=list)
    damage: list[Array] = field(default_factory=list)
    """The last few deviations, unless a neighbour that may have caused them has gone."""
    without_speed: list[Array] = field(default_factory=list)
    """The deviations of the last few snapshots in a row that were raised and had no speed."""
    of_old_sensor: Examples = NO_EXAMPLES

    @property
    def usual_rpm(self) -> float:
        return max((trainer.usual_rpm or 0 for trainer in self.trainers), default=0)

    @property
    def usual_rms(self) -> float:
        return min((trainer.usual_rms or math.inf for trainer in self.trainers), default=math.inf)

    def trainer_of(self, setup: Setup) -> Trainer | None:
        return next((each for each in self.trainers if each.setup.matches(setup)), None)

    def rows_in_reach(self, rows: Block, settings: BaselineSettings) -> int:
        """How many of these rows have one setup, and are sure to meet the same baseline."""
        setups = rows["setup"].tolist()
        trainer = self.trainer_of(setups[0]) or Trainer(setups[0])
        others = (at for at, setup in enumerate(setups) if not trainer.setup.matches(setup))
        return min(next(others, len(rows)), trainer.rows_in_reach(rows, settings))

    def rate(self, rows: Block) -> Rating:
        setup = rows["setup"][0]
        if (trainer := self.trainer_of(setup)) and trainer.baseline:
            return trainer.baseline.rate(rows)
        with_speed = None if setup.has_speed else self.trainer_of(replace(setup, has_speed=True))
        if with_speed and with_speed.baseline:
            return with_speed.baseline.rate_without_speed(rows)
        return Rating.blank(setup.watched, rows)

    def learn(
        self, rows: Block, rating: Rating, refusals: Refusals, settings: ComponentSettings
    ) -> None:
        """Take in the rows that were not refused, and refuse those that could not be scored."""
        usable = refusals.passed.copy()
        if not usable.any():
            return
        setup = rows["setup"][usable.argmax()]
        trainer = self.trainer_of(setup) or self._add_trainer(setup)
        self.trainers.sort(key=lambda other: other is trainer)
        if trainer.baseline is None:
            self._commission(trainer, rows, rating, refusals, settings)
            return
        self.without_speed = []
        alarms, ratio, is_scored = settings.alarms, rating.trusted.ratio, usable & rating.is_scored
        held = self._remember(rating, is_scored, alarms)
        is_named = np.array([bool(each.get("fault")) for each in rows["diagnosis"]])
        is_suspect = (held >= alarms.warning_ratio) | (ratio >= alarms.watch_ratio) | is_named
        is_healthy = usable & np.where(is_scored, ratio < 1, ~is_suspect)
        is_raised = is_scored & (held >= alarms.watch_ratio)
        trainer.offer(rows.only(*EXAMPLE_COLUMNS), is_healthy, is_raised, settings.baseline)
        refuse_unscored(rating, refusals)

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
        if raised := (self.without_speed or raised) if gain_step is None else [gain_step]:
            self._drop_unlearned()  # A baseline in the making was told that there is damage.
            for trainer in self.trainers[-1:]:
                trainer.accept_as_healthy(np.array(raised))
        self.ratios, self.deviations, self.without_speed = [], [], []

    def _remember(self, rating: Rating, is_scored: Mask, settings: AlarmSettings) -> Array:
        """Note the scored rows, and give the ratio that has persisted up to each row."""
        persistence = settings.persistence_snapshots
        held = [sustained(self.ratios, persistence)]
        for ratio in rating.trusted.ratio[is_scored].tolist():
            self.ratios.append(ratio)
            held.append(sustained(self.ratios, persistence))
        deviations = list(rating.trusted.deviations[is_scored])
        remembered = max(constants.REMEMBERED, persistence + 1)
        self.ratios = self.ratios[-remembered:]
        self.deviations = [*self.deviations, *deviations][-remembered:]
        self.damage = [*self.damage, *deviations][-constants.PRESENT :]
        return np.array(held)[is_scored.cumsum()]

    def _commission(
        self,
        trainer: Trainer,
        rows: Block,
        rating: Rating,
        refusals: Refusals,
        settings: ComponentSettings,
    ) -> None:
        alarms, found, examples = settings.alarms, rating.trusted, rows.only(*EXAMPLE_COLUMNS)
        if (
            self.damage
            and sustained(self.ratios, alarms.persistence_snapshots) >= alarms.warning_ratio
        ):
            # A new sensor or setup does not mend a bearing.
            examples = shifted(examples, -zeroed(column_median(self.damage)))
        is_raised = found.ratio >= alarms.watch_ratio
        for at in np.flatnonzero(refusals.passed & rating.is_scored).tolist():
            kept = [*self.without_speed, found.deviations[at]][-constants.PRESENT :]
            self.without_speed = kept if is_raised[at] else []
        is_taken, counts = refusals.passed & ~is_raised, np.zeros(len(rows))
        counts[is_taken] = trainer.commission(examples.take(is_taken), settings.baseline)
        others = [other.setup for other in self.trainers if other.baseline]
        if not trainer.setup.has_speed and any(setup.has_speed for setup in others):
            refusals.add(refusals.passed, "no_speed")
        refusals.add(refusals.passed, "learning_anew" if others else "learning", counts)

    def _drop_unlearned(self) -> None:
        self.trainers = [trainer for trainer in self.trainers if trainer.baseline]

    def _add_trainer(self, setup: Setup) -> Trainer:
        if len(self.trainers) >= constants.MOST_SETUPS:
            unlearned = [trainer for trainer in self.trainers if not trainer.baseline]
            dropped = (unlearned or self.trainers)[0]
            self.trainers = [trainer for trainer in self.trainers if trainer is not dropped]
        self.trainers.append(Trainer(setup, self._healthy_examples()))
        return self.trainers[-1]

    def _healthy_examples(self) -> Block:
        anchors = (trainer.anchor for trainer in reversed(self.trainers))
        return next(filter(None, anchors), self.of_old_sensor)
