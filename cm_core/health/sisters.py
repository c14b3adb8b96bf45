"""The fleet reference: the same component in other turbines of the type, at like conditions."""

from collections.abc import Sequence

import numpy as np

from cm_core.dsp.filters import MAD_TO_SIGMA
from cm_core.health.arrays import column_median, column_quantile
from cm_core.health.baseline.model import EXPECTED_CORRELATION, ChannelBaseline
from cm_core.health.novelty import Comparison
from cm_core.health.readings import Reading
from cm_core.health.watched import FLOORS, IS_LEVEL, IS_SHAPE, KINDS, Vector

# With three, a median outvotes one damaged sister. More than seven add cost and little else.
LEAST_SISTERS, MOST_SISTERS = 3, 7
# Healthy turbines differ more from each other than each does from itself: by about 25 % in
# overall gain, through mounting and sensor, and by a few floors in each indicator. A fault line
# is a ratio to the recording's own noise, so it differs less.
GAIN_SCATTER = 0.25
BETWEEN_FLOORS = FLOORS * np.where(KINDS == "line", 1.5, 3)
# Weather and controllers explain only so much. Beyond that, it may be a serial defect.
MOST_SHARED = np.where(IS_LEVEL, np.log(4), 10 * FLOORS)
_GAIN_COVARIANCE = GAIN_SCATTER**2 * np.outer(IS_LEVEL, IS_LEVEL)


def compare_with_sisters(reading: Reading, sisters: Sequence[ChannelBaseline]) -> Comparison | None:
    """The reading against the median of what the sisters' baselines expect at its conditions."""
    if len(sisters) < LEAST_SISTERS:
        return None
    predictions = [sister.conditions.predict(reading.rpm, reading.power_kw) for sister in sisters]
    each = np.array([expected for expected, _ in predictions])
    expected = column_median(each)
    expected[np.isfinite(each).sum(axis=0) < LEAST_SISTERS] = np.nan
    if not np.isfinite(reading.logs + expected)[~IS_SHAPE].any():
        return None
    between = np.fmax(MAD_TO_SIGMA * column_median(np.abs(each - expected)), BETWEEN_FLOORS)
    spreads = [s.spread * doubt for s, (_, doubt) in zip(sisters, predictions, strict=True)]
    within = np.fmax(column_median(spreads), FLOORS)
    own = np.hypot(within, between)
    covariance = EXPECTED_CORRELATION * np.outer(own, own) + _GAIN_COVARIANCE
    spread = np.sqrt(np.diag(covariance))
    threshold = max(sister.threshold for sister in sisters)
    correlation = covariance / np.outer(spread, spread)
    return Comparison.of(reading.logs, expected, spread, correlation, threshold)


def shared_change(deviations: Sequence[Vector]) -> Vector | None:
    """How far most sisters now stand from their own baselines. Bearings do not fail in step."""
    if len(deviations) < LEAST_SISTERS:
        return None
    median = column_median(deviations)
    # A sister's fall excuses nothing, and a rise counts only if two thirds show half of it.
    rise = np.clip(median, 0, np.maximum(2 * column_quantile(deviations, 1 / 3), 0))
    return np.where(IS_SHAPE, median, np.minimum(rise, MOST_SHARED))
