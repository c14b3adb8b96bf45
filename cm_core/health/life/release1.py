"""The trend of release 1, so that the models which it registered still predict as they did.

The one unknown is how long the damaged stretch will last in all. Each candidate length is
weighed by how plausible it is for a component of this age, and by how well a curve that reaches
the failure level at its end fits the level seen now, and its recent pace. These numbers are part
of model format 1, and must not be
"""

import math
from dataclasses import dataclass

import numpy as np

from cm_core.health.life.forecast import Array, Forecast
from cm_core.health.life.records import Symptoms

LENGTH_POWER, DAMAGED_SHARE, DAMAGED_SHARE_SPREAD = 0.5, 0.3, 1.0
RUNAWAY_SHARE, RUNAWAY_POWER, EARLIER = 0.5, 15, 0.9
PATH_SPREAD, PACE_SPREAD, RISE_FLOOR, TAIL = 0.4, 0.1, 0.15, 4

# Candidates for the days remaining over the days since the onset: bin edges, and their middles.
RATIO_EDGES = np.geomspace(1e-3, 1e4, 225)
USED = 1 / (1 + np.sqrt(RATIO_EDGES[:-1] * RATIO_EDGES[1:]))


def growth(used: Array) -> Array:
    """The share of the rise to failure that is typical once `used` of the time has passed."""
    return (1 - RUNAWAY_SHARE) * np.sqrt(used) + RUNAWAY_SHARE * used**RUNAWAY_POWER


GROWTH, EARLIER_GROWTH = growth(USED), growth(EARLIER * USED)


@dataclass(frozen=True)
class Release1Trend:
    """What is believed of failures before a component's own data is seen."""

    failure_rise: float
    """The median of ln(vibration at failure / healthy vibration)."""
    spread: float
    """The standard deviation of ln(`failure_rise`)."""
    failures: int = 0

    def forecast(self, reading: Symptoms) -> Forecast:
        log_weights = self._length_prior(reading)
        if reading.rise is not None:
            log_weights += self._level_likelihood(reading.rise)
            if reading.earlier_rise is not None:
                log_weights += self._pace_likelihood(reading.rise, reading.earlier_rise)
        failed = np.cumsum(np.exp(log_weights - log_weights.max()))
        return Forecast(RATIO_EDGES * reading.damaged_days, np.append(0, failed / failed[-1]))

    def describe(self, reading: Symptoms) -> str:
        return "trend: by a model of release 1"

    def _length_prior(self, reading: Symptoms) -> Array:
        healthy_days = max(reading.age_days - reading.damaged_days, reading.damaged_days)
        share = reading.damaged_days / USED / healthy_days
        z = np.log(share / DAMAGED_SHARE) / DAMAGED_SHARE_SPREAD
        # The last term turns a density in ln(length) into one in ln(remaining).
        return LENGTH_POWER * np.log(USED) - 0.5 * np.maximum(z, 0) ** 2 + np.log1p(-USED)

    def _level_likelihood(self, rise: float) -> Array:
        expected = self.failure_rise * GROWTH
        variance = self.spread**2 + PATH_SPREAD**2 * (1 - USED)
        error = np.log((rise + RISE_FLOOR) / (expected + RISE_FLOOR))
        return _log_student(error / np.sqrt(variance)) - 0.5 * np.log(variance)

    def _pace_likelihood(self, rise: float, earlier_rise: float) -> Array:
        """A runaway tells that the end is near, whatever the failure level. A pause tells
        nothing, as bearings also fail out of one."""
        floor = RISE_FLOOR / self.failure_rise
        expected = np.log((GROWTH + floor) / (EARLIER_GROWTH + floor))
        seen = math.log((rise + RISE_FLOOR) / (earlier_rise + RISE_FLOOR))
        return _log_student(np.maximum(seen - expected, 0) / PACE_SPREAD)


def _log_student(z: Array) -> Array:
    return -(TAIL + 1) / 2 * np.log1p(z**2 / TAIL)
