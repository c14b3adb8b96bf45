"""What one channel's snapshot says, once its own baseline and its sisters have both been heard."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from cm_core.config.health import AlarmSettings
from cm_core.health.jumps import is_sudden_damage
from cm_core.health.novelty import Comparison
from cm_core.health.persistence import Testimony, level_of
from cm_core.health.readings import Setup
from cm_core.health.state.states import ALARM, NORMAL, WARNING, WATCH
from cm_core.health.watched import IS_SHAPE, NAMES, Vector


@dataclass(frozen=True)
class Evidence:
    setup: Setup
    level: int
    comparison: Comparison
    """The one that set the level."""
    from_sisters: bool
    fleet_wide: bool

    @classmethod
    def weigh(
        cls,
        setup: Setup,
        own: Comparison | None,
        sisters: Comparison | None,
        shared: Vector | None,
        settings: AlarmSettings,
    ) -> Self | None:
        """The worse of the two comparisons. A `shared` change is worth `watch` and no more."""
        found = []
        for comparison in filter(None, (own, sisters)):
            level = plain = level_of(comparison.ratio, settings)
            if shared is not None and plain > NORMAL:
                level = level_of(comparison.without(shared).ratio, settings)
            fleet_wide = shared is not None and level < plain and _matters(comparison, shared)
            level = max(level, WATCH) if fleet_wide else plain
            found.append(cls(setup, level, comparison, comparison is sisters, fleet_wide))
        return max(found, key=lambda evidence: evidence.level, default=None)

    @property
    def is_sudden(self) -> bool:
        return self.level == ALARM and not self.from_sisters and is_sudden_damage(self.comparison)

    def testimony(self, is_named: bool) -> Testimony:
        """A rise and a named fault are two witnesses, so together a smaller rise will do."""
        level = max(self.level, WARNING) if is_named and self.level else self.level
        rests_on = None
        if level >= WARNING:
            rises = np.where(IS_SHAPE, np.nan, self.comparison.sigmas)
            rests_on = self._measurement(int(np.nanargmax(rises)))
        return Testimony(self._source, self.setup.channel, level, rests_on, self.is_sudden)

    def measured(self) -> list[str]:
        given = np.flatnonzero(np.isfinite(self.comparison.sigmas))
        return [self.setup.channel, *map(self._measurement, given.tolist())]

    @cached_property
    def _source(self) -> str:
        return repr(self.setup)

    def _measurement(self, indicator: int) -> str:
        return f"{NAMES[indicator]} of {self._source}"


def _matters(comparison: Comparison, shared: Vector) -> bool:
    """Whether the shared change is half of this one, and not just the noise that tipped it."""
    return comparison.without(comparison.deviations - shared).novelty > comparison.novelty / 2
