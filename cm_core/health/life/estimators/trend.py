"""Remaining life from the gap to the failure level, from the level's curve, and from both."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, median, pvariance
from typing import Self

from cm_core.config.life import LifeSettings
from cm_core.health.life.constants import MONITORED_SHARE, PLATEAU_SHARE, Prior
from cm_core.health.life.failure_level import FailureLevel, Gap
from cm_core.health.life.forecast import Forecast
from cm_core.health.life.records import FailedLife, Symptoms


@dataclass(frozen=True)
class Level:
    """The days left are the gap times a pace, in days for each unit of gap.

    On the public rigs that pace is about the time since the onset. No constant is a time, so the
    same rule serves a rig that lasts hours and a turbine that lasts years. Recorded failures
    correct it, and their own pace takes its place as far as they are many and alike.
    """

    prior: Prior
    failures: int = 0
    correction: float = 0.0
    """The mean of ln(pace) less what the life's own course gave for it."""
    pace: float = 0.0
    """The median of ln(pace)."""
    trust: float = 0.0
    """The weight of `pace`, from 0 to 1."""

    @classmethod
    def fit(cls, lives: Sequence[FailedLife], failure_level: FailureLevel) -> Self:
        # The paces must not depend on a stated level, or a lower one could lengthen a life.
        unstated, paces, own = LifeSettings(), [], []
        for outcomes in filter(None, (life.outcomes for life in lives)):
            gaps = [failure_level.gap(unstated, r.rise, r.level, None).ahead() for r, _ in outcomes]
            paces.append(fmean(math.log(d) for _, d in outcomes) - fmean(map(math.log, gaps)))
            own.append(fmean(map(_own_pace, (r for r, _ in outcomes), gaps)))
        if not (count := len(paces)):
            return cls(failure_level.prior)
        correction = (sum(paces) - sum(own)) / (count + 1)
        trust = 1 / (1 + 2 * (1 / count + pvariance(paces)))
        return cls(failure_level.prior, count, correction, median(paces), trust)

    def forecast(self, symptoms: Symptoms, gap: Gap) -> Forecast:
        prior, own = self.prior, _own_pace(symptoms, gap.ahead()) + self.correction
        days = gap.ahead() * math.exp(own + self.trust * (self.pace - own))
        monitored = max(symptoms.age_days, symptoms.damaged_days)
        most = MONITORED_SHARE * monitored * (1 + self.failures) ** 2
        doubt = 1 - prior.narrowing * self.trust
        early = days * math.exp(-doubt * prior.early - prior.runaway * symptoms.late_rise)
        # An end at any level is a constant hazard with the median `most`, and the rates add.
        early = 1 / (1 / early + math.log(0.5) / math.log(0.9) / most)
        middle = 1 / (1 / days + 1 / most)
        return Forecast(early, middle, middle * math.exp(doubt * prior.late))


def _own_pace(symptoms: Symptoms, gap: float) -> float:
    """ln(pace) by a life's own course. One that has risen further in the same time is quicker."""
    days = 2 * symptoms.damaged_days / (1 + max(symptoms.rise, symptoms.highest_rise))
    return math.log(days + PLATEAU_SHARE * gap * symptoms.age_days)


@dataclass(frozen=True)
class Degradation:
    """The time until the level's fitted curve has crossed the gap."""

    @classmethod
    def fit(cls, lives: Sequence[FailedLife], failure_level: FailureLevel) -> Self:
        return cls()

    def forecast(self, symptoms: Symptoms, gap: Gap) -> Forecast | None:
        growth = symptoms.growth
        return growth.passage(gap.percentiles(symptoms.rise - growth.value)) if growth else None


@dataclass(frozen=True)
class Trend(Level):
    """The curve as far as the level keeps to one, and otherwise the gap."""

    def forecast(self, symptoms: Symptoms, gap: Gap) -> Forecast:
        by_level, by_curve = super().forecast(symptoms, gap), Degradation().forecast(symptoms, gap)
        if not (by_curve and symptoms.growth):
            return by_level
        share = symptoms.growth.steadiness * (1 - self.trust)
        return Forecast(*(a * (b / a) ** share for a, b in zip(by_level, by_curve, strict=True)))
