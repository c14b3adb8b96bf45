"""What goes into a remaining-life estimate, and what comes out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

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
    """The highest ln(vibration / healthy vibration) since the onset."""
    deviations: dict[str, float] = field(default_factory=dict)
    """By indicator: smoothed, and from the channel that deviates most."""
    earlier_rise: float | None = None
    """What `rise` was at tuned.EARLIER of `damaged_days`."""


@dataclass(frozen=True)
class FailedLife:
    """The damaged stretch of a life that ended in failure."""

    age_days: float
    """The age at failure."""
    readings: tuple[Symptoms, ...]
    """From the first warning on."""

    def remaining_days(self, reading: Symptoms) -> float:
        return max(self.age_days - reading.age_days, 0.0)

    @property
    def true_days(self) -> list[float]:
        """The time that was left at each reading."""
        return [self.remaining_days(reading) for reading in self.readings]
