"""What a source of evidence is given: one component between two events."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cm_core.config.resolved import ComponentSettings
from cm_core.health.arrays import Array
from cm_core.health.baseline.novelty import Comparison
from cm_core.health.block import DAY, Block, Column, Mask, Places, Steps
from cm_core.health.evidence import constants
from cm_core.health.quality.refusals import LEARNING
from cm_core.health.readings import Setup


@dataclass(frozen=True)
class Excuses:
    """What no longer counts, because someone looked at the bearing and found it sound."""

    unlike_sisters: bool = False
    fault: str | None = None


@dataclass(frozen=True, eq=False)
class Stretch:
    rows: Block
    """A row for each channel of each snapshot. The columns are those of `assessments`, with the
    number of the row's `snapshot`, the name of its `series`, the usual `interval` between its
    channel's snapshots, and the `rise`, `climb` and `first_spread` of its `Weeks`."""
    comparison: Comparison
    """With the component's own baseline."""
    settings: ComponentSettings
    excuses: Excuses
    # Its sisters look at the rest, each as of its own times.
    baselines: Steps
    last_snapshots: Steps
    deviations: dict[str, Steps]
    """By channel."""
    recent_rises: dict[Setup, Steps]
    """The median of the last weeks, above the first baseline."""

    @cached_property
    def kind(self) -> str:
        return repr((self.settings.hardware, self.comparison.watched.names))

    def is_in_service(self, times: Column) -> Mask:
        is_heard = times - self.last_snapshots.at(times) <= constants.IN_SERVICE_DAYS * DAY
        return is_heard & self.baselines.at(times).astype(bool)

    @cached_property
    def weekly_spread(self) -> Array:
        """A median of weeks scatters less than one snapshot does."""
        return np.maximum(self.comparison.spread / 2, self.comparison.watched.floors)

    def values(self, indicator: str) -> Array:
        """One watched indicator, with NaN in the rows that cannot be used."""
        return self.comparison.watched.pick(self.rows["values"], indicator)

    @cached_property
    def snapshots(self) -> Block:
        """A row for each time."""
        rows = self.rows
        starts = np.flatnonzero(np.diff(rows["snapshot"], prepend=-1))
        is_scored = np.logical_or.reduceat(np.isfinite(rows["novelty"]), starts)
        learns = np.array([each in LEARNING for each in rows["unscored"].tolist()])
        is_learning = ~is_scored & np.logical_or.reduceat(learns, starts)
        return Block(
            {
                "time": rows["time"][starts],
                "first_row": starts,
                "channels": np.add.reduceat(rows["channel"] + " ", starts),
                "has_values": np.logical_or.reduceat(rows["has_values"], starts),
                "is_learning": is_learning,
                "is_skipped": ~is_scored & ~is_learning,
            }
        )

    def rows_of(self, snapshot: int) -> range:
        return range(*self.rows["snapshot"].searchsorted([snapshot, snapshot + 1]))

    def highest(self, *keys: Column) -> Places:
        """For each snapshot, the first of its rows with the highest keys. NaN is the lowest."""
        order = np.lexsort([*(-key for key in reversed(keys)), self.rows["snapshot"]])
        return order[self.snapshots["first_row"]]

    def on_rows(self, places: Places, levels: Column, otherwise: Any) -> Column:
        """A column with a value for each snapshot, which stands in that snapshot's chosen row."""
        column = np.full(len(self.rows), otherwise, levels.dtype)
        column[places] = levels
        return column
