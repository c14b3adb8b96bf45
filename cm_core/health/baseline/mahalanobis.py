"""The Mahalanobis novelty index and its Monte Carlo threshold, as in Castellani et al. 2020."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Directions with less than this share of the largest variance are rounding error: two
# indicators that are one quantity, such as variance and Hjorth activity.
RANK_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Mahalanobis:
    """Distance from a reference sample, in units of that sample's own spread."""

    mean: NDArray[np.float64]
    whitening: NDArray[np.float64]

    @classmethod
    def fit(cls, x: ArrayLike) -> Self:
        """Fit to rows of observations. Constant and redundant columns are given no weight."""
        rows = np.asarray(x, dtype=np.float64)
        if rows.ndim != 2 or len(rows) < 2 or not np.isfinite(rows).all():
            raise ValueError("a reference needs two or more rows of finite values")
        mean = rows.mean(axis=0)
        spread = np.where(np.ptp(rows, axis=0) > 0, rows.std(axis=0, ddof=1), np.inf)
        standard = (rows - mean) / spread
        variances, axes = np.linalg.eigh(standard.T @ standard / (len(rows) - 1))
        kept = variances > RANK_TOLERANCE * variances.max()
        return cls(mean, axes[:, kept] / np.sqrt(variances[kept]) / spread[:, None])

    @property
    def dimensions(self) -> int:
        """The number of independent directions in the reference."""
        return self.whitening.shape[1]

    def distance(self, x: ArrayLike) -> NDArray[np.float64]:
        """√((x − μ)ᵀ S⁻¹ (x − μ)) for each row."""
        return np.linalg.norm((np.asarray(x) - self.mean) @ self.whitening, axis=-1)


@cache
def monte_carlo_threshold(
    n: int, d: int, fresh: bool = True, repeats: int = 1000, seed: int = 0
) -> float:
    """The index that the largest of `n` healthy Gaussian observations exceeds once in 100 trials.

    Each trial fits a reference of `n` draws in `d` dimensions. With `fresh` it scores `n` new
    draws, which is right for new data; without, the fitted ones, as the paper does.
    """
    if not 1 <= d < n:
        raise ValueError(f"a threshold in {d} dimensions needs more than {d} observations, not {n}")
    random = np.random.default_rng(seed)
    maxima = np.empty(repeats)
    for trial in range(repeats):
        reference = random.standard_normal((n, d))
        mean = reference.mean(axis=0)
        scored = (random.standard_normal((n, d)) if fresh else reference) - mean
        reference -= mean
        precision = np.linalg.inv(reference.T @ reference / (n - 1))
        maxima[trial] = ((scored @ precision) * scored).sum(axis=1).max()
    return float(np.sqrt(np.percentile(maxima, 99)))
