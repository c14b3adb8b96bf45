"""When to act on a damaged component, and why. Status, pages, messages and API all say this."""

import json
from dataclasses import dataclass
from datetime import datetime, timedelta

from cm_core.health.life.constants import NOW_DAYS
from cm_core.health.life.forecast import Forecast
from cm_core.health.life.urgency import URGENCIES, Urgency, urgency_of
from cm_core.health.state.states import STALE
from cm_core.report.words import Clock, chance, in_days, period, spaced
from cm_core.store import Row


@dataclass(frozen=True)
class Advice:
    """A row of `status` at `warning` or worse, read at some time."""

    status: Row
    now: datetime
    clock: Clock

    @property
    def act_by(self) -> datetime | None:
        return self.status["act_by"]

    @property
    def is_overdue(self) -> bool:
        """From the day after the date, on the fleet's own calendar."""
        today, due = (time.astimezone(self.clock.zone) for time in (self.now, self._due))
        return due.date() < today.date()

    @property
    def deadline(self) -> str | None:
        if self.act_by is None:
            return None
        return ("overdue since " if self.is_overdue else "") + self.clock.day(self.act_by)

    @property
    def urgency(self) -> Urgency | None:
        """The days go on passing for a component that has fallen silent."""
        said, median = self.status["urgency"], self.status["rul_days_p50"]
        if not (said and self.act_by and median is not None and self._silence >= STALE):
            return said
        left = median - in_days(self._silence)
        later = urgency_of(in_days(self.act_by - self.now), left, said == "now")
        return max(said, later, key=URGENCIES.index)

    @property
    def risk(self) -> tuple[float, float] | None:
        """The planner's horizon in days, and the chance of failure within it."""
        chances = json.loads(self.status["failure_chances"] or "{}")
        return next(((float(days), each) for days, each in chances.items()), None)

    @property
    def forecast(self) -> Forecast | None:
        """Of the days from the last assessed snapshot."""
        early, middle, late = (self.status[f"rul_days_p{percent}"] for percent in (10, 50, 90))
        # An early end that lies before the next snapshot is stored as 0.
        return Forecast(early or middle**2 / late, middle, late) if middle else None

    @property
    def lead(self) -> str:
        if self.risk is None:
            return ""
        start = f" of {self.clock.day(self.status['time'])}" if self._silence >= STALE else ""
        return (
            f"The chance of failure within {period(self.risk[0])}{start} is {chance(self.risk[1])}."
        )

    @property
    def plateau(self) -> str:
        since = self.status["stable_since"]
        return f"The level has been stable since {self.clock.day(since)}." if since else ""

    @property
    def when(self) -> str:
        """What follows "Inspect". A date that lies ahead says more than an urgency does."""
        if self.act_by and not self.is_overdue and self.urgency != "now":
            return f"by {self.deadline}"
        if self.urgency in (None, "keep_watching"):
            return (
                "as soon as possible" if self.status["state"] == "alarm" else "at the next chance"
            )
        return spaced(self.urgency)

    @property
    def reasons(self) -> list[str]:
        """Why the advice is more pressing than the latest figures alone would make it."""
        status, day = self.status, self.clock.day
        given, median = status["act_by_given"], status["rul_days_p50"]
        if self.act_by is None:
            return []
        said = [f"It is {self.deadline}."] if self.is_overdue else []
        if given and median is None:
            return [*said, f"The date is held from the reading of {day(given)}."]
        if median is None:
            return said
        latest = status["time"] + timedelta(days=min(status["rul_days_p10"], 36_500))
        is_near = 0 <= in_days(self.act_by - self.now) <= NOW_DAYS / 2
        if given and day(latest) != day(self.act_by):
            said.append(
                f"The date is held from a more pressing reading, on {day(given)}; the latest "
                f"alone would give {day(latest)}."
            )
        elif is_near and median > NOW_DAYS:
            said.append("The date is near because it is the early end of a wide range.")
        if status["urgency"] == "now" and median > NOW_DAYS and not is_near:
            said.append(f"“Now” is held until the remaining life is over {2 * NOW_DAYS} days.")
        return said

    @property
    def _due(self) -> datetime:
        return self.act_by or self.now

    @property
    def _silence(self) -> timedelta:
        return self.now - self.status["time"]
