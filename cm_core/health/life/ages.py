"""Remaining life from age alone: a Weibull law, fitted to failed and to surviving lives."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from cm_core.health.life import constants as tuned
from cm_core.health.life.forecast import Forecast
from cm_core.health.life.track import SECONDS_PER_DAY, Track

SHAPES = np.geomspace(0.3, 20, 48)
# Remaining times, over the longest life, at which the law is worked out.
REMAINING = np.append(0, np.geomspace(1e-4, 1e4, 160))


class Survival:
    """The Bayesian predictive law, so that its interval also holds the doubt about the fit.

    With a prior that favours no scale, n failures, and E the sum of all ages to the power k, a
    component of age a outlives t more with probability (1 + ((a + t)^k − a^k) / E)^−n. That is
    averaged over the posterior of the shape k.
    """

    def __init__(self, failed_days: Sequence[float], survived_days: Sequence[float]) -> None:
        self.failures, self.survivors = len(failed_days), len(survived_days)
        self.longest_days = max([*failed_days, *survived_days])
        ages = np.array([*failed_days, *survived_days]) / self.longest_days
        self._exposures = (ages ** SHAPES[:, None]).sum(axis=1)
        log_weights = (
            -0.5 * (np.log(SHAPES / tuned.SHAPE_MEDIAN) / tuned.SHAPE_SPREAD) ** 2
            + (self.failures - 1) * np.log(SHAPES)
            - self.failures * np.log(self._exposures)
            + (SHAPES - 1) * np.log(ages[: self.failures]).sum()
        )
        weights = np.exp(log_weights - log_weights.max())
        self._weights = weights / weights.sum()

    def forecast(self, age_days: float) -> Forecast:
        age, shapes = age_days / self.longest_days, SHAPES[:, None]
        added = ((age + REMAINING) ** shapes - age**shapes) / self._exposures[:, None]
        surviving = (self._weights[:, None] * np.exp(-self.failures * np.log1p(added))).sum(axis=0)
        return Forecast(REMAINING * self.longest_days, np.clip(1 - surviving, 0, 1))

    def describe(self) -> str:
        return (
            f"age: no damage has been found, so from the ages of {self.failures} failed components "
            f"and of {self.survivors} that have not failed"
        )


@dataclass
class Ages:
    """Ended lives, and a census of the running ones that is taken again as they age."""

    ended: list[tuple[float, bool]] = field(default_factory=list)
    """Each life's age in days, and whether it failed."""
    running_days: list[float] = field(default_factory=list)
    census_s: float | None = None

    def __post_init__(self) -> None:
        self._fit()

    def end(self, age_days: float, failed: bool) -> None:
        if age_days > 0:
            self.ended = [*self.ended[1 - tuned.AGES_KEPT :], (age_days, failed)]
        self.running_days, self.census_s = [], None
        self._fit()

    def outlook(
        self, age_days: float, time_s: float, tracks: Iterable[Track]
    ) -> tuple[Forecast, str] | None:
        """The forecast and its basis. None with too few failures on record."""
        if self._survival and self._census_is_due(time_s):
            self.running_days = sorted(track.age_days for track in tracks)
            self.census_s = time_s
            self._fit()
        if self._survival is None:
            return None
        steps = round(age_days / self._step_days)
        if steps not in self._forecasts:
            self._forecasts[steps] = self._survival.forecast(steps * self._step_days)
        return self._forecasts[steps], self._survival.describe()

    def _census_is_due(self, time_s: float) -> bool:
        return self.census_s is None or time_s - self.census_s > self._step_days * SECONDS_PER_DAY

    def _fit(self) -> None:
        failed = [age_days for age_days, failed in self.ended if failed]
        survived = [age_days for age_days, failed in self.ended if not failed] + self.running_days
        self._survival = Survival(failed, survived) if len(failed) >= tuned.LEAST_FAILURES else None
        self._step_days = tuned.AGE_STEP * self._survival.longest_days if self._survival else 0.0
        self._forecasts: dict[int, Forecast] = {}
