"""How soon to act, in words that a planner can use and that hold still."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from cm_core.health.life import constants as tuned
from cm_core.health.life.forecast import Interval

Urgency = Literal["keep_watching", "within_months", "within_weeks", "now"]
URGENCIES: tuple[Urgency, ...] = get_args(Urgency)


def urgency_of(
    state: str, has_level: bool, days: Interval | None, limit_days: Interval | None
) -> Urgency:
    """What one snapshot alone calls for, from the days to failure and those to a limit."""
    if days and days[1] <= tuned.NOW_DAYS:
        return "now"
    early = min((math.sqrt(e[0] * e[1]) for e in (days, limit_days) if e), default=math.inf)
    by_days = (early <= tuned.MONTHS_DAYS) + (early <= tuned.WEEKS_DAYS)
    # An alarm is never just watched, and nor is damage whose growth cannot be seen.
    return URGENCIES[max(by_days, (state == "alarm") + (not has_level))]


@dataclass
class HeldUrgency:
    """It rises at once, and falls only when less has been called for over a long spell."""

    urgency: Urgency = "keep_watching"
    calm_snapshots: int = 0
    calm_since_day: float = 0.0
    calm_urgency: Urgency = "within_months"
    """The most that the calm spell has called for. Damage that once had a date is planned for."""

    def update(self, called_for: Urgency, damaged_days: float) -> Urgency:
        if URGENCIES.index(called_for) >= URGENCIES.index(self.urgency):
            self._hold(called_for, damaged_days)
            return called_for
        self.calm_snapshots += 1
        self.calm_urgency = max(self.calm_urgency, called_for, key=URGENCIES.index)
        is_long = damaged_days - self.calm_since_day >= tuned.CALM_SHARE * damaged_days
        if is_long and self.calm_snapshots >= tuned.CALM_SNAPSHOTS:
            self._hold(self.calm_urgency, damaged_days)
        return self.urgency

    def _hold(self, urgency: Urgency, day: float) -> None:
        self.urgency, self.calm_since_day = urgency, day
        self.calm_snapshots, self.calm_urgency = 0, "within_months"
