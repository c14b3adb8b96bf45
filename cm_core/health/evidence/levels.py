"""What a source of evidence gives, and the strongest of it at each snapshot."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cm_core.health.baseline.novelty import Comparison
from cm_core.health.block import Block, Column, Mask
from cm_core.health.reasons import Cause

UNSEEN = -1
"""The level of a row that a source could not look at."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """What one source makes of each row of a stretch."""

    series: Column
    """A name for what is followed from snapshot to snapshot. Each series must persist by itself."""
    levels: Column
    """UNSEEN, NORMAL, WATCH, WARNING or ALARM."""
    cause: Callable[[int], Cause]
    """Why the row at some place is raised."""
    comparison: Comparison | None = None
    model_versions: Column | None = None
    """The id of each row's baseline, unless that is the component's own."""
    unshared: Column | None = None
    """Where most sisters share a rise, the level that is left of it. Elsewhere UNSEEN."""
    is_sudden: Mask | None = None
    """Where an ALARM is so plain that a warning must not wait for it to persist."""
    corroborates: bool = False
    """Whether it turns another source's watch into a warning."""


class Sign(NamedTuple):
    """The level of one series at one snapshot, and where it comes from."""

    level: int
    series: str
    channel: str
    is_fleet_wide: bool
    evidence: Evidence
    row: int


def strongest(
    evidence: Iterable[Evidence], rows: Block, *, excuse_shared: bool
) -> list[dict[str, Sign]]:
    """For each snapshot, the highest level of each series. The earlier source wins a tie."""
    snapshots, channels = rows["snapshot"].tolist(), rows["channel"].tolist()
    found: list[dict[str, Sign]] = [{} for _ in range(snapshots[-1] + 1)]
    for each in evidence:
        unshared = (
            each.unshared
            if excuse_shared and each.unshared is not None
            else np.full(len(rows), UNSEEN)
        )
        columns = each.levels.tolist(), unshared.tolist(), each.series.tolist()
        for row, (level, left, series) in enumerate(zip(*columns, strict=True)):
            if level != UNSEEN:
                signs, level = found[snapshots[row]], level if left == UNSEEN else left
                if series not in signs or level > signs[series].level:
                    signs[series] = Sign(level, series, channels[row], left != UNSEEN, each, row)
    return found
