"""Remaining-life estimates against the true ends: as they were issued, and leaving one life out."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cm_core.config.life import LifeSettings
from cm_core.health.life import LifeModel
from cm_core.health.life.constants import FAILURES_KEPT
from cm_core.health.life.estimators import DEFAULT
from cm_core.health.life.failure_level import FailureLevel
from cm_core.health.life.forecast import PERCENTILES, Interval
from cm_core.health.life.metrics import no_skill
from cm_core.health.life.model import interval_of
from cm_core.health.life.records import CONFIRMED, FailedLife
from cm_core.health.life.track import Track
from cm_core.store import Store
from cm_core.studies.evaluation.lives import Life, read_baselines, read_observations

Estimates = dict[str, Sequence[Interval | None]]
"""By estimator, for each snapshot of a life at `warning` or worse."""

# A line through fewer snapshots has no error to speak of.
LEAST_FOR_A_LINE = 3


@dataclass(frozen=True, eq=False)
class Replayed:
    """A failed life, as the estimators saw it."""

    life: Life
    learned: FailedLife
    """Thinned, as the pipeline keeps it to learn from."""
    judged: FailedLife
    """Every snapshot at `warning` or worse."""


def replay(life: Life, store: Store) -> Replayed:
    assert life.failure is not None
    track, readings = Track(life.times[0].timestamp()), []
    false_alarms = life.event_times("false_alarm")
    baselines = read_baselines(store, life)
    for seen in read_observations(store, life):
        while false_alarms and false_alarms[0] < seen.time:
            false_alarms.pop(0)
            track.forget_onset()
        while baselines and baselines[0][0] <= seen.time:
            track.adopt(baselines.pop(0)[1])
        symptoms = track.add(seen)
        if symptoms and seen.state in CONFIRMED:
            readings.append(symptoms)
    learned = track.ended(life.failure.timestamp())
    return Replayed(life, learned, replace(learned, readings=tuple(readings)))


def backtest(settings: LifeSettings, lives: Sequence[Replayed]) -> Iterator[Estimates]:
    """For each life of one kind of component, the estimates of each estimator that has any."""
    by_end = sorted(lives, key=lambda found: found.life.times[-1])
    for left_out in lives:
        others = [other for other in by_end if other is not left_out and other.learned.readings]
        yield _as_issued(left_out.life) | _left_out(settings, left_out.judged, others)


def straight_line(level: FailureLevel, life: FailedLife) -> list[Interval | None]:
    """The days until a line through the log level since the first warning meets the failure level.

    The interval is that of the failure level. A line that does not rise gives no estimate.
    """
    intervals: list[Interval | None] = []
    days = np.array([symptoms.age_days for symptoms in life.readings])
    rises = np.array([symptoms.rise for symptoms in life.readings], dtype=np.float64)
    for count, symptoms in enumerate(life.readings, 1):
        known = np.flatnonzero(np.isfinite(rises[:count]))
        since = days[known] - symptoms.age_days
        slope, now = (
            np.polyfit(since, rises[known], 1) if known.size >= LEAST_FOR_A_LINE else (0, 0)
        )
        if slope < 1e-9 or math.isnan(rises[count - 1]):
            intervals.append(None)
            continue
        gap = level.gap_of(symptoms)
        gaps = replace(gap, mean=gap.mean + rises[count - 1] - now).quantiles(np.array(PERCENTILES))
        early, middle, late = (gaps / slope).tolist()
        least = symptoms.interval_days / 2
        intervals.append((max(early, 0.0), max(middle, least), max(late, least)))
    return intervals


def _as_issued(life: Life) -> Estimates:
    raised = life.scores[life.scores["state"].isin(CONFIRMED)]
    issued = raised[["rul_days_p10", "rul_days_p50", "rul_days_p90"]].astype(float)
    rows = issued.itertuples(index=False, name=None)
    return {"as_issued": [None if math.isnan(row[1]) else row for row in rows]}


def _left_out(settings: LifeSettings, life: FailedLife, others: Sequence[Replayed]) -> Estimates:
    """The choice of indicators and of estimator is made without the life too."""
    if not life.readings:
        return {}
    learned = [other.learned for other in others[-FAILURES_KEPT:]]
    model = LifeModel.fit(settings, learned)
    estimates: Estimates = {
        name: [interval_of(estimator, symptoms) for symptoms in life.readings]
        for name, estimator in model.fitted.items()
    }
    chosen = zip(estimates[model.estimator], estimates[DEFAULT], strict=True)
    estimates["leave_one_out"] = [interval or stand_in for interval, stand_in in chosen]
    estimates["straight_line"] = straight_line(FailureLevel.fit(settings, learned), life)
    if warned := [other.judged for other in others if other.judged.readings]:
        estimates["no_skill"] = no_skill(warned, life)
    return estimates
