"""How good remaining-life estimates were. Every figure is taken per life, then averaged."""

from collections.abc import Iterator, Sequence
from statistics import fmean, geometric_mean

import numpy as np
from numpy.typing import ArrayLike

from cm_core.health.life import constants as tuned
from cm_core.health.life.forecast import PERCENTILES, Array, Interval, quantiles_by_life
from cm_core.health.life.records import FailedLife

Figures = dict[str, float]

# The share of outcomes that an interval from p10 to p90 is meant to miss.
MISSED_SHARE = 0.2
# The α of α-λ accuracy: how far p50 may be from the truth, as a share of the truth.
ALPHA = 0.2
# The error factor of a snapshot that got no estimate.
MISSING_FACTOR = 10
# A life needs this many snapshots to have a last tenth.
LEAST_TO_FALL = 10


def folds(lives: Sequence[FailedLife]) -> Iterator[tuple[list[FailedLife], list[FailedLife]]]:
    """Lives to train on, and lives left out. Each life is left out once, and whole."""
    count = min(len(lives), tuned.MOST_FOLDS)
    for fold in range(count):
        yield [life for i, life in enumerate(lives) if i % count != fold], list(lives[fold::count])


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


def no_skill(others: Sequence[FailedLife], life: FailedLife) -> list[Interval]:
    """For each reading of `life`, the percentiles of the time that the others had left in the
    same state; in any state, if none of them was in that one."""

    def interval(state: str) -> Interval:
        alike = [[o.remaining_days(r) for r in o.readings if r.state == state] for o in others]
        remaining = [days for days in alike if days] or [other.true_days for other in others]
        early, middle, late = quantiles_by_life(remaining, PERCENTILES).tolist()
        return early, middle, late

    intervals = {state: interval(state) for state in {reading.state for reading in life.readings}}
    return [intervals[reading.state] for reading in life.readings]
