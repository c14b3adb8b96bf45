"""The novelty index: a Mahalanobis distance that knows which way damage points."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cm_core.dsp.compiled import kernel
from cm_core.health.baseline import constants
from cm_core.health.baseline.mahalanobis import monte_carlo_threshold
from cm_core.health.watchlist import Vector, WatchList

Chosen = NDArray[np.bool_]


@dataclass(eq=False, slots=True)
class Comparison:
    """A reading beside what a healthy bearing would give. All vectors are of logarithms."""

    watched: WatchList
    expected: Vector
    deviations: Vector
    spread: Vector
    correlation: NDArray[np.float64]
    threshold: float
    novelty: float
    change: float
    """The two-sided distance of the spectrum's shape and the entropies."""

    @classmethod
    def of(
        cls,
        watched: WatchList,
        logs: Vector,
        expected: Vector,
        spread: Vector,
        correlation: NDArray[np.float64],
        threshold: float,
    ) -> Self:
        """A change of shape adds to a rise, up to the rise's own size; alone it counts nothing."""
        deviations = logs - expected
        rise, change = _rise_and_change(
            deviations / spread, correlation, watched.shows_damage, watched.is_shape
        )
        novelty = math.hypot(rise, min(change, rise))
        return cls(watched, expected, deviations, spread, correlation, threshold, novelty, change)

    @property
    def sigmas(self) -> Vector:
        return self.deviations / self.spread

    @property
    def ratio(self) -> float:
        """Novelty over its threshold."""
        return self.novelty / self.threshold

    @property
    def rms_factor(self) -> float:
        """The RMS over the expected one."""
        return math.exp(self.watched.pick(self.deviations, "rms"))

    @property
    def furthest_level(self) -> float:
        """In sigmas, either way."""
        return float(np.abs(self.watched.levels(self.sigmas)).max(initial=0))

    def without(self, shift: Vector) -> "Comparison":
        """What is left once a deviation with another explanation is taken out."""
        logs, expected = self.expected + self.deviations, self.expected + np.nan_to_num(shift)
        return self.of(self.watched, logs, expected, self.spread, self.correlation, self.threshold)


def threshold_for(indicators: int) -> float:
    return round(monte_carlo_threshold(constants.REFERENCE_SIZE, indicators), 3)


@kernel
def _rise_and_change(
    sigmas: Vector, correlation: NDArray[np.float64], rising: Chosen, changing: Chosen
) -> tuple[float, float]:
    rise = distance(sigmas, correlation, rising, np.bool_(True))
    return rise, distance(sigmas, correlation, changing, np.bool_(False))


@kernel
def distance(
    sigmas: Vector, correlation: NDArray[np.float64], chosen: Chosen, one_sided: bool
) -> float:
    """The Mahalanobis distance of those `chosen` sigmas that are finite.

    One-sided, it is to the nearest point at which no indicator is above its expected value.
    Its square is the largest 2 w·z − w·Cw over weights w ≥ 0, and without that bound the usual
    z·C⁻¹z. Improving one weight at a time finds it, and needs no inverse. That is seven times as
    fast as `scipy.optimize.nnls` on a Cholesky factor, and scoring calls it several times a row.
    """
    places, count = np.empty(sigmas.size, np.intp), 0
    weights, left = np.zeros(sigmas.size), np.empty(sigmas.size)
    for i in range(sigmas.size):
        places[count], left[i] = i, sigmas[i]
        count += chosen[i] and math.isfinite(sigmas[i])
    used = places[:count]
    for _ in range(10_000):
        largest_step = 0.0
        for i in used:
            step = left[i] / correlation[i, i]
            step = max(step, -weights[i]) if one_sided else step
            weights[i] += step
            for j in used:
                left[j] -= step * correlation[i, j]
            largest_step = max(largest_step, abs(step))
        if largest_step < 1e-9:
            break
    square = 0.0
    for i in used:
        square += weights[i] * (sigmas[i] + left[i])
    return math.sqrt(max(square, 0.0))
