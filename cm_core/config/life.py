"""The `life` section: what counts as failed, how to estimate it, and what is on record."""

from datetime import date, datetime
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PositiveFloat, field_validator

from cm_core.config.base import Settings


def _day(value: object) -> date:
    """Left to itself, pydantic would read a bare year as the seconds since 1970."""
    try:
        return datetime.fromisoformat(str(value)).date()
    except ValueError:
        raise ValueError("write the day as year-month-day, such as 2014-06-01") from None


Day = Annotated[date, BeforeValidator(_day)]
EstimatorName = Literal["trend", "level", "degradation", "svr"]


class LifeSettings(Settings):
    """The `life` section."""

    failure_level: float | None = Field(None, ge=1.1, le=1000)
    """The vibration at failure, as a multiple of the healthy level. By default the component's
    zone limit, or else the level at which bearings fail on test rigs."""
    failure_level_spread: float | None = Field(None, ge=0.05, le=2)
    """The standard deviation of ln(ln(level)) between failures. By default a stated level is
    taken as all but exact."""
    learn_failure_level: bool = True
    """Whether recorded failures refine the two values above."""
    horizons_days: tuple[PositiveFloat, ...] = (30.0, 90.0)
    """The chance of failure is given within each of these. The advice leads with the first."""
    estimator: EstimatorName = "trend"
    log_since: Day | None = None
    """The day from which the events hold every failure and replacement. By default that of the
    first such event, or of the first snapshot if that is earlier."""
    failures_per_year: float | None = Field(None, gt=0, le=10)
    """For one component. The plan takes it while the recorded failures are too few."""

    @field_validator("horizons_days", mode="before")
    @classmethod
    def _one_or_more(cls, days: object) -> object:
        return (days,) if isinstance(days, int | float) else days
