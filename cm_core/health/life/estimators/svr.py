"""Support vector regression of remaining life (Saidi et al. 2017), trained on ended lives only."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from cm_core.health.life.constants import LEAST_FAILURES, LEAST_RISE
from cm_core.health.life.failure_level import FailureLevel, Gap
from cm_core.health.life.forecast import Forecast
from cm_core.health.life.records import FailedLife, Symptoms


@dataclass(frozen=True)
class Svr:
    """ln(days left / days since the onset), from that time, the level, and the area under the
    spectral kurtosis where every life has it. As a ratio, it keeps a sensible scale for a life
    unlike any that it was trained on."""

    indicators: list[str]
    scale: list[float]
    support: list[list[float]]
    coefficients: list[float]
    intercept: float
    errors: list[float]
    """The 10th, 50th and 90th percentile of its errors on lives that were left out."""

    @classmethod
    def fit(cls, lives: Sequence[FailedLife], failure_level: FailureLevel) -> Self | None:
        outcomes = list(filter(None, (life.outcomes for life in lives)))
        if len(outcomes) < LEAST_FAILURES:
            return None
        from sklearn.svm import SVR  # Slow to import, and predicting does without it.

        rows = [(n, r, days) for n, life in enumerate(outcomes) for r, days in life]
        indicators = ["sk_area"] if all("sk_area" in r.deviations for _, r, _ in rows) else []
        x = np.array([_inputs(r, indicators) for _, r, _ in rows])
        y = np.log([days / r.damaged_days for _, r, days in rows])
        life = np.array([n for n, _, _ in rows])
        # Each life weighs the same. A few lives cannot tune a kernel, so it is a broad one.
        scale, weights = 3 * x.std(axis=0) + LEAST_RISE, 10 / np.bincount(life)[life]
        x, svr, errors = x / scale, SVR(gamma=1.0), np.zeros_like(y)
        for out in (life % LEAST_FAILURES == fold for fold in range(LEAST_FAILURES)):
            errors[out] = y[out] - svr.fit(x[~out], y[~out], weights[~out]).predict(x[out])
        spread = np.quantile(errors, (0.1, 0.5, 0.9), weights=weights, method="inverted_cdf")
        spread += (-LEAST_RISE, 0, LEAST_RISE)
        svr.fit(x, y, weights)
        arrays = scale, svr.support_vectors_, svr.dual_coef_[0], svr.intercept_[0], spread
        return cls(indicators, *(array.tolist() for array in arrays))

    def forecast(self, symptoms: Symptoms, gap: Gap) -> Forecast | None:
        if not set(self.indicators) <= set(symptoms.deviations):
            return None
        x = np.divide(_inputs(symptoms, self.indicators), self.scale)
        nearness = np.exp(-((np.reshape(self.support, (-1, x.size)) - x) ** 2).sum(axis=1))
        ratio = float(nearness @ self.coefficients) + self.intercept
        return Forecast(*(symptoms.damaged_days * math.exp(ratio + each) for each in self.errors))


def _inputs(symptoms: Symptoms, indicators: Sequence[str]) -> list[float]:
    own = [symptoms.deviations[name] for name in indicators]
    return [math.log(symptoms.damaged_days), symptoms.rise, *own]
