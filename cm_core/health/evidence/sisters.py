"""Evidence from the same component in the other turbines of the type, at like conditions."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from cm_core.dsp.compiled import kernel
from cm_core.dsp.filters import MAD_TO_SIGMA
from cm_core.health.arrays import Array, column_median
from cm_core.health.baseline.model import ChannelBaseline, expected_correlation
from cm_core.health.baseline.novelty import Comparison
from cm_core.health.evidence import constants
from cm_core.health.evidence.case import Case, Evidence
from cm_core.health.evidence.weighing import weigh
from cm_core.health.readings import Reading
from cm_core.health.watchlist import Vector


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
        if comparison := against_sisters(reading, list(chosen.values())):
            version = "sisters-" + hashlib.sha256("".join(chosen).encode()).hexdigest()[:12]
            yield replace(weigh("sisters", case, reading, comparison), model_version=version)


def against_sisters(reading: Reading, sisters: Sequence[ChannelBaseline]) -> Comparison | None:
    """The reading against the median of what the sisters' baselines expect at its conditions."""
    if len(sisters) < constants.LEAST_SISTERS:
        return None
    watched = reading.watched
    each, spreads = np.array([sister.expect(reading) for sister in sisters]).swapaxes(0, 1)
    expected = column_median(each, constants.LEAST_SISTERS)
    if not watched.can_show_damage(reading.logs + expected):
        return None
    least = watched.floors * constants.BETWEEN_FLOORS / (1 + watched.is_line)
    between = np.fmax(MAD_TO_SIGMA * column_median(np.abs(each - expected)), least)
    own = np.hypot(np.fmax(column_median(spreads), watched.floors), between)
    gain = constants.GAIN_SCATTER * watched.is_level
    spread, correlation = _with_shared(own, expected_correlation(watched), gain)
    threshold = max(sister.threshold for sister in sisters)
    return Comparison.of(watched, reading.logs, expected, spread, correlation, threshold)


@kernel
def _with_shared(spread: Vector, correlation: Array, shared: Vector) -> tuple[Vector, Array]:
    """The spread and correlation, once a scatter is added that moves indicators as one."""
    total, joint = np.empty(spread.size), np.empty(correlation.shape)
    for i in range(spread.size):
        total[i] = math.sqrt(spread[i] ** 2 + shared[i] ** 2)
        for j in range(i + 1):
            covariance = correlation[i, j] * spread[i] * spread[j] + shared[i] * shared[j]
            joint[i, j] = joint[j, i] = covariance / (total[i] * total[j])
    return total, joint
