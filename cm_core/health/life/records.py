"""What goes into a remaining-life estimate, and what comes out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from cm_core.health.life.forecast import Interval
from cm_core.health.life.growth import Growth
from cm_core.health.life.urgency import Urgency

CONFIRMED = ("warning", "alarm")
"""The states in which damage is taken as real."""


@dataclass(frozen=True, slots=True)
class Observation:
    """A component at one snapshot that was not skipped."""

    time: datetime
    state: str
    deviations: Mapping[str, float]
    """By "<channel>:<indicator>": the distance from the healthy baseline, on a log scale."""
    novelty: float | None = None
    threshold: float | None = None
    values: Mapping[str, float] = field(default_factory=dict)
    """What was measured, under the same keys."""
    zone_share: float | None = None
    """The highest of the levels that have zones, over its limit (the boundary C/D)."""
    is_learning: bool = False
    """Whether it has no baseline of its own, so that any deviations are from its sisters'."""


@dataclass(frozen=True, slots=True)
class Estimate:
    """Days to failure, as the 10th, 50th and 90th percentile. None where there is no basis."""

    p10: float | None
    p50: float | None
    p90: float | None
    basis: str
    """What the estimate rests on, or why there is none."""
    chances: dict[float, float] = field(default_factory=dict)
    """The probability of failure within each horizon, by its length in days."""
    health_indicator: float | None = None
    """0 when healthy, and 1 at the level of a typical failure."""
    model_version: str | None = None
    urgency: Urgency | None = None
    limit_days: Interval | None = None
    """The same percentiles of the days until the level reaches the limit that is set for it."""
    limit_basis: str | None = None
    """Which limit that is, or why there are no days to it. None if no limit is set."""


@dataclass(frozen=True, slots=True)
class Symptoms:
    """All that an estimator knows of a damaged component at one snapshot."""

    state: str
    age_days: float
    damaged_days: float
    """The time since the onset."""
    interval_days: float
    """The usual time between snapshots."""
    rise: float | None
    """ln(vibration / healthy vibration), smoothed, on the worst channel."""
    deviations: dict[str, float] = field(default_factory=dict)
    """By indicator: smoothed, and from the channel that deviates most."""
    earlier_rise: float | None = None
    """What `rise` was at the share EARLIER of `damaged_days`."""
    level: float | None = None
    """ln(vibration) in its own unit, at the component's usual speed and power."""
    zone_rise: float | None = None
    """The `rise` at which the zone limit is met."""
    growth: Growth | None = None
    """The curve that `rise` has followed since the onset, if it has clearly grown."""
    is_rising: bool = True
    """False if the level has hardly left its healthy value, or has long stood still."""
    highest_rise: float = 0.0
    """Since the onset. Faults heal for a while, but the damage stays."""

    @property
    def damage(self) -> float:
        return max(self.rise or 0.0, self.highest_rise)

    @property
    def late_rise(self) -> float:
        """What the level has gained since `earlier_rise`."""
        if self.rise is None or self.earlier_rise is None:
            return 0.0
        return max(self.rise - self.earlier_rise, 0.0)


@dataclass(frozen=True)
class FailedLife:
    """The damaged stretch of a life that ended in failure."""

    age_days: float
    """The age at failure."""
    readings: tuple[Symptoms, ...]
    """From the first warning on."""

    def remaining_days(self, symptoms: Symptoms) -> float:
        return max(self.age_days - symptoms.age_days, 0.0)

    @property
    def true_days(self) -> list[float]:
        """The time that was left at each reading."""
        return [self.remaining_days(symptoms) for symptoms in self.readings]
