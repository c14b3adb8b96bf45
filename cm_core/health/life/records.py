"""What goes into a remaining-life estimate, and what comes out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from cm_core.health.life.course import Growth
from cm_core.health.life.forecast import Interval
from cm_core.health.life.urgency import Urgency

CONFIRMED = ("warning", "alarm")
"""The states in which damage is taken as real."""
Numbers = Mapping[str, float]
"""By indicator. One that is missing is left out."""


@dataclass(slots=True)
class Observation:
    """A component at one snapshot that was not skipped."""

    time: datetime
    state: str
    deviations: Mapping[str, Numbers]
    """By channel: the distance from the healthy baseline, on a log scale."""
    novelty: float | None = None
    threshold: float | None = None
    values: Mapping[str, Numbers] = field(default_factory=dict)
    """What was measured, under the same keys."""
    zone_share: float | None = None
    """The highest of the levels that have zones, over its limit (the boundary C/D)."""
    is_learning: bool = False
    """Whether it has no baseline of its own, so that any deviations are from its sisters'."""


@dataclass(slots=True)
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
    act_by: datetime | None = None
    act_by_given: datetime | None = None
    """The snapshot whose p10 gave that date. If it is an earlier one, the date is being held."""
    stable_since: datetime | None = None


@dataclass(slots=True)
class Symptoms:
    """All that an estimator knows of a damaged component at one snapshot."""

    state: str
    age_days: float
    """The time since this life's first snapshot."""
    damaged_days: float
    """The time since the onset."""
    interval_days: float
    """The usual time between snapshots."""
    rise: float
    """ln(vibration / healthy vibration), smoothed, on the worst channel."""
    late_rise: float = 0.0
    """What `rise` has gained lately."""
    deviations: dict[str, float] = field(default_factory=dict)
    """That channel's, by indicator, and smoothed."""
    level: float | None = None
    """ln(vibration) in its own unit, at the component's usual speed and power."""
    zone_gap: float | None = None
    """ln(zone limit / the level that has the zone), near full load."""
    growth: Growth | None = None
    """The curve that the level has followed, if it has grown."""
    highest_rise: float = 0.0
    """Since the first warning. Faults heal for a while, but the damage stays."""


@dataclass(frozen=True)
class FailedLife:
    """The damaged stretch of a life that ended in failure."""

    age_days: float
    """The age at failure."""
    readings: tuple[Symptoms, ...]
    """From the first warning on."""

    @property
    def outcomes(self) -> list[tuple[Symptoms, float]]:
        """Each reading that had time left, with those days."""
        return [
            (r, self.age_days - r.age_days) for r in self.readings if r.age_days < self.age_days
        ]
