"""Trend values that come every few minutes, as one robust snapshot a period.

Learning and persistence count snapshots, and assume that each has its own weather.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import groupby, pairwise, repeat
from statistics import median, median_high

import numpy as np

from cm_core.config import Fleet
from cm_core.health.baseline.constants import LIKE_POWER, LIKE_SPEED
from cm_core.health.quality.constants import IDLE_SHARE
from cm_core.records import Row


def summary_hours(fleet: Fleet, turbine: str, channel: str) -> float | None:
    """The `summarise_hours` of the source that gives this channel's trend values.

    A source that names the channel or the turbine comes before one that may give any.
    """
    feeding = [
        ((each.channel is not None, each.turbine is not None), each.summarise_hours)
        for each in fleet.sources
        if each.kind == "indicators"
        if each.turbine in (None, turbine) and each.channel in (None, channel)
    ]
    closest = max((named for named, _ in feeding), default=None)
    return next((hours for named, hours in feeding if hours and named == closest), None)


def summarised(fleet: Fleet, rows: Sequence[Row], is_over: bool) -> list[Row]:
    """One turbine's month of `features`, with a summary in place of the rows of each period.

    Periods count from the start of the month. A summary has the time of its last row, so it holds
    no hindsight. A period that may still get rows waits, unless the month `is_over`.
    """
    kept: list[Row] = []
    trends: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        (kept if row["sample_rate_hz"] else trends[row["channel"]]).append(row)
    for channel, own in trends.items():
        hours = summary_hours(fleet, own[0]["turbine"], channel)
        periods = _periods(own, timedelta(hours=hours), is_over) if hours else None
        kept += own if periods is None else (_summary(period, fleet) for period in periods)
    return sorted(kept, key=lambda row: (row["time"], row["channel"]))


def _periods(rows: Sequence[Row], length: timedelta, is_over: bool) -> Iterator[list[Row]]:
    first = rows[0]["time"].replace(day=1, hour=0, minute=0, second=0, microsecond=0)

    def number(time: datetime) -> int:
        return (time - first) // length

    *ended, last = (list(own) for _, own in groupby(rows, lambda row: number(row["time"])))
    yield from ended
    times = [row["time"] for row in rows[-len(last) - 1 :]]
    step = min((later - earlier for earlier, later in pairwise(times)), default=timedelta())
    if is_over or number(times[-1] + step) > number(times[-1]):
        yield last


def _summary(rows: Sequence[Row], fleet: Fleet) -> Row:
    """The median of each column, over the rows at the period's typical running conditions."""
    like = _at_like_conditions(rows, fleet.conditions.parked_below_rpm)
    trends = _medians([json.loads(text) for row in like if (text := row.get("trends"))])
    return (
        rows[-1] | {"rpm": None, "power_kw": None} | _medians(like) | {"trends": json.dumps(trends)}
    )


def _at_like_conditions(rows: Sequence[Row], parked_below_rpm: float) -> Sequence[Row]:
    rpms, powers = (
        np.abs(np.array([row[key] for row in rows], float)) for key in ("rpm", "power_kw")
    )
    running = rpms > max(parked_below_rpm, IDLE_SHARE * np.nanmax(rpms, initial=0))
    like = running if running.any() else np.ones(len(rows), bool)
    if running.any():
        like = like & (np.abs(rpms / median_high(rpms[like]) - 1) <= LIKE_SPEED)
    if (given := like & np.isfinite(powers)).any():
        like = given & (
            np.abs(powers - median_high(powers[given])) <= LIKE_POWER * powers[given].max()
        )
    return [row for row, is_like in zip(rows, like, strict=True) if is_like]


def _medians(rows: Sequence[Row]) -> dict[str, float]:
    medians = {}
    for name in sorted(set[str]().union(*rows)):
        column = list(map(dict.get, rows, repeat(name)))
        values = [x for x in column if x is not None] if column.count(None) < len(rows) else []
        if values and isinstance(values[0], float):
            medians[name] = median(values)
    return medians
