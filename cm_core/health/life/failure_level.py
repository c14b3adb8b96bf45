"""The level at which a component will fail, and so how far it still has to go."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median, pstdev
from typing import Literal, Self

from scipy.special import ndtr, ndtri

from cm_core.config.life import LifeSettings
from cm_core.health.life import constants as tuned
from cm_core.health.life.forecast import Array, in_days
from cm_core.health.life.prior import PUBLIC, Prior
from cm_core.health.life.records import FailedLife, Symptoms

Source = Literal["public", "zone", "stated", "recorded"]


@dataclass(frozen=True)
class Gap:
    """ln(level at failure / level now), as a normal law."""

    mean: float
    spread: float
    source: Source

    @property
    def is_set(self) -> bool:
        """Whether the failure level is one that the operator has set, and no estimate."""
        return self.source in ("zone", "stated")

    def quantiles(self, levels: Array | float) -> Array:
        """A component that still runs has shown that an estimated level lies further on."""
        ahead = 1.0 if self.is_set else max(ndtr(self.mean / self.spread), 1e-12)
        return self.mean - self.spread * ndtri(ahead * (1 - levels))

    @property
    def median(self) -> float:
        return max(float(self.quantiles(0.5)), 0.0)


@dataclass(frozen=True)
class FailureLevel:
    """The stated level, or else the zone limit, or else the prior's; drawn to recorded failures."""

    rise: float
    spread: float
    is_stated: bool
    failures: int = 0
    recorded_rise: float = 0.0
    recorded_spread: float = 0.0
    recorded_level: float | None = None
    """The median of ln(vibration at failure), in its own unit."""

    @classmethod
    def fit(
        cls, settings: LifeSettings, lives: Sequence[FailedLife], prior: Prior = PUBLIC
    ) -> Self:
        is_stated = settings.failure_level is not None
        rise = math.log(settings.failure_level) if settings.failure_level else prior.failure_rise
        spread = tuned.SET_LEVEL_SPREAD if is_stated else prior.failure_spread
        if settings.failure_level_spread:
            spread = settings.failure_level_spread * rise
        ends = [life.readings[-1] for life in lives if settings.learn_failure_level]
        rises = [end.rise for end in ends if end.rise is not None]
        levels = [end.level for end in ends if end.level is not None]
        if not rises:
            return cls(rise, spread, is_stated)
        level = median(levels) if levels else None
        return cls(rise, spread, is_stated, len(rises), median(rises), pstdev(rises), level)

    def gap(self, rise: float, level: float | None, zone_rise: float | None) -> Gap:
        given = Gap(self.rise - rise, self.spread, "stated" if self.is_stated else "public")
        # A limit that the healthy level already touches says nothing of failure.
        if not self.is_stated and zone_rise is not None and zone_rise > tuned.LEAST_RISE:
            given = Gap(zone_rise - rise, tuned.SET_LEVEL_SPREAD, "zone")
        if not self.failures:
            return given
        # The absolute level is safe from a poor baseline, and the rise from a sensor's mounting.
        recorded = self.recorded_rise - rise
        if level is not None and self.recorded_level is not None:
            recorded = (recorded + self.recorded_level - level) / 2
        counts_as = tuned.STATED_FAILURES if self.is_stated else 1
        share = self.failures / (self.failures + counts_as)
        variance = (1 - share) * given.spread**2 + share * self.recorded_spread**2
        variance += share * (1 - share) * (recorded - given.mean) ** 2
        return Gap(given.mean + share * (recorded - given.mean), math.sqrt(variance), "recorded")

    def gap_of(self, symptoms: Symptoms) -> Gap:
        return self.gap(symptoms.rise or 0.0, symptoms.level, symptoms.zone_rise)

    def describe(self, symptoms: Symptoms) -> str:
        gap, rise = self.gap_of(symptoms), symptoms.rise or 0.0
        times = f"{math.exp(rise + (gap.mean if gap.is_set else gap.median)):.1f} times"
        failure = {
            "public": f"assumed near {times}, as on test rigs",
            "zone": f"taken to be at the zone limit, {times}",
            "stated": f"stated to be at {times}",
            "recorded": f"expected near {times}, from {self.failures} on record",
        }[gap.source]
        return (
            f"vibration is at {math.exp(rise):.1f} times its healthy level, "
            f"{in_days(symptoms.damaged_days)} after the onset; failure is {failure}"
        )
