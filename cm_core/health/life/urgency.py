"""By when to act, and how pressing that is. Both are read off the forecast."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal, get_args

from cm_core.health.life.constants import NOW_DAYS, WEEKS_DAYS
from cm_core.health.life.forecast import Interval

Urgency = Literal["keep_watching", "within_months", "within_weeks", "now"]
URGENCIES: tuple[Urgency, ...] = get_args(Urgency)


def urgency_of(due_days: float, median_days: float, was_now: bool) -> Urgency:
    """From the days until the act-by date, negative once it is overdue, and the median.

    "Now" is an even chance of failure within NOW_DAYS. Up to twice those days it also stands for
    a date in the coming week, and stays once it has been said, so that it does not flicker.
    """
    is_pressing = was_now or 0 <= due_days <= NOW_DAYS / 2
    if median_days <= (2 * NOW_DAYS if is_pressing else NOW_DAYS):
        return "now"
    return "within_weeks" if due_days <= WEEKS_DAYS else "within_months"


def undated_urgency(state: str, has_level: bool = False) -> Urgency | None:
    """With no forecast, the state decides. Damage whose growth cannot be seen is a step higher."""
    steps = {"watch": 0, "warning": not has_level, "alarm": 1 + (not has_level)}
    return URGENCIES[steps[state]] if state in steps else None


@dataclass
class Deadline:
    """The earliest date that p10 has given. It can come nearer, but it never slides."""

    act_by: datetime | None = None
    given: datetime | None = None
    urgency: Urgency | None = None

    def update(self, time: datetime, days: Interval) -> None:
        # A curve that is all but flat gives more days than a date can hold.
        date = time + timedelta(seconds=round(min(days[0], 36_500) * 86_400))
        if self.act_by is None or date < self.act_by:
            self.act_by, self.given = date, time
        due_days = (self.act_by - time) / timedelta(days=1)
        self.urgency = urgency_of(due_days, days[1], self.urgency == "now")
