"""How well an indicator follows damage, by two measures of Saidi et al. 2017 and a third.

Each measure takes the indicator's path through each of several lives, and lies between 0 and 1.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Lives differ in length, so they are compared at this many equal shares of their own.
COMPARED_POINTS = 100


def monotonicity(paths: Sequence[Array]) -> float:
    """|rises − falls| / (n − 1), averaged over the lives."""
    return float(np.mean([abs(np.sign(np.diff(path)).mean()) for path in paths]))


def trendability(paths: Sequence[Array]) -> float | None:
    """The least absolute correlation between two lives. None for a single life."""
    if len(paths) < 2:
        return None
    shares = np.linspace(0, 1, COMPARED_POINTS)
    stretched = np.array([np.interp(shares, np.linspace(0, 1, len(path)), path) for path in paths])
    if not np.ptp(stretched, axis=1).all():
        return 0.0
    return float(np.abs(np.corrcoef(stretched)).min())


def prognosability(paths: Sequence[Array]) -> float | None:
    """exp(−σ of the last values / mean |last − first|). None for a single life."""
    if len(paths) < 2:
        return None
    first, last = np.array([(path[0], path[-1]) for path in paths]).T
    travelled = np.abs(last - first).mean()
    return math.exp(-last.std(ddof=1) / travelled) if travelled else 0.0


@dataclass(frozen=True)
class Rank:
    indicator: str
    monotonicity: float
    trendability: float | None
    prognosability: float | None
    suitability: float
    """The mean of those of the three that are known."""


def rank(paths: Mapping[str, Sequence[Array]]) -> list[Rank]:
    """Indicators, best first. Each path needs two values or more."""
    ranks = []
    for name, lives in paths.items():
        measures = monotonicity(lives), trendability(lives), prognosability(lives)
        known = [measure for measure in measures if measure is not None]
        ranks.append(Rank(name, *measures, sum(known) / len(known)))
    return sorted(ranks, key=lambda found: (-found.suitability, found.indicator))
