"""How good remaining-life estimates were. Every figure is taken per life, then averaged."""

from collections.abc import Iterator, Sequence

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


def life_figures(true_days: ArrayLike, intervals: Sequence[Interval]) -> Figures:
    """One life's figures. The relative ones leave out a snapshot that has no time left."""
    true = np.asarray(true_days, dtype=np.float64)
    early, middle, late = np.array(intervals).T
    held = (early <= true) & (true <= late)
    figures = {
        "coverage": held.mean(),
        "coverage_at_first_warning": held[0],
        "failed_before_p10": (true < early).mean(),
        "interval_score_days": interval_score(true, early, late).mean(),
    }
    true, middle = true[true > 0], middle[true > 0]
    if true.size:
        error = np.abs(middle - true) / true
        figures |= {
            "median_relative_error": np.median(error),
            "alpha_lambda": (error <= ALPHA).mean(),
            "phm_score": phm_score(true, middle).mean(),
        }
    return {name: float(value) for name, value in figures.items()}


def mean_figures(lives: Sequence[Figures]) -> Figures:
    """The mean over lives of each figure, and the number of lives."""
    names = dict.fromkeys(name for life in lives for name in life)
    means = {name: float(np.mean([life[name] for life in lives if name in life])) for name in names}
    return {"lives": len(lives), **means}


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
