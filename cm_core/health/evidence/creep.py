"""Evidence from small rises that add up: a level that has climbed for months on end.

Retraining follows such a creep for a while, and no single snapshot stands out. A level that steps
up a little and then stays, as after a restart, does not count. A level also climbs with the
process or the season, so without impacts it must climb further for a warning than for a watch.
"""

from collections.abc import Sequence

import numpy as np

from cm_core.config.health import AlarmSettings
from cm_core.health.block import Block, groups
from cm_core.health.evidence import constants
from cm_core.health.evidence.levels import UNSEEN, Evidence
from cm_core.health.evidence.stretch import Stretch
from cm_core.health.evidence.weighing import weigh
from cm_core.health.state.states import NORMAL, WARNING, WATCH
from cm_core.health.watchlist import Matrix


def gather(own: Stretch, sisters: Sequence[Stretch]) -> Evidence:
    latest, alarms = own.comparison, own.settings.alarms
    rise = np.where(np.isnan(latest.deviations), np.nan, own.rows["climb"])
    climb = latest.having(rise, own.weekly_spread)
    found = weigh("creep", climb, own, sisters, _recent_rise)
    has_impacts = (climb.sigmas > constants.NOTABLE_SIGMAS) @ latest.watched.is_impulsive
    wide = np.fmax(own.weekly_spread, constants.FIRST_SCATTER_SHARE * own.rows["first_spread"])
    alone = latest.having(rise, wide)
    # Months of evidence need only a watch's ratio, but no less of a warning's than by default.
    least = max(alarms.watch_ratio, AlarmSettings().watch_ratio * alarms.warning_ratio)
    is_warning = np.where(has_impacts, climb.ratio, alone.ratio) >= least
    levels = np.where(is_warning, WARNING, np.minimum(found.levels, WATCH))
    unshared = np.where(found.unshared == UNSEEN, UNSEEN, NORMAL)
    return Evidence("creep of " + found.series, levels, found.cause, unshared=unshared)


def _recent_rise(sister: Stretch, rows: Block) -> Matrix:
    """A season lifts the whole fleet, and each sister's retraining has followed it too."""
    found = np.full(rows["deviations"].shape, np.nan)
    for setup, places in groups(rows["setup"]).items():
        for theirs, rises in sister.recent_rises.items():
            if theirs.matches(setup):
                found[places] = rises.at(rows["time"][places])
    return found
