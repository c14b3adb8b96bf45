"""Support vector regression of remaining life (Saidi et al. 2017), trained on ended lives only."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from cm_core.config.life import LifeSettings
from cm_core.health.life import constants as tuned
from cm_core.health.life.forecast import Array, Forecast, in_days, quantiles_by_life
from cm_core.health.life.metrics import folds
from cm_core.health.life.ranking import rank
from cm_core.health.life.records import FailedLife, Symptoms

ERROR_LEVELS = np.linspace(0.01, 0.99, 99)


@dataclass(frozen=True)
class Fusion:
    """A weighted mean of deviations, each over its median value at failure."""

    weights: dict[str, float]
    at_failure: dict[str, float]

    @classmethod
    def fit(cls, lives: Sequence[FailedLife]) -> Self | None:
        """None if the lives share no indicator that moved."""
        names = sorted(set.intersection(*(set(life.readings[-1].deviations) for life in lives)))
        paths = {name: [_path(life, name) for life in lives] for name in names}
        ends = {name: float(np.median([path[-1] for path in paths[name]])) for name in names}
        moved = {name: paths[name] for name in names if abs(ends[name]) >= tuned.LEAST_TRAVEL}
        best = [found for found in rank(moved)[: tuned.FUSED_INDICATORS] if found.suitability > 0]
        if not best:
            return None
        return cls(
            {found.indicator: found.suitability for found in best},
            {found.indicator: ends[found.indicator] for found in best},
        )

    @property
    def indicators(self) -> tuple[str, ...]:
        return tuple(sorted(self.weights))

    def value(self, deviations: Mapping[str, float]) -> float | None:
        """0 when healthy and 1 at a typical failure. None if none of its indicators is given."""
        given = [name for name in self.indicators if name in deviations]
        if not given:
            return None
        total = sum(self.weights[name] * deviations[name] / self.at_failure[name] for name in given)
        return total / sum(self.weights[name] for name in given)


def _path(life: FailedLife, name: str) -> Array:
    """An indicator's deviation from health, where it is 0, to failure."""
    return np.array([0, *(r.deviations[name] for r in life.readings if name in r.deviations)])


@dataclass(frozen=True)
class Regression:
    """ln(days remaining / days since the onset), from the health indicator and the time so far.

    As a ratio, the answer keeps a sensible scale for a life unlike any that it was trained on.
    """

    fusion: Fusion
    centre: list[float]
    scale: list[float]
    support: list[list[float]]
    coefficients: list[float]
    intercept: float

    @classmethod
    def fit(cls, lives: Sequence[FailedLife], fusion: Fusion, penalty: float) -> Self:
        from sklearn.svm import SVR  # Slow to import, and predicting does without it.

        rows = [
            (inputs, _target(life, reading), 1 / len(life.readings))
            for life in lives
            for reading in life.readings
            if (inputs := _inputs(fusion, reading))
        ]
        x, y, weights = map(np.array, zip(*rows, strict=True))
        centre, scale = x.mean(axis=0), np.where(np.ptp(x, axis=0) > 1e-9, x.std(axis=0), 1.0)
        svr = SVR(C=penalty, gamma=tuned.GAMMA, epsilon=tuned.EPSILON)
        svr.fit((x - centre) / scale, y, sample_weight=weights)
        return cls(
            fusion,
            centre.tolist(),
            scale.tolist(),
            svr.support_vectors_.tolist(),
            svr.dual_coef_[0].tolist(),
            float(svr.intercept_[0]),
        )

    def predict(self, reading: Symptoms) -> float | None:
        inputs = _inputs(self.fusion, reading)
        if inputs is None:
            return None
        support, coefficients = self._arrays
        distances = ((support - (np.array(inputs) - self.centre) / self.scale) ** 2).sum(axis=1)
        return float((np.exp(-tuned.GAMMA * distances) * coefficients).sum()) + self.intercept

    def errors(self, life: FailedLife) -> list[float]:
        predictions = ((reading, self.predict(reading)) for reading in life.readings)
        return [_target(life, reading) - y for reading, y in predictions if y is not None]

    @cached_property
    def _arrays(self) -> tuple[Array, Array]:
        return np.reshape(self.support, (-1, len(self.centre))), np.array(self.coefficients)


@dataclass(frozen=True)
class Svr:
    """A regression, and the errors that its like made on lives that they had not seen."""

    regression: Regression
    errors: list[float]
    """At each of ERROR_LEVELS."""
    failures: int

    @classmethod
    def fit(cls, settings: LifeSettings, lives: Sequence[FailedLife]) -> Self | None:
        """None if fewer than two lives can be predicted from the others."""
        fusion = Fusion.fit(lives) if len(lives) > 1 else None
        if fusion is None:
            return None
        by_penalty = _errors_left_out(lives)
        if len(by_penalty[tuned.PENALTIES_PER_LIFE[0]]) < 2:
            return None
        penalty = min(by_penalty, key=lambda p: sum(np.abs(life).mean() for life in by_penalty[p]))
        regression, errors = Regression.fit(lives, fusion, penalty), by_penalty[penalty]
        # A new life falls outside the range of a few more often than their own spread suggests.
        widening = math.sqrt((len(errors) + 1) / (len(errors) - 1))
        middle = quantiles_by_life(errors, 0.5)
        spread = quantiles_by_life(errors, ERROR_LEVELS) - middle
        return cls(regression, (middle + widening * spread).tolist(), len(lives))

    def forecast(self, reading: Symptoms) -> Forecast | None:
        ratio = self.regression.predict(reading)
        if ratio is None:
            return None
        return Forecast(reading.damaged_days * np.exp(ratio + np.array(self.errors)), ERROR_LEVELS)

    def describe(self, reading: Symptoms) -> str:
        return (
            f"svr: trained on {self.failures} recorded failures, from "
            f"{', '.join(self.regression.fusion.indicators)} and the "
            f"{in_days(reading.damaged_days)} since the onset"
        )


def _errors_left_out(lives: Sequence[FailedLife]) -> dict[float, list[list[float]]]:
    """For each penalty, each life's errors under a fit and a choice of indicators without it."""
    errors: dict[float, list[list[float]]] = {penalty: [] for penalty in tuned.PENALTIES_PER_LIFE}
    for training, left_out in folds(lives):
        if fusion := Fusion.fit(training):
            for penalty, found in errors.items():
                regression = Regression.fit(training, fusion, penalty)
                found.extend(filter(None, map(regression.errors, left_out)))
    return errors


def _inputs(fusion: Fusion, reading: Symptoms) -> list[float] | None:
    health = fusion.value(reading.deviations)
    if health is None:
        return None
    age_days = max(reading.age_days, reading.damaged_days)
    return [health, math.log(reading.damaged_days), math.log(age_days)]


def _target(life: FailedLife, reading: Symptoms) -> float:
    # The last snapshot may have no time left, which has no logarithm.
    least_days = (reading.interval_days or reading.damaged_days) / 2
    return math.log(max(life.remaining_days(reading), least_days) / reading.damaged_days)
