"""The novelty index: a Mahalanobis distance that knows which way damage points."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np

from cm_core.dsp.compiled import kernel
from cm_core.health.arrays import Array, zeroed
from cm_core.health.baseline import constants
from cm_core.health.baseline.mahalanobis import monte_carlo_threshold
from cm_core.health.block import Mask, Places
from cm_core.health.watchlist import Matrix, Vector, WatchList


@dataclass(frozen=True, eq=False)
class Correlation:
    """How the indicators of each row move together."""

    matrices: Array
    which: Places
    """For each row, the place of its matrix."""
    gain_scatter: float = 0.0
    """A part of every level's spread that moves all the levels as one."""

    @classmethod
    def expected(cls, watched: WatchList, count: int, gain_scatter: float = 0.0) -> Self:
        return cls(expected_correlation(watched)[None], np.zeros(count, np.intp), gain_scatter)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Rows beside what a healthy bearing would give. A row that was not compared has NaN."""

    watched: WatchList
    logs: Matrix
    deviations: Matrix
    """The logarithms less the expected ones."""
    spread: Matrix
    correlation: Correlation
    threshold: Array
    novelty: Array
    change: Array
    """The two-sided distance of the spectrum's shape and the entropies."""

    @classmethod
    def of(
        cls,
        watched: WatchList,
        logs: Matrix,
        deviations: Matrix,
        spread: Matrix,
        correlation: Correlation,
        threshold: Array,
    ) -> Self:
        """A change of shape adds to a rise, up to the rise's own size; alone it counts nothing."""
        gain = correlation.gain_scatter * watched.is_level
        given = deviations, spread, correlation.matrices, correlation.which, gain
        rise = distances(*given, watched.shows_damage, True)
        change = distances(*given, watched.is_shape, False)
        novelty = np.hypot(rise, np.minimum(change, rise))
        return cls(watched, logs, deviations, spread, correlation, threshold, novelty, change)

    @classmethod
    def blank(cls, watched: WatchList, logs: Matrix) -> Self:
        matrix, column = np.full(logs.shape, np.nan), np.full(len(logs), np.nan)
        correlation = Correlation.expected(watched, len(logs))
        return cls(watched, logs, matrix, matrix, correlation, column, column, column)

    @cached_property
    def sigmas(self) -> Matrix:
        return self.deviations / self.spread

    @cached_property
    def ratio(self) -> Array:
        """Novelty over its threshold."""
        return self.novelty / self.threshold

    @cached_property
    def figures(self) -> Array:
        """By row and indicator: the value, the expected one and the sigmas, to four digits."""
        values, expected = map(self.watched.from_logs, (self.logs, self.logs - self.deviations))
        exact = np.stack([values, expected, self.sigmas], axis=2)
        scale = 10 ** (3 - np.floor(np.log10(np.abs(exact).clip(1e-15, 1000))))
        return np.rint(exact * scale) / scale

    @cached_property
    def leading(self) -> list[int]:
        """For each row, the place of the indicator of damage that has risen most."""
        is_counted = self.watched.shows_damage & np.isfinite(self.sigmas)
        return np.where(is_counted, self.sigmas, -np.inf).argmax(axis=1).tolist()

    @property
    def rms_rise(self) -> Array:
        """The logarithm of the RMS over the expected one."""
        return self.watched.pick(self.deviations, "rms")

    def take(self, rows: Places | list[int]) -> "Comparison":
        correlation = replace(self.correlation, which=self.correlation.which[rows])
        matrices = self.logs[rows], self.deviations[rows], self.spread[rows]
        columns = self.threshold[rows], self.novelty[rows], self.change[rows]
        return Comparison(self.watched, *matrices, correlation, *columns)

    def having(self, deviations: Matrix, spread: Matrix | None = None) -> "Comparison":
        """What the same baselines would make of other deviations."""
        spread = self.spread if spread is None else spread
        return self.of(
            self.watched, self.logs, deviations, spread, self.correlation, self.threshold
        )

    def without(self, shift: Matrix) -> "Comparison":
        """What is left once a deviation with another explanation is taken out."""
        return self.having(self.deviations - zeroed(shift))


def threshold_for(indicators: int) -> float:
    return round(monte_carlo_threshold(constants.REFERENCE_SIZE, indicators), 3)


@cache
def expected_correlation(watched: WatchList) -> Array:
    correlation = constants.KIND_CORRELATION * np.equal.outer(watched.kinds, watched.kinds)
    np.fill_diagonal(correlation, 1)
    return correlation


@kernel
def distances(
    deviations: Matrix,
    spread: Matrix,
    matrices: Array,
    which: Places,
    shared: Vector,
    chosen: Mask,
    one_sided: bool,
) -> Array:
    """Each row's distance, over those `chosen` indicators that it has.

    `shared` is a part of each spread that moves all the indicators as one.
    """
    found, size = np.empty(len(deviations)), chosen.size
    used, joint = np.empty(size, np.intp), np.empty((size, size))
    sigmas, together, apart = np.empty(size), np.empty(size), np.empty(size)
    for row in range(found.size):
        count = 0
        for i in range(size):
            sigma = deviations[row, i] / spread[row, i]
            if chosen[i] and math.isfinite(sigma):
                used[count], sigmas[count], together[count] = i, sigma, shared[i] / spread[row, i]
                apart[count] = math.sqrt(1 - together[count] ** 2)
                count += 1
        for i in range(count):
            for j in range(count):
                own = matrices[which[row], used[i], used[j]] * apart[i] * apart[j]
                joint[i, j] = own + together[i] * together[j]
        found[row] = _distance(sigmas[:count], joint, one_sided)
    return found


@kernel
def _distance(sigmas: Vector, correlation: Array, one_sided: bool) -> float:
    """The Mahalanobis distance. One-sided, it is to the nearest point with no sigma above zero.

    Its square is the largest 2 w·z − w·Cw over weights w ≥ 0, and without that bound the usual
    z·C⁻¹z. Improving one weight at a time finds it, and needs no inverse. That is seven times as
    fast as `scipy.optimize.nnls` on a Cholesky factor.
    """
    weights, left = np.zeros(sigmas.size), sigmas.copy()
    for _ in range(10_000):
        largest_step = 0.0
        for i in range(sigmas.size):
            step = left[i] / correlation[i, i]
            step = max(step, -weights[i]) if one_sided else step
            weights[i] += step
            for j in range(sigmas.size):
                left[j] -= step * correlation[i, j]
            largest_step = max(largest_step, abs(step))
        if largest_step < 1e-9:
            break
    square = 0.0
    for i in range(sigmas.size):
        square += weights[i] * (sigmas[i] + left[i])
    return math.sqrt(max(square, 0.0))
