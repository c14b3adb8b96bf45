"""Remaining life from the growth of vibration since the onset. It needs no failure on record.

The one unknown is how long the damaged stretch will last in all. Each candidate length is
weighed by how plausible it is for a component of this age, and by how well a curve that reaches
the failure level at its end fits the level seen now, and its recent pace. No constant here is a
time, so the same ones serve a rig that lasts hours and a turbine that lasts years.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from cm_core.config.life import LifeSettings
from cm_core.health.life import constants as tuned
from cm_core.health.life.forecast import Array, Forecast, in_days
from cm_core.health.life.records import FailedLife, Symptoms

# Candidates for the days remaining over the days since the onset: bin edges, and their middles.
RATIO_EDGES = np.geomspace(1e-3, 1e4, 225)
USED = 1 / (1 + np.sqrt(RATIO_EDGES[:-1] * RATIO_EDGES[1:]))


def growth(used: Array) -> Array:
    """The share of the rise to failure that is typical once `used` of the time has passed."""
    return (1 - tuned.RUNAWAY_SHARE) * np.sqrt(
        used
    ) + tuned.RUNAWAY_SHARE * used**tuned.RUNAWAY_POWER


GROWTH, EARLIER_GROWTH = growth(USED), growth(tuned.EARLIER * USED)


@dataclass(frozen=True)
class Trend:
    """What is believed of failures before a component's own data is seen."""

    failure_rise: float
    """The median of ln(vibration at failure / healthy vibration)."""
    spread: float
    """The standard deviation of ln(`failure_rise`)."""
    failures: int = 0

    @classmethod
    def fit(cls, settings: LifeSettings, lives: Sequence[FailedLife] = ()) -> Self:
        """The configured failure level, drawn towards the levels at which `lives` failed."""
        stated, spread = math.log(settings.failure_level), settings.failure_level_spread
        rises = [life.readings[-1].rise for life in lives if settings.learn_failure_level]
        seen = np.log([max(rise, tuned.RISE_FLOOR) for rise in rises if rise is not None])
        if not seen.size:
            return cls(stated, spread)
        count = tuned.PRIOR_FAILURES + seen.size
        centre = (tuned.PRIOR_FAILURES * math.log(stated) + seen.sum()) / count
        scatter = tuned.PRIOR_FAILURES * (spread**2 + (math.log(stated) - centre) ** 2)
        scatter += ((seen - centre) ** 2).sum()
        return cls(math.exp(centre), math.sqrt(scatter / count), seen.size)

    def forecast(self, reading: Symptoms) -> Forecast:
        log_weights = self._length_prior(reading)
        if reading.rise is not None:
            log_weights += self._level_likelihood(reading.rise)
            if reading.earlier_rise is not None:
                log_weights += self._pace_likelihood(reading.rise, reading.earlier_rise)
        failed = np.cumsum(np.exp(log_weights - log_weights.max()))
        return Forecast(RATIO_EDGES * reading.damaged_days, np.append(0, failed / failed[-1]))

    def describe(self, reading: Symptoms) -> str:
        since = f"since the onset {in_days(reading.damaged_days)} ago"
        if reading.rise is None:
            return f"trend: no vibration level is measured, so this rests on the time {since}"
        source = f"expected, from {self.failures} on record," if self.failures else "assumed"
        return (
            f"trend: vibration has reached {math.exp(reading.rise):.1f} times its healthy level "
            f"{since}; failure is {source} near {math.exp(self.failure_rise):.1f} times"
        )

    def _length_prior(self, reading: Symptoms) -> Array:
        healthy_days = max(reading.age_days - reading.damaged_days, reading.damaged_days)
        share = reading.damaged_days / USED / healthy_days
        z = np.log(share / tuned.DAMAGED_SHARE) / tuned.DAMAGED_SHARE_SPREAD
        # The last term turns a density in ln(length) into one in ln(remaining).
        return tuned.LENGTH_POWER * np.log(USED) - 0.5 * np.maximum(z, 0) ** 2 + np.log1p(-USED)

    def _level_likelihood(self, rise: float) -> Array:
        expected = self.failure_rise * GROWTH
        variance = self.spread**2 + tuned.PATH_SPREAD**2 * (1 - USED)
        error = np.log((rise + tuned.RISE_FLOOR) / (expected + tuned.RISE_FLOOR))
        return _log_student(error / np.sqrt(variance)) - 0.5 * np.log(variance)

    def _pace_likelihood(self, rise: float, earlier_rise: float) -> Array:
        """A runaway tells that the end is near, whatever the failure level. A pause tells
        nothing, as bearings also fail out of one."""
        floor = tuned.RISE_FLOOR / self.failure_rise
        expected = np.log((GROWTH + floor) / (EARLIER_GROWTH + floor))
        seen = math.log((rise + tuned.RISE_FLOOR) / (earlier_rise + tuned.RISE_FLOOR))
        return _log_student(np.maximum(seen - expected, 0) / tuned.PACE_SPREAD)


def _log_student(z: Array) -> Array:
    return -(tuned.TAIL + 1) / 2 * np.log1p(z**2 / tuned.TAIL)
