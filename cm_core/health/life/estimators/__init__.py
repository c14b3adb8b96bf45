"""The ways to estimate a damaged component's remaining life: one module and one line each."""

from collections.abc import Sequence
from typing import Protocol, Self

from cm_core.config.life import LifeSettings
from cm_core.health.life.estimators.degradation import Degradation
from cm_core.health.life.estimators.level import Level
from cm_core.health.life.estimators.svr import Svr
from cm_core.health.life.estimators.trend import Trend
from cm_core.health.life.forecast import Forecast
from cm_core.health.life.records import FailedLife, Symptoms


class LifeEstimator(Protocol):
    """A frozen dataclass whose fields JSON can hold, because they are saved as the model."""

    @classmethod
    def fit(cls, settings: LifeSettings, lives: Sequence[FailedLife]) -> Self | None:
        """Learn from lives that have ended. None if they are too few."""

    def forecast(self, reading: Symptoms) -> Forecast | None:
        """The days that remain. None if it cannot tell."""

    def describe(self, reading: Symptoms) -> str:
        """What the forecast rests on, as "<name>: <a phrase for the operator>"."""


ESTIMATORS: dict[str, type[LifeEstimator]] = {
    "trend": Trend,
    "level": Level,
    "degradation": Degradation,
    "svr": Svr,
}
"""Another takes over from the DEFAULT where it backtests clearly better on the ended lives."""
DEFAULT = "trend"
