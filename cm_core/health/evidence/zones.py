"""Evidence from level zones: fixed limits that hold even where no baseline does."""

from collections.abc import Sequence

import numpy as np

from cm_core.config.health import Zones
from cm_core.health.block import Block, Column, Mask, Places
from cm_core.health.evidence.levels import UNSEEN, Evidence
from cm_core.health.evidence.stretch import Stretch
from cm_core.health.reasons import Cause, Driver
from cm_core.health.state.states import ALARM, NORMAL, WARNING

LEVELS = {None: UNSEEN, "B": NORMAL, "C": WARNING, "D": ALARM}
"""B stands for A too, as both are acceptable."""


def gather(own: Stretch, sisters: Sequence[Stretch]) -> Evidence | None:
    if not own.rows["zone"].any():
        return None
    rows, places = own.rows, worst(own)

    def cause(row: int) -> Cause:
        found = rows.only("channel", "zone_indicator", "zone_value", "zone_limit").row(row)
        return Cause("zones", (Driver(*found.values()),), rows["zone"][row])

    # Snapshots of the component's other channels must not interrupt the series.
    series = "zone of " + own.snapshots["channels"][rows["snapshot"]]
    return Evidence(series, own.on_rows(places, _levels(rows["zone"][places]), UNSEEN), cause)


def worst(own: Stretch) -> Places:
    return own.highest(_levels(own.rows["zone"]), own.rows["zone_value"] / own.rows["zone_limit"])


def measured(rows: Block, is_sound: Mask, zones: Zones) -> dict[str, Column]:
    """For each row, the zone of the level that is furthest over its limit.

    `zone_share` is the highest of the levels over its boundary C/D.
    """
    ranks, indicators = np.zeros(len(rows), int), np.full(len(rows), None, object)
    values, limits, shares = np.full((3, len(rows)), np.nan)
    for name, (lower, upper) in ((name, own) for name, own in zones if own):
        value = np.where(is_sound, rows[name], np.nan)
        rank = (value >= 0).astype(int) + (value >= lower) + (value >= upper)
        limit = np.where(value >= upper, upper, lower)
        is_worse = (rank > ranks) | ((rank == ranks) & (value / limit > values / limits))
        ranks[is_worse], indicators[is_worse] = rank[is_worse], name
        values[is_worse], limits[is_worse] = value[is_worse], limit[is_worse]
        shares = np.fmax(shares, value / upper)
    found = {"zone_indicator": indicators, "zone_value": values, "zone_limit": limits}
    return found | {"zone": np.array(list(LEVELS), object)[ranks], "zone_share": shares}


def _levels(letters: Column) -> Column:
    return np.array([LEVELS[letter] for letter in letters.tolist()])
