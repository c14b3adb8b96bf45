"""Scores as the points of metric series, and a summary by which new points are told from old."""

import math
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from cm_core.health.state.states import LEVELS
from cm_core.store import Row, Store
from cm_core.store.files import digest

COLUMNS = ("novelty", "threshold", "rul_days_p10", "rul_days_p50", "rul_days_p90")
STATE_LEVEL, RATIO = "state_level", "novelty_ratio"
SERIES = (*COLUMNS, STATE_LEVEL, RATIO)
# A quiet bearing's novelty is often zero, which a logarithmic axis draws as a stripe to its foot.
LEAST_RATIO = 0.1


class Point(NamedTuple):
    time_ms: int
    name: str
    value: float


Months = dict[str, list[Point]]
"""A component's points, in order of time, by month."""
Sent = dict[str, tuple[int, str]]
"""What was sent of a component: each month's number of points, and their digest."""


def milliseconds(time: datetime) -> int:
    """A time as MLflow counts it."""
    return round(time.timestamp() * 1000)


def read_points(store: Store, turbine: str, months: Iterable[str]) -> dict[str, Months]:
    """The points of some months, by component."""
    found: dict[str, Months] = defaultdict(lambda: defaultdict(list))
    for month in sorted(months):
        for row in store.scores.part(turbine, month).rows(["component", "time", "state", *COLUMNS]):
            found[row["component"]][month] += _points(row)
    return found


def as_sent(months: Months) -> Sent:
    return {month: (len(points), digest(points)) for month, points in months.items()}


def appended(sent: Sent, months: Months, changed: set[str]) -> list[Point] | None:
    """The points that follow those that were sent; None if those that were sent have changed."""
    news: list[Point] = []
    for month in sorted(changed):
        points = months.get(month, [])
        count, logged = sent.get(month, (0, digest([])))
        if digest(points[:count]) != logged:
            return None
        news += points[count:]
    return news


def _points(score: Row) -> list[Point]:
    values = {name: score[name] for name in COLUMNS}
    values[STATE_LEVEL] = LEVELS.index(score["state"]) if score["state"] in LEVELS else None
    if score["novelty"] is not None and score["threshold"]:
        values[RATIO] = max(score["novelty"] / score["threshold"], LEAST_RATIO)
    time_ms = milliseconds(score["time"])
    return [
        Point(time_ms, name, float(value))
        for name, value in values.items()
        # MLflow refuses times before 1970, which a logger with a flat battery can write.
        if value is not None and math.isfinite(value) and time_ms >= 0
    ]
