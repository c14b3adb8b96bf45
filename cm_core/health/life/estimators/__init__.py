"""The ways to estimate a damaged component's remaining life: one module and one line each."""

from collections.abc import Sequence
from typing import Protocol, Self

from cm_core.config.life import LifeSettings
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
        """The days that remain. None if an input is missing."""

    def describe(self, reading: Symptoms) -> str:
        """What the forecast rests on, as "<name>: <a phrase for the operator>"."""


ESTIMATORS: dict[str, type[LifeEstimator]] = {"trend": Trend, "svr": Svr}
"""The first always answers. Another takes over where it backtests better on the ended lives."""
