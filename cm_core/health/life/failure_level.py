"""The level at which a component will fail, and so how far it still has to go."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median, pvariance
from typing import Literal, NamedTuple, Self

from cm_core.config.life import LifeSettings
from cm_core.health.life.constants import LEAST_RISE, Prior
from cm_core.health.life.forecast import P90_SCORE, Interval
from cm_core.health.life.records import FailedLife


class Gap(NamedTuple):
    """ln(level at failure / level now), with its standard deviation."""

    mean: float
    spread: float
    source: Literal["public", "zone", "stated", "recorded"]

    def ahead(self, beyond: float = 0.0) -> float:
        """What is left of it. A component that still runs has some way to go, and the more so
        the less its failure level is known, so this nears 0 smoothly and never gets there."""
        softness = self.spread / 2
        steps = max((self.mean + beyond) / softness, -3.0)
        return softness * (max(steps, 0.0) + math.log1p(math.exp(-abs(steps))))

    def percentiles(self, beyond: float = 0.0) -> Interval:
        middle, far = self.ahead(beyond), self.ahead(beyond + P90_SCORE * self.spread)
        return middle**2 / far, middle, far


@dataclass(frozen=True)
class FailureLevel:
    """What is known of it from the public rigs, and from the failures on record."""

    prior: Prior
    failures: int = 0
    rise: float = 0.0
    variance: float = 0.0
    level: float | None = None
    """The median of ln(vibration at failure), in its own unit."""

    @classmethod
    def fit(cls, lives: Sequence[FailedLife], prior: Prior) -> Self:
        if not lives:
            return cls(prior)
        rises = [life.readings[-1].rise for life in lives]
        levels = [level for life in lives if (level := life.readings[-1].level) is not None]
        level = median(levels) if levels else None
        return cls(prior, len(lives), median(rises), pvariance(rises), level)

    def gap(
        self, settings: LifeSettings, rise: float, level: float | None, zone_gap: float | None
    ) -> Gap:
        """To the stated level; or else to the zone limit or the rigs' level, whichever is nearer.
        That counts as one failure beside those on record."""
        given = Gap(self.prior.failure_rise - rise, self.prior.failure_spread, "public")
        if settings.failure_level:
            given = set_gap(math.log(settings.failure_level) - rise, "stated")
        # A limit that the healthy level already touches says nothing of failure.
        elif zone_gap is not None and LEAST_RISE - rise < zone_gap < given.mean:
            given = set_gap(zone_gap, "zone")
        if settings.failure_level_spread:
            given = given._replace(spread=settings.failure_level_spread * (given.mean + rise))
        if not (self.failures and settings.learn_failure_level):
            return given
        # The absolute level is safe from a poor baseline, and the rise from a sensor's mounting.
        recorded = self.rise - rise
        if level is not None and self.level is not None:
            recorded = (recorded + self.level - level) / 2
        share = self.failures / (self.failures + 1)
        spread = math.sqrt((1 - share) * given.spread**2 + share * self.variance)
        return Gap(given.mean + share * (recorded - given.mean), spread, "recorded")


def set_gap(mean: float, source: Literal["zone", "stated"]) -> Gap:
    """The gap to a level that the operator has set is as sure as the level's own measurement."""
    return Gap(mean, LEAST_RISE / 5, source)
