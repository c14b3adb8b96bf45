"""A comparison with a baseline as evidence, less any change that the whole fleet shares."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from cm_core.config.health import AlarmSettings
from cm_core.health.arrays import Array, column_quantile, median_across
from cm_core.health.baseline.novelty import Comparison
from cm_core.health.block import Block, Column, Mask, groups
from cm_core.health.evidence import constants
from cm_core.health.evidence.levels import UNSEEN, Evidence
from cm_core.health.evidence.stretch import Stretch
from cm_core.health.reasons import Cause, Driver, Remark
from cm_core.health.state.constants import MISSED_SNAPSHOTS
from cm_core.health.state.states import NORMAL, WATCH
from cm_core.health.watchlist import Matrix, WatchList


def present_deviations(sister: Stretch, rows: Block) -> Matrix:
    """How far a sister stood from its own baseline, at each row, unless it was overdue."""
    found = np.full(rows["deviations"].shape, np.nan)
    for channel, places in groups(rows["channel"]).items():
        if latest := sister.deviations.get(channel):
            times = rows["time"][places]
            since = times - MISSED_SNAPSHOTS * rows["interval"][places]
            is_present = latest.times[latest.places(times)] >= since
            found[places[is_present]] = latest.at(times[is_present])
    return found


def weigh(
    source: str,
    comparison: Comparison,
    own: Stretch,
    sisters: Sequence[Stretch],
    of_sister: Callable[[Stretch, Block], Matrix] = present_deviations,
) -> Evidence:
    """A change that most sisters share is worth a watch and no more."""
    levels = _levels(comparison.ratio, own.settings.alarms)
    unshared, raised = np.full(len(levels), UNSEEN), np.flatnonzero(levels > NORMAL)
    if raised.size and len(sisters) >= constants.LEAST_SISTERS:
        rows = own.rows.only("time", "channel", "setup", "interval", "deviations").take(raised)
        theirs = np.array([of_sister(sister, rows) for sister in sisters])
        theirs[~np.array([sister.is_in_service(rows["time"]) for sister in sisters])] = np.nan
        are_enough = np.isfinite(theirs).any(axis=2).sum(axis=0) >= constants.LEAST_SISTERS
        raised, shared = (
            raised[are_enough],
            _shared_change(theirs[:, are_enough], comparison.watched),
        )
        whole = comparison.take(raised)
        left = _levels(whole.without(shared).ratio, own.settings.alarms)
        # The shared part must be half of the change, and not just the noise that tipped it.
        is_half = whole.without(whole.deviations - shared).novelty > whole.novelty / 2
        unshared[raised] = np.where(
            is_half & (left < levels[raised]), np.maximum(left, WATCH), UNSEEN
        )
    cause = partial(
        _cause, source, comparison, own.rows["channel"], _is_level_alone(comparison, own)
    )
    return Evidence(own.rows["series"], levels, cause, comparison, unshared=unshared)


def _levels(ratios: Array, settings: AlarmSettings) -> Column:
    limits = (settings.watch_ratio, settings.warning_ratio, settings.alarm_ratio)
    return np.where(np.isnan(ratios), UNSEEN, np.searchsorted(limits, ratios, "right"))


def _shared_change(deviations: Array, watched: WatchList) -> Matrix:
    """What most of the sisters' deviations have in common. Bearings do not fail in step."""
    median = median_across(deviations)
    low = column_quantile(deviations.reshape(len(deviations), -1), 1 / 3).reshape(median.shape)
    # A sister's fall excuses nothing, and a rise counts only if two thirds show half of it.
    rise = np.clip(median, 0, np.maximum(2 * low, 0))
    most = constants.MOST_SHARED_FLOORS * watched.floors
    most[watched.is_level] = math.log(constants.MOST_SHARED_LEVEL)
    return np.where(watched.is_shape, median, np.minimum(rise, most))


def _is_level_alone(comparison: Comparison, own: Stretch) -> Mask:
    """Where impacts are measured, do not climb, and stand out neither now nor of late."""
    sigmas = np.fmax(own.comparison.sigmas, own.rows["rise"] / own.weekly_spread)
    sigmas[np.isfinite(own.rows["climb"])] = np.inf
    impacts = np.fmax(sigmas, comparison.sigmas)[:, comparison.watched.is_impulsive]
    return np.fmax.reduce(impacts, axis=1) <= constants.NOTABLE_SIGMAS


def _cause(
    source: str, comparison: Comparison, channels: Column, is_level_alone: Mask, row: int
) -> Cause:
    """Its drivers are the indicators furthest out, rises first, as a change of shape only adds."""
    watched, sigmas = comparison.watched, comparison.sigmas[row].tolist()
    rises = sorted((at for at in watched.rising if sigmas[at] > 0), key=lambda at: -sigmas[at])
    chosen = rises[:1] + [
        at for at in rises[1 : constants.MOST_DRIVERS - 1] if sigmas[at] > constants.NOTABLE_SIGMAS
    ]
    if shapes := [at for at in watched.changing if abs(sigmas[at]) > constants.NOTABLE_SIGMAS]:
        chosen.append(max(shapes, key=lambda at: abs(sigmas[at])))
    figures, channel = comparison.figures[row].tolist(), channels[row]
    drivers = [Driver(channel, watched.names[at], *figures[at]) for at in chosen]
    return Cause(
        source, tuple(drivers), cautions=(Remark("level_alone"),) if is_level_alone[row] else ()
    )
