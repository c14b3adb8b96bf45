"""Remaining life as the time until the fitted curve of the level first passes the failure level."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cm_core.config.life import LifeSettings
from cm_core.health.life import constants as tuned
from cm_core.health.life.failure_level import FailureLevel
from cm_core.health.life.forecast import LEVELS, P90_SCORE, SCORES, Forecast
from cm_core.health.life.prior import PUBLIC, Prior
from cm_core.health.life.records import FailedLife, Symptoms


@dataclass(frozen=True)
class Degradation:
    prior: Prior
    failure_level: FailureLevel

    @classmethod
    def fit(cls, settings: LifeSettings, lives: Sequence[FailedLife]) -> Self:
        return cls(PUBLIC, FailureLevel.fit(settings, lives))

    def forecast(self, symptoms: Symptoms) -> Forecast | None:
        growth = symptoms.growth
        if growth is None or symptoms.rise is None:
            return None
        gap = self.failure_level.gap_of(symptoms)
        mean = gap.mean + symptoms.rise - growth.rise
        gap = replace(gap, mean=mean, spread=math.hypot(gap.spread, growth.rise_doubt))
        gaps = gap.quantiles(LEVELS)
        if gap.source == "public":
            # A rig's bearing makes the last of its rise in a runaway, which takes little time.
            # Only the late end is left to one that keeps to its curve all the way.
            steady = max(self.prior.steady_rise - growth.rise, tuned.RUNAWAY_GAP)
            gaps *= (steady / gap.median) ** np.clip(1 - SCORES / P90_SCORE, 0, 1)
        return growth.passage(gaps)

    def describe(self, symptoms: Symptoms) -> str:
        return f"degradation: {self.failure_level.describe(symptoms)}"
