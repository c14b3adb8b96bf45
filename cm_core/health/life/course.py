"""The course of a level, the curve that fits it, and when that meets a limit.

The curve is a + b·exp(k·t), as in the exponential degradation model of Gebraeel et al. 2005. Its
bend k is unknown, and 0 gives a straight line. Each candidate bend is weighed by how well it fits.
"""

import math
from dataclasses import dataclass, field
from functools import reduce
from itertools import takewhile

import numpy as np
from scipy.special import exprel

from cm_core.health.life.constants import KEPT, LEAST_RISE, LEAST_SNAPSHOTS, RATE_DOUBT, STEADY
from cm_core.health.life.forecast import Forecast, Interval

Spell = tuple[float, float, int]
"""Some snapshots in a row: their mean day, their mean value, and how many they are."""


@dataclass(slots=True)
class Growth:
    """The curve on one day."""

    day: float
    value: float
    """The logarithm of the level."""
    rate_per_day: float
    """The growth of that logarithm."""
    bend_per_day: float
    grown: float
    """How far the logarithm has risen along the curve."""
    misfit: float
    """How far it has strayed from it."""

    @property
    def steadiness(self) -> float:
        """From 0 for a level that jumps and pauses, to 1 for one that keeps to its curve."""
        return 1 / (1 + (STEADY * self.misfit / self.grown) ** 4)

    def passage(self, gaps: Interval) -> Forecast:
        """The days until the logarithm has risen by a gap, given the percentiles of that gap."""
        doubt = 1 + RATE_DOUBT + 2 * self.misfit / self.grown
        bend, rate = self.bend_per_day, self.rate_per_day
        early, middle, late = (math.log1p(bend * math.expm1(gap) / rate) / bend for gap in gaps)
        return Forecast(early / doubt, middle, late * doubt)


@dataclass
class LevelCourse:
    """A logarithm by the day, as a bounded number of spells, and the curve through them."""

    spells: list[Spell] = field(default_factory=list)
    spell_snapshots: int = 1
    curve: Growth | None = None
    is_fitted: bool = True

    def add(self, day: float, value: float) -> None:
        if self.spells and self.spells[-1][2] < self.spell_snapshots:
            self.spells[-1] = _joined(self.spells[-1], (day, value, 1))
            return
        if len(self.spells) == KEPT:
            self.spells = list(map(_joined, self.spells[::2], self.spells[1::2]))
            self.spell_snapshots *= 2
        self.spells.append((day, value, 1))
        self.is_fitted = len(self.spells) < LEAST_SNAPSHOTS

    def at(self, day: float) -> float:
        """The value in the last spell up to a day, or else in the first."""
        return next((each for each in reversed(self.spells) if each[0] <= day), self.spells[0])[1]

    def above_since(self, value: float) -> float:
        """The day since which every spell has been above a value."""
        above = takewhile(lambda spell: spell[1] > value, reversed(self.spells))
        return min((day for day, _, _ in above), default=math.inf)

    def stable_since(self, present: float, noise: float) -> float | None:
        """The day since which it has stayed near its present value, and has not drifted, as far
        as the `noise` of a snapshot lets that be told."""
        stretch = self.spells[-1:]
        for spell in reversed(self.spells[:-1]):
            if abs(spell[1] - present) > LEAST_RISE + 2 * noise / math.sqrt(spell[2]):
                break
            stretch.append(spell)
        half, snapshots = len(stretch) // 2, sum(count for _, _, count in stretch)
        if not half or snapshots < LEAST_SNAPSHOTS:
            return None
        later, earlier = (reduce(_joined, part)[1] for part in (stretch[:half], stretch[half:]))
        is_flat = abs(later - earlier) < LEAST_RISE / 4 + 2 * noise / math.sqrt(snapshots)
        return stretch[-1][0] if is_flat else None

    def growth(self, day: float, present: float) -> Growth | None:
        """The curve, carried on to a day. It is fitted once a spell, which keeps a row cheap."""
        if not self.is_fitted:
            self.curve, self.is_fitted = _fit(self.spells, day), True
        if (curve := self.curve) is None:
            return None
        bent = min(curve.bend_per_day * (day - curve.day), KEPT)
        gained = math.log1p(curve.rate_per_day * math.expm1(bent) / curve.bend_per_day)
        rate, value = curve.rate_per_day * math.exp(bent - gained), curve.value + gained
        # A level that has left its curve since the fit is no longer steady.
        misfit = max(curve.misfit, abs(present - value) - LEAST_RISE)
        value = max(value, present - LEAST_RISE / 2)  # A curve lags behind a step.
        return Growth(day, value, rate, curve.bend_per_day, curve.grown, misfit)


def _fit(spells: list[Spell], day: float) -> Growth | None:
    days, logs, counts = np.array(spells).T
    span = day - days[0]
    times = (days - day) / span
    centred = times - np.average(times, weights=counts)
    slope = float((counts * centred) @ logs / (counts @ centred**2))
    if slope <= LEAST_RISE:
        return None
    # The first two are a straight line and growth by a constant share a day, and are favoured.
    bends, odds = np.array([1e-6, slope, *np.geomspace(0.3, 4, 10)]), np.array([10, 10, *[1] * 10])
    levels = np.exp(logs)
    weights = counts / levels**2  # Noise is a share of the level.
    x = times * exprel(bends[:, None] * times)
    x_mean, level_mean = x @ weights / weights.sum(), levels @ weights / weights.sum()
    x -= x_mean[:, None]
    rates = x @ (weights * levels) / (x**2 @ weights)
    misfits = (levels - level_mean - rates[:, None] * x) ** 2 @ weights / counts.sum() + 1e-12
    # Errors persist from one spell to the next, so two spells count as one.
    odds = odds * (misfits / misfits.min()) ** (-len(spells) / 4)
    candidates = np.array([level_mean - rates * x_mean, rates, bends, misfits])
    level, rate, bend, misfit = (candidates @ odds / odds.sum()).tolist()
    if level <= 0 or rate <= 0:
        return None
    per_day = 1 / float(span)
    return Growth(day, math.log(level), rate / level * per_day, bend * per_day, slope, misfit**0.5)


def _joined(a: Spell, b: Spell) -> Spell:
    count = a[2] + b[2]
    return (a[0] * a[2] + b[0] * b[2]) / count, (a[1] * a[2] + b[1] * b[2]) / count, count
