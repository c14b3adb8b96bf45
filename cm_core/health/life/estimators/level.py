"""Remaining life from the gap between the level now and the level at failure.

Three things use a life up, and their rates add: a runaway, the wear since the onset, and age. No
constant is a time, so the same ones serve a rig that lasts hours and a turbine that lasts years.
Recorded failures bring a time of their own: how long they had left at the same gap. That takes the
place of wear and age as far as they agree with each other.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median, pvariance
from typing import Self

import numpy as np

from cm_core.config.life import LifeSettings
from cm_core.health.life import constants as tuned
from cm_core.health.life.failure_level import FailureLevel
from cm_core.health.life.forecast import LEVELS, P90_SCORE, SCORES, Forecast
from cm_core.health.life.prior import PUBLIC, Prior
from cm_core.health.life.records import FailedLife, Symptoms


@dataclass(frozen=True)
class Level:
    prior: Prior
    failure_level: FailureLevel
    days_per_gap: float = 1.0
    """The days that recorded failures had left, over the gap that they then had."""
    trust: float = 0.0
    """The weight of that, from 0 to 1."""

    @classmethod
    def fit(
        cls, settings: LifeSettings, lives: Sequence[FailedLife], prior: Prior = PUBLIC
    ) -> Self:
        model = cls(prior, FailureLevel.fit(settings, lives, prior))
        times = [median(logs) for life in lives if (logs := model._log_days_per_gap(life))]
        if not times:
            return model
        # The variance with which their median foretells a new life's. Few lives leave it wide.
        scatter = pvariance(times) + 2 * tuned.LIVES_SCATTER**2 / len(times)
        trust = 1 / (1 + scatter / tuned.OWN_COURSE_SCATTER**2)
        return replace(model, days_per_gap=math.exp(median(times)), trust=trust)

    def median_days(self, symptoms: Symptoms) -> float:
        gap, days = self.failure_level.gap_of(symptoms), symptoms.damaged_days
        ahead = gap.median + tuned.GAP_FLOOR
        runaway = self.prior.runaway * symptoms.late_rise / days / ahead
        wear = self.prior.wear * symptoms.damage**2 / days / ahead
        age = (1 + symptoms.damage) / (tuned.AGE_SHARE * max(symptoms.age_days, days))
        if gap.is_set:  # Age stands for an end that may come at any level, which this rules out.
            age = 0.0
        record = 1 / (self.prior.record * self.days_per_gap * ahead)
        rate = runaway + (wear + age) ** (1 - self.trust) * record**self.trust
        return 1 / max(rate, 1 / tuned.LONGEST_DAYS)

    def forecast(self, symptoms: Symptoms) -> Forecast:
        errors = np.where(SCORES < 0, self.prior.early, self.prior.late) * SCORES / P90_SCORE
        errors *= 1 - self.prior.narrowing * self.trust
        return Forecast(self.median_days(symptoms) * np.exp(errors), LEVELS)

    def describe(self, symptoms: Symptoms) -> str:
        return f"level: {self.failure_level.describe(symptoms)}"

    def _log_days_per_gap(self, life: FailedLife) -> list[float]:
        logs = []
        for symptoms, days in zip(life.readings, life.true_days, strict=True):
            if days > 0 and symptoms.rise is not None:
                ahead = self.failure_level.gap_of(symptoms).median + tuned.GAP_FLOOR
                logs.append(math.log(days / ahead))
        return logs
