"""Evidence from small rises that add up: a level that has climbed for months on end.

Retraining follows such a creep for a while, and no single snapshot stands out. A level that steps
up a little and then stays, as after a restart, does not count.
"""

from collections.abc import Sequence

import numpy as np

from cm_core.health.block import Block, groups
from cm_core.health.evidence.levels import UNSEEN, Evidence
from cm_core.health.evidence.stretch import Stretch
from cm_core.health.evidence.weighing import weigh
from cm_core.health.state.states import NORMAL, WARNING
from cm_core.health.watchlist import Matrix


def gather(own: Stretch, sisters: Sequence[Stretch]) -> Evidence:
    latest = own.comparison
    # A median of weeks scatters less than one snapshot does.
    spread = np.maximum(latest.spread / 2, latest.watched.floors)
    climb = latest.having(np.where(np.isnan(latest.deviations), np.nan, own.rows["climb"]), spread)
    found = weigh("creep", climb, own, sisters, _recent_rise)
    levels = np.where(found.levels > NORMAL, WARNING, found.levels)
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
