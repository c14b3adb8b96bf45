"""The default: the fitted curve as far as the growth is steady, and otherwise the level."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from cm_core.config.life import LifeSettings
from cm_core.health.life import constants as tuned
from cm_core.health.life.estimators.degradation import Degradation
from cm_core.health.life.estimators.level import Level
from cm_core.health.life.forecast import LEVELS, Forecast
from cm_core.health.life.prior import PUBLIC, Prior
from cm_core.health.life.records import FailedLife, Symptoms


@dataclass(frozen=True)
class Trend:
    level: Level

    @classmethod
    def fit(
        cls, settings: LifeSettings, lives: Sequence[FailedLife], prior: Prior = PUBLIC
    ) -> Self:
        return cls(Level.fit(settings, lives, prior))

    def forecast(self, symptoms: Symptoms) -> Forecast | None:
        """None where there is no trend yet."""
        if symptoms.rise is None or self._is_too_early(symptoms):
            return None
        by_level, share = self.level.forecast(symptoms), self._share_of_curve(symptoms)
        by_curve = Degradation(self.level.prior, self.level.failure_level).forecast(symptoms)
        if by_curve is None:
            return by_level
        return Forecast(by_level.days ** (1 - share) * by_curve.days**share, LEVELS)

    def describe(self, symptoms: Symptoms) -> str:
        basis = f"trend: {self.level.failure_level.describe(symptoms)}"
        if self._share_of_curve(symptoms) < 0.5:
            return basis
        return f"{basis}. It grows steadily, and its curve is carried on"

    def _is_too_early(self, symptoms: Symptoms) -> bool:
        """Whether the level has not yet been half way to failure, and nothing times the rest."""
        gap, growth = self.level.failure_level.gap_of(symptoms), symptoms.growth
        if gap.source == "recorded" or (symptoms.rise or 0.0) + gap.median <= 2 * symptoms.damage:
            return False
        if growth and self._share_of_curve(symptoms) >= 0.5 and growth.reaches(gap.median):
            return False
        # The way to a set level is timed by steady growth alone: a step says nothing of its pace.
        return gap.is_set or not symptoms.is_rising

    def _share_of_curve(self, symptoms: Symptoms) -> float:
        if symptoms.growth is None:
            return 0.0
        is_set = self.level.failure_level.gap_of(symptoms).is_set
        needed = tuned.STEADY_TO_A_SET_LEVEL if is_set else tuned.STEADY_TO_AN_ESTIMATED_LEVEL
        return 1 / (1 + (needed / symptoms.growth.steadiness) ** 4)
