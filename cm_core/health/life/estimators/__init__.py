"""The ways to estimate a damaged component's remaining life. `life.estimator` names one."""

from collections.abc import Sequence
from typing import Protocol, Self

from cm_core.health.life.estimators.svr import Svr
from cm_core.health.life.estimators.trend import Degradation, Level, Trend
from cm_core.health.life.failure_level import FailureLevel, Gap
from cm_core.health.life.forecast import Forecast
from cm_core.health.life.records import FailedLife, Symptoms


class LifeEstimator(Protocol):
    """A frozen dataclass whose fields JSON can hold, because they are saved as the model."""

    @classmethod
    def fit(cls, lives: Sequence[FailedLife], failure_level: FailureLevel) -> Self | None:
        """Learn from lives that have ended. None if they are too few."""

    def forecast(self, symptoms: Symptoms, gap: Gap) -> Forecast | None:
        """The days that remain, which a smaller gap must not lengthen. None if it cannot tell."""


ESTIMATORS: dict[str, type[LifeEstimator]] = {
    "trend": Trend,
    "level": Level,
    "degradation": Degradation,
    "svr": Svr,
}
DEFAULT = "trend"
"""It stands in wherever the chosen one cannot tell."""
