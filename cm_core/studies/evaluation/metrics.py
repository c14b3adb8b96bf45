"""How good remaining-life estimates were. Every figure is taken per life, then averaged."""

from collections.abc import Sequence
from statistics import fmean, geometric_mean
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cm_core.health.life.constants import NOW_DAYS
from cm_core.health.life.forecast import Interval

Array = NDArray[np.float64]
Figures = dict[str, float]

# The share of outcomes that an interval from p10 to p90 is meant to miss.
MISSED_SHARE = 0.2
# The α of α-λ accuracy: how far p50 may be from the truth, as a share of the truth.
ALPHA = 0.2
# The error factor of a snapshot that got no estimate.
MISSING_FACTOR = 10
# A life needs this many snapshots to have a last tenth.
LEAST_TO_FALL = 10
# Stated chances are checked in this many equal bands.
CHANCE_BANDS = 5


def interval_score(true: Array, early: Array, late: Array) -> Array:
    """The width, plus ten times the distance by which the truth lies outside. Lower is better."""
    outside = np.maximum(early - true, 0) + np.maximum(true - late, 0)
    return late - early + 2 / MISSED_SHARE * outside


def phm_score(true: Array, predicted: Array) -> Array:
    """The PHM 2012 score: 1 if exact, and halved by each 5 % too late or 20 % too early."""
    error = 100 * (true - predicted) / true
    return 0.5 ** np.where(error < 0, -error / 5, error / 20)


def life_figures(true_days: ArrayLike, intervals: Sequence[Interval | None]) -> Figures:
    """One life's figures, over its snapshots that had time left. Empty if none had."""
    true = np.asarray(true_days, dtype=np.float64)
    days = np.array([interval or (np.nan,) * 3 for interval in intervals]).reshape(-1, 3)
    true, (early, middle, late) = true[true > 0], days[true > 0].T
    if not true.size:
        return {}
    given, held = np.isfinite(middle), (early <= true) & (true <= late)
    errors = np.abs(np.log(np.maximum(middle, 1e-9) / true))
    figures = {
        "error_factor": np.exp(np.where(given, errors, np.log(MISSING_FACTOR)).mean()),
        "coverage": held.mean(),
        "coverage_at_first_warning": held[0],
        "estimated": given.mean(),
    }
    if (is_near := middle <= NOW_DAYS).any():
        figures["coverage_when_near"] = held[is_near].mean()
    if true.size >= LEAST_TO_FALL:
        figures["falls"] = _falls(middle)
    if given.any():
        true, early, middle, late = true[given], early[given], middle[given], late[given]
        error = np.abs(middle - true) / true
        figures |= {
            "failed_before_p10": (true < early).mean(),
            "interval_score_days": interval_score(true, early, late).mean(),
            "median_relative_error": np.median(error),
            "alpha_lambda": (error <= ALPHA).mean(),
            "phm_score": phm_score(true, middle).mean(),
        }
        if (early > 0).any():
            figures["width"] = np.median(late[early > 0] / early[early > 0])
    return {name: float(value) for name, value in figures.items()}


def _falls(middle: Array) -> bool:
    """Whether p50 is lower over the last tenth than over the middle fifth."""
    count = middle.size
    halfway, last = middle[int(0.4 * count) : int(0.6 * count)], middle[-(count // 10) :]
    halfway, last = halfway[np.isfinite(halfway)], last[np.isfinite(last)]
    return bool(halfway.size and last.size and np.median(last) < np.median(halfway))


def mean_figures(lives: Sequence[Figures]) -> Figures:
    """The mean over lives of each figure, and the number of lives. That of a ratio is geometric."""
    means: Figures = {"lives": len(lives)}
    for name in dict.fromkeys(name for life in lives for name in life):
        mean = geometric_mean if name in ("error_factor", "width") else fmean
        means[name] = mean([life[name] for life in lives if name in life])
    return means


def calibration(
    lives: Sequence[tuple[ArrayLike, ArrayLike]], horizon_days: float
) -> dict[str, Any]:
    """The stated chances of failure within a horizon, against what came true.

    A life is its true days and its stated chances, with NaN where none was stated. The Brier
    skill is 1 less the mean squared error over that of the best constant chance, which also
    stands in for a chance that is missing.
    """
    pairs = [np.array(life, dtype=np.float64).reshape(2, -1) for life in lives]
    pairs = [pair[:, pair[0] > 0] for pair in pairs if (pair[0] > 0).any()]
    found: dict[str, Any] = {"horizon_days": horizon_days, "brier_skill": None, "bands": []}
    if not pairs:
        return found
    true, stated = np.hstack(pairs)
    life = np.repeat(np.arange(len(pairs)), [pair.shape[1] for pair in pairs])
    weights, failed = 1 / np.bincount(life)[life], true <= horizon_days
    if failed.any() and not failed.all():
        constant = np.average(failed, weights=weights)
        error = np.average((np.nan_to_num(stated, nan=constant) - failed) ** 2, weights=weights)
        found["brier_skill"] = float(1 - error / (constant * (1 - constant)))
    bands = np.minimum(np.floor(stated * CHANCE_BANDS), CHANCE_BANDS - 1)
    found["bands"] = [
        {
            "from": band / CHANCE_BANDS,
            "to": (band + 1) / CHANCE_BANDS,
            "stated": float(np.average(stated[inside], weights=weights[inside])),
            "came_true": float(np.average(failed[inside], weights=weights[inside])),
            "snapshots": int(inside.sum()),
            "lives": np.unique(life[inside]).size,
        }
        for band in range(CHANCE_BANDS)
        if (inside := bands == band).any()
    ]
    return found
