"""Evidence from the same component in the other turbines of the type, at like conditions."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from cm_core.dsp.filters import MAD_TO_SIGMA
from cm_core.health.arrays import column_median
from cm_core.health.baseline.model import ChannelBaseline, expected_correlation
from cm_core.health.baseline.novelty import Comparison
from cm_core.health.evidence import constants
from cm_core.health.evidence.case import Case, Evidence
from cm_core.health.evidence.weighing import weigh
from cm_core.health.readings import Reading


def gather(case: Case) -> Iterator[Evidence]:
    # Conditions that its own baseline does not know wait until it does.
    if case.assessment.skipped or case.excuses.unlike_sisters:
        return
    for reading, _ in case.compared:
        alike = (
            (sister.baseline.version, baseline)
            for sister in case.sisters()
            if sister.baseline and (baseline := sister.baseline.channel_for(reading.setup))
            if baseline.knows(reading)
        )
        chosen = dict(islice(alike, constants.MOST_SISTERS))
        if comparison := _compare(reading, list(chosen.values())):
            version = "sisters-" + hashlib.sha256("".join(chosen).encode()).hexdigest()[:12]
            yield replace(weigh("sisters", case, reading, comparison), model_version=version)


def _compare(reading: Reading, sisters: Sequence[ChannelBaseline]) -> Comparison | None:
    """The reading against the median of what the sisters' baselines expect at its conditions."""
    if len(sisters) < constants.LEAST_SISTERS:
        return None
    watched = reading.watched
    predictions = [sister.expect(reading) for sister in sisters]
    each = np.array([expected for expected, _ in predictions])
    expected = column_median(each)
    expected[np.isfinite(each).sum(axis=0) < constants.LEAST_SISTERS] = np.nan
    if not np.isfinite(reading.logs + expected)[watched.shows_damage].any():
        return None
    least = watched.floors * constants.BETWEEN_FLOORS / np.where(watched.kinds == "line", 2, 1)
    between = np.fmax(MAD_TO_SIGMA * column_median(np.abs(each - expected)), least)
    spreads = [spread for _, spread in predictions]
    own = np.hypot(np.fmax(column_median(spreads), watched.floors), between)
    gain = constants.GAIN_SCATTER**2 * np.outer(watched.is_level, watched.is_level)
    covariance = expected_correlation(watched) * np.outer(own, own) + gain
    spread = np.sqrt(np.diag(covariance))
    threshold = max(sister.threshold for sister in sisters)
    correlation = covariance / np.outer(spread, spread)
    return Comparison.of(watched, reading.logs, expected, spread, correlation, threshold)
