"""What speed and power do to the indicators, and which conditions are known.

Each indicator's logarithm is a straight line in log speed and in power, plus a broken line in
log speed for the resonances that a rising speed passes. It is a Bayesian ridge regression, so
it also tells how unsure it is where examples are few.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cm_core.dsp.filters import MAD_TO_SIGMA
from cm_core.health.arrays import Array, column_median, rounded
from cm_core.health.baseline import constants
from cm_core.health.watchlist import Vector


@dataclass(frozen=True)
class Basis:
    """The terms of the regression: a constant, speed, power, and a hat at each knot."""

    first_knot: int = 0
    knots: int = 0
    """They lie at whole multiples of the spacing in log rpm. There are none without a speed."""
    highest_power_kw: float | None = None
    typical_power: tuple[float, float] = (0.0, 0.0)
    """Power, over the highest, as a line in log speed. It stands in for a missing value."""

    @classmethod
    def spanning(cls, rpms: Array, powers_kw: Array) -> Self:
        """Knots reach past the examples, as far as conditions count as like."""
        basis = cls()
        if np.isfinite(rpms).all():
            first = math.floor(
                (math.log(rpms.min()) - constants.LIKE_SPEED) / constants.KNOT_SPACING
            )
            last = math.ceil((math.log(rpms.max()) + constants.LIKE_SPEED) / constants.KNOT_SPACING)
            basis = cls(first, last - first + 1)
        if not (powers_kw > 0).any():
            return basis
        given, highest = np.isfinite(powers_kw), float(np.nanmax(powers_kw))
        line = np.array([basis.terms(rpm, None)[:2] for rpm in rpms[given]])
        normal = line.T @ line + np.diag([0, constants.SPEED_PENALTY])
        level, slope = rounded(
            np.linalg.solve(normal, line.T @ powers_kw[given] / highest)
        ).tolist()
        return replace(basis, highest_power_kw=highest, typical_power=(level, slope))

    def terms(self, rpm: float | None, power_kw: float | None) -> NDArray[np.float64]:
        terms, speed = np.zeros(3 + self.knots), 0.0
        if self.knots and rpm:
            place = math.log(rpm) / constants.KNOT_SPACING - self.first_knot
            speed = (place - (self.knots - 1) / 2) * constants.KNOT_SPACING
            for knot in (math.floor(place), math.floor(place) + 1):
                if 0 <= knot < self.knots:
                    terms[3 + knot] = 1 - abs(place - knot)
        terms[:2] = 1, speed
        if power_kw is not None and self.highest_power_kw:
            level, slope = self.typical_power
            terms[2] = power_kw / self.highest_power_kw - level - slope * speed
        return terms


@dataclass(frozen=True, eq=False)
class ConditionModel:
    rpms: Array
    powers_kw: Array
    """The examples' conditions, NaN where not given."""
    basis: Basis
    coefficients: Array
    uncertainty: Array
    """The coefficients' covariance, in units of an indicator's variance."""

    @classmethod
    def fit(
        cls,
        rpms: Sequence[float | None],
        powers_kw: Sequence[float | None],
        logs: Array,
        floors: Vector,
    ) -> tuple[Self, NDArray[np.float64]]:
        """The model of a row of `logs` for each example, and residuals as if each were new."""
        conditions = rounded(np.array(rpms, float)), rounded(np.array(powers_kw, float))
        basis = Basis.spanning(*conditions)
        terms = np.array([basis.terms(*each) for each in zip(rpms, powers_kw, strict=True)])
        penalties = [
            0,
            constants.SPEED_PENALTY,
            constants.POWER_PENALTY,
            *[constants.KNOT_PENALTY] * basis.knots,
        ]
        uncertainty = np.linalg.inv(terms.T @ terms + np.diag(penalties))
        coefficients = _fit_robustly(terms, uncertainty @ terms.T, logs, floors)
        leverage = ((terms @ uncertainty) * terms).sum(axis=1, keepdims=True)
        residuals = (logs - terms @ coefficients) / np.sqrt(np.maximum(1 - leverage, 0.05))
        return cls(*conditions, basis, rounded(coefficients), rounded(uncertainty)), residuals

    def predict(self, rpm: float | None, power_kw: float | None) -> tuple[Vector, float]:
        """The expected logarithms, and the factor by which doubt widens their scatter."""
        terms = self.basis.terms(rpm, power_kw)
        doubt = max(float(terms @ self.uncertainty @ terms), 0.0)
        return terms @ self.coefficients, math.sqrt(1 + doubt)

    def like_examples(self, rpm: float | None, power_kw: float | None) -> int:
        like, most_ratio = np.ones(self.rpms.size, dtype=bool), 1 + constants.LIKE_SPEED
        if rpm is not None:
            like &= (self.rpms < rpm * most_ratio) & (self.rpms > rpm / most_ratio)
        if power_kw is not None and (highest_kw := self.basis.highest_power_kw):
            like &= ~(np.abs(self.powers_kw - power_kw) > constants.LIKE_POWER * highest_kw)
        return int(np.count_nonzero(like))

    def load_hidden_from_rpm(self) -> float | None:
        """For a variable-speed machine whose power is not given, where its top speed begins."""
        if self.basis.highest_power_kw or not self.basis.knots:
            return None
        slow, top = np.quantile(self.rpms, [0.2, 0.9]).tolist()
        varies = top > slow * (1 + constants.LIKE_SPEED) ** 2
        return round(constants.TOP_SPEED_SHARE * top, 6) if varies else None

    def shifted(self, shift: Vector) -> Self:
        """The same model with its expectations moved at all conditions."""
        coefficients = self.coefficients.copy()
        coefficients[0] += np.nan_to_num(shift)
        return replace(self, coefficients=rounded(coefficients))


def _fit_robustly(terms: Array, solver: Array, logs: Array, floors: Vector) -> NDArray[np.float64]:
    """Huber's regression of every column at once. A gap counts as a residual of zero."""
    # From the median, the few examples at a new speed would never be reached.
    fitted = terms @ solver @ np.where(np.isnan(logs), column_median(logs), logs)
    for _ in range(constants.ROBUST_ROUNDS):
        residuals = logs - fitted
        scatter = np.maximum(MAD_TO_SIGMA * column_median(np.abs(residuals)), floors)
        limit = constants.OUTLIER_SIGMAS * scatter
        coefficients = solver @ (fitted + np.nan_to_num(np.clip(residuals, -limit, limit)))
        fitted = terms @ coefficients
    return coefficients
