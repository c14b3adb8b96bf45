"""The course of a level since the onset, the curve that fits it, and when that meets a limit.

The curve is a + b·exp(k·t), as in the exponential degradation model of Gebraeel et al. 2005. Its
bend k is unknown, and 0 gives a straight line. Each candidate bend is weighed by how well it fits.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import exprel

from cm_core.health.life import constants as tuned
from cm_core.health.life.forecast import LEVELS, SCORES, Array, Forecast

# Candidates for k times the days since the onset. The prior favours two that are added to them:
# a straight line, and growth by a constant share a day.
BENDS = np.geomspace(0.3, 4, 10)
LOG_PRIOR = np.log([1, 1, *np.full(BENDS.size, 1 / BENDS.size)])


@dataclass(frozen=True, slots=True)
class Growth:
    """The fitted curve at the latest snapshot. Each doubt is a standard deviation."""

    rise: float
    """The logarithm of the level."""
    rate_per_day: float
    """The growth of that logarithm."""
    bend_per_day: float
    rise_doubt: float
    rate_doubt: float
    """As a share of the rate."""
    bend_doubt_per_day: float
    grown: float
    """How far the logarithm has risen along the curve."""

    @property
    def steadiness(self) -> float:
        return self.grown / self.rise_doubt

    def reaches(self, gap: float) -> bool:
        """Whether enough of the curve has been seen to carry it on over a gap."""
        return gap <= tuned.FURTHEST_EXTRAPOLATION * self.grown

    def passage(self, gaps: Array) -> Forecast:
        """The days until the logarithm has risen by a gap, given the gap at each of LEVELS."""
        # A fit that errs towards a sharper bend also errs towards a higher rate.
        scores = SCORES[1::3, None]
        rates = self.rate_per_day * np.exp(math.hypot(self.rate_doubt, tuned.RATE_DOUBT) * scores)
        bends = np.maximum(self.bend_per_day + self.bend_doubt_per_day * scores, 1e-9)
        days = np.log1p(bends * np.expm1(np.maximum(gaps[1::3], tuned.LEAST_GAP)) / rates) / bends
        return Forecast(np.quantile(days, LEVELS), LEVELS)


@dataclass
class Spells:
    """A logarithm by the day, as the means of a bounded number of spells."""

    spells: list[tuple[float, float, int]] = field(default_factory=list)
    """Each one's mean day, its mean value, and the snapshots in it."""
    spell_snapshots: int = 1
    last_day: float = 0.0

    def add(self, day: float, value: float) -> None:
        self.last_day = day
        if self.spells and self.spells[-1][2] < self.spell_snapshots:
            self.spells[-1] = _joined(self.spells[-1], (day, value, 1))
            return
        if len(self.spells) == tuned.SPELLS_KEPT:
            self.spells = list(map(_joined, self.spells[::2], self.spells[1::2]))
            self.spell_snapshots *= 2
        self.spells.append((day, value, 1))

    def at(self, day: float) -> float:
        days, values, _ = zip(*self.spells, strict=True)
        return float(np.interp(day, days, values))

    def stands_still(self, present: float) -> bool:
        """Whether it has long been no higher than where it first settled."""
        if sum(count for _, _, count in self.spells) < tuned.STILL_SNAPSHOTS:
            return False
        values = [value for _, value, _ in self.spells]
        settled = values[int(tuned.SETTLING_SHARE * len(values))]
        return max(present, *values[len(values) // 2 :]) <= max(settled, 0) + tuned.LEAST_RISE

    def growth(self, present: float) -> Growth | None:
        """The curve, given the smoothed value now. None unless it clearly rises."""
        if len(self.spells) < tuned.LEAST_SPELLS:
            return None
        days, logs, counts = np.array(self.spells).T
        span = self.last_day - days[0]
        times = (days - self.last_day) / max(span, 1e-9)
        if span <= 0 or (slope := np.polyfit(times, logs, 1, w=np.sqrt(counts))[0]) <= 0:
            return None
        # Noise is a share of the level, so each spell is weighed by its inverse square.
        levels, bends = np.exp(logs - present), np.array([0, slope, *BENDS])
        weights = counts / levels**2
        x = times * exprel(bends[:, None] * times)
        x_mean, level_mean = x @ weights / weights.sum(), levels @ weights / weights.sum()
        x -= x_mean[:, None]
        spreads = x**2 @ weights
        rates = x @ (weights * levels) / spreads
        errors = levels - level_mean - rates[:, None] * x
        misfits = errors**2 @ weights + 1e-12

        # Errors that persist from spell to spell are no noise, so the spells count as fewer.
        best = misfits.argmin()
        scaled = errors[best] * np.sqrt(weights)
        memory = float(np.clip(scaled[1:] @ scaled[:-1] / misfits[best], 0, 0.9))
        independent = max((len(days) - 3) * (1 - memory) / (1 + memory), 1)
        variance = misfits[best] / independent
        if rates[0] < tuned.CLEAR_RATE * math.sqrt(variance / spreads[0]):
            return None
        odds = LOG_PRIOR - independent / 2 * np.log(misfits / misfits[best])
        chances = np.exp(odds) / np.exp(odds).sum()

        level, level_variance = _moments(chances, level_mean - rates * x_mean)
        rate, rate_variance = _moments(chances, rates)
        bend, bend_variance = _moments(chances, bends)
        level_variance += variance * (1 / weights.sum() + chances @ (x_mean**2 / spreads))
        rate_doubt = math.sqrt(rate_variance + variance * (chances @ (1 / spreads)))
        if level <= 0 or rate <= 0:
            return None
        doubt = math.sqrt(level_variance / level**2 + memory * misfits[best] / counts.sum())
        # As far as errors persist, the present value says more than the curve does.
        rise = present + (1 - memory**2) * math.log(level)
        return Growth(
            float(rise),
            float(rate / level / span),
            float(bend / span),
            doubt,
            rate_doubt / rate,
            float(math.sqrt(bend_variance) / span),
            float(slope),
        )


def _joined(a: tuple[float, float, int], b: tuple[float, float, int]) -> tuple[float, float, int]:
    count = a[2] + b[2]
    return (a[0] * a[2] + b[0] * b[2]) / count, (a[1] * a[2] + b[1] * b[2]) / count, count


def _moments(chances: Array, values: Array) -> tuple[float, float]:
    mean = float(chances @ values)
    return mean, float(chances @ (values - mean) ** 2)
