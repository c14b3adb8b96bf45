"""A comparison with a baseline as evidence, less any change that the whole fleet shares."""

import math
from collections.abc import Callable

import numpy as np

from cm_core.config.health import AlarmSettings
from cm_core.health.arrays import column_median, column_quantile
from cm_core.health.baseline.novelty import Comparison
from cm_core.health.evidence import constants
from cm_core.health.evidence.case import Case, Evidence
from cm_core.health.readings import Reading
from cm_core.health.reasons import Cause, Driver, Remark
from cm_core.health.state.states import NORMAL, WATCH
from cm_core.health.watchlist import Vector, WatchList


def present_deviations(case: Case, reading: Reading) -> list[Vector]:
    """How far the sisters stand from their own baselines, for those that were scored of late."""
    if not (interval := case.usual_interval(reading.channel)):
        return []
    since = case.assessment.time - constants.PRESENT_INTERVALS * interval
    latest = filter(None, (sister.deviations.get(reading.channel) for sister in case.sisters()))
    return [found for time, found in latest if time >= since]


def weigh(
    source: str,
    case: Case,
    reading: Reading,
    comparison: Comparison,
    of_sisters: Callable[[Case, Reading], list[Vector]] = present_deviations,
) -> Evidence:
    """A change that most sisters share is worth a watch and no more, unless a fault is named."""
    level, cause = _level_of(comparison.ratio, case.settings), None
    if level > NORMAL:
        cautions: tuple[Remark, ...] = ()
        theirs = [] if case.fault else of_sisters(case, reading)
        if len(theirs) >= constants.LEAST_SISTERS:
            shared = _shared_change(theirs, reading.watched)
            own_level = _level_of(comparison.without(shared).ratio, case.settings)
            # The shared part must be half of the change, and not just the noise that tipped it.
            shared_novelty = comparison.without(comparison.deviations - shared).novelty
            if own_level < level and shared_novelty > comparison.novelty / 2:
                level, cautions = max(own_level, WATCH), (Remark("fleet_wide"),)
        cause = Cause(source, _drivers(reading.channel, comparison), cautions=cautions)
    return Evidence(reading.setup.name, reading.channel, level, cause, comparison)


def _level_of(ratio: float, settings: AlarmSettings) -> int:
    limits = (settings.watch_ratio, settings.warning_ratio, settings.alarm_ratio)
    return sum(ratio >= limit for limit in limits)


def _shared_change(deviations: list[Vector], watched: WatchList) -> Vector:
    """What most of the sisters' deviations have in common. Bearings do not fail in step."""
    median = column_median(deviations)
    # A sister's fall excuses nothing, and a rise counts only if two thirds show half of it.
    rise = np.clip(median, 0, np.maximum(2 * column_quantile(deviations, 1 / 3), 0))
    most = constants.MOST_SHARED_FLOORS * watched.floors
    most[watched.is_level] = math.log(constants.MOST_SHARED_LEVEL)
    return np.where(watched.is_shape, median, np.minimum(rise, most))


def _drivers(channel: str, comparison: Comparison) -> tuple[Driver, ...]:
    """The indicators furthest out, rises first, since a change of shape only adds to them."""
    watched, sigmas = comparison.watched, np.nan_to_num(comparison.sigmas)
    is_notable = np.abs(sigmas) > constants.NOTABLE_SIGMAS
    rises = sorted(np.flatnonzero(watched.shows_damage & (sigmas > 0)), key=lambda at: -sigmas[at])
    chosen = rises[:1] + [at for at in rises[1 : constants.MOST_DRIVERS - 1] if is_notable[at]]
    shape = np.argmax(np.abs(sigmas) * watched.is_shape)
    if watched.is_shape[shape] and is_notable[shape]:
        chosen.append(shape)
    expected = watched.from_logs(comparison.expected)
    values = watched.from_logs(comparison.expected + comparison.deviations)
    return tuple(
        Driver(
            channel, watched.names[at], *(float(f"{x[at]:.4g}") for x in (values, expected, sigmas))
        )
        for at in chosen
    )
