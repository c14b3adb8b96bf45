"""What speed and power do to the indicators, and which conditions are known.

Each indicator's logarithm is a straight line in log speed and in power, plus a broken line in
log speed for the resonances that a rising speed passes. It is a Bayesian ridge regression, so
it also tells how unsure it is where examples are few.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cm_core.dsp.compiled import kernel
from cm_core.dsp.filters import MAD_TO_SIGMA
from cm_core.health.arrays import Array, column_median, column_quantile, rounded, zeroed
from cm_core.health.baseline import constants
from cm_core.health.block import Mask
from cm_core.health.watchlist import Matrix, Vector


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
        given = np.isfinite(powers_kw)
        highest, line = float(powers_kw[given].max()), basis.terms(rpms, powers_kw)[given, :2]
        normal = line.T @ line + np.diag([0, constants.SPEED_PENALTY])
        level, slope = rounded(
            np.linalg.solve(normal, line.T @ powers_kw[given] / highest)
        ).tolist()
        return replace(basis, highest_power_kw=highest, typical_power=(level, slope))

    @cached_property
    def numbers(self) -> Array:
        """All that the compiled loops need to know of it."""
        knots = (self.first_knot, self.knots, constants.KNOT_SPACING)
        return np.array([*knots, self.highest_power_kw or 0.0, *self.typical_power])

    def terms(self, rpms: Array, powers_kw: Array) -> Array:
        """A row for each pair of conditions."""
        return _terms(self.numbers, rpms, powers_kw)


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
    def fit(cls, rpms: Array, powers_kw: Array, logs: Array, floors: Vector) -> tuple[Self, Array]:
        """The model of a row of `logs` for each example, and residuals as if each were new."""
        conditions = rounded(rpms), rounded(powers_kw)
        basis = Basis.spanning(*conditions)
        terms = basis.terms(rpms, powers_kw)
        penalties = [
            0,
            constants.SPEED_PENALTY,
            constants.POWER_PENALTY,
            *[constants.KNOT_PENALTY] * basis.knots,
        ]
        uncertainty = np.linalg.inv(terms.T @ terms + np.diag(penalties))
        solver, given = uncertainty @ terms.T, np.isfinite(logs).any(axis=0)
        coefficients = np.full((len(penalties), given.size), np.nan)
        coefficients[:, given] = _fit_robustly(terms, solver, logs[:, given], floors[given])
        leverage = (solver.T * terms).sum(axis=1, keepdims=True)
        residuals = (logs - terms @ coefficients) / np.sqrt(np.maximum(1 - leverage, 0.05))
        return cls(*conditions, basis, rounded(coefficients), rounded(uncertainty)), residuals

    def predict(self, rpms: Array, powers_kw: Array) -> tuple[Matrix, Array]:
        """The expected logarithms, and the factor by which doubt widens their scatter."""
        return _predict(self.basis.terms(rpms, powers_kw), self.coefficients, self.uncertainty)

    def expected(self, rpms: Array, powers_kw: Array) -> Matrix:
        return self.predict(rpms, powers_kw)[0]

    def knows(self, rpms: Array, powers_kw: Array) -> Mask:
        """Whether it has enough examples at conditions like each of these."""
        within_kw = constants.LIKE_POWER * (self.basis.highest_power_kw or math.inf)
        tolerances = 1 + constants.LIKE_SPEED, within_kw, constants.LIKE_EXAMPLES
        return _knows(self.rpms, self.powers_kw, rpms, powers_kw, *tolerances)

    def load_hidden_from_rpm(self) -> float | None:
        """For a variable-speed machine whose power is not given, where its top speed begins."""
        if self.basis.highest_power_kw or not self.basis.knots:
            return None
        slow, top = (column_quantile(self.rpms[:, None], share).item() for share in (0.2, 0.9))
        varies = top > slow * (1 + constants.LIKE_SPEED) ** 2
        return round(constants.TOP_SPEED_SHARE * top, 6) if varies else None

    def shifted(self, shift: Vector) -> Self:
        """The same model with its expectations moved at all conditions."""
        coefficients = self.coefficients.copy()
        coefficients[0] += zeroed(shift)
        return replace(self, coefficients=rounded(coefficients))


def _fit_robustly(terms: Array, solver: Array, logs: Array, floors: Vector) -> Array:
    """Huber's regression of every column at once. A gap counts as a residual of zero."""
    # From the median, the few examples at a new speed would never be reached.
    fitted = terms @ (solver @ np.where(np.isnan(logs), column_median(logs), logs))
    for _ in range(constants.ROBUST_ROUNDS):
        residuals = logs - fitted
        scatter = np.maximum(MAD_TO_SIGMA * column_median(np.abs(residuals)), floors)
        _add_bounded(fitted, residuals, constants.OUTLIER_SIGMAS * scatter)
        coefficients = solver @ fitted
        fitted = terms @ coefficients
    return coefficients


@kernel
def _add_bounded(fitted: Array, residuals: Array, limits: Vector) -> None:
    for row in range(fitted.shape[0]):
        for column in range(limits.size):
            residual = residuals[row, column]
            if not math.isnan(residual):
                fitted[row, column] += min(max(residual, -limits[column]), limits[column])


@kernel
def _terms(basis: Array, rpms: Array, powers_kw: Array) -> Array:
    first_knot, knots, spacing, highest_kw, level, slope = basis
    terms = np.zeros((rpms.size, 3 + int(knots)))
    for row in range(rpms.size):
        speed = 0.0
        if knots and 0 < rpms[row] < math.inf:
            place = math.log(rpms[row]) / spacing - first_knot
            speed = (place - (knots - 1) / 2) * spacing
            for knot in range(math.floor(place), math.floor(place) + 2):
                if 0 <= knot < knots:
                    terms[row, 3 + knot] = 1 - abs(place - knot)
        terms[row, 0], terms[row, 1] = 1.0, speed
        if highest_kw and not math.isnan(powers_kw[row]):
            terms[row, 2] = powers_kw[row] / highest_kw - level - slope * speed
    return terms


@kernel
def _predict(terms: Array, coefficients: Array, uncertainty: Array) -> tuple[Matrix, Array]:
    """Not a matrix product, whose last bits would depend on how many rows come together."""
    expected, doubt = np.zeros((len(terms), coefficients.shape[1])), np.empty(len(terms))
    for row in range(len(terms)):
        variance = 0.0
        for i in range(terms.shape[1]):
            if terms[row, i]:
                for column in range(expected.shape[1]):
                    expected[row, column] += terms[row, i] * coefficients[i, column]
                for j in range(terms.shape[1]):
                    variance += terms[row, i] * uncertainty[i, j] * terms[row, j]
        doubt[row] = math.sqrt(1 + max(variance, 0.0))
    return expected, doubt


@kernel
def _knows(
    known_rpms: Array,
    known_kw: Array,
    rpms: Array,
    powers_kw: Array,
    ratio: float,
    within_kw: float,
    least: int,
) -> Mask:
    """A condition that is not given rules no example out."""
    is_known = np.empty(rpms.size, np.bool_)
    for row in range(rpms.size):
        count, slowest, fastest = 0, rpms[row] / ratio, rpms[row] * ratio
        for i in range(known_rpms.size):
            is_like = math.isnan(slowest) | ((slowest < known_rpms[i]) & (known_rpms[i] < fastest))
            count += is_like & (not abs(known_kw[i] - powers_kw[row]) > within_kw)
        is_known[row] = count >= least
    return is_known
