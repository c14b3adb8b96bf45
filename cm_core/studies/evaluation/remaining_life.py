"""Remaining-life estimates against the true ends: as they were issued, and leaving one life out."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cm_core.config.life import LifeSettings
from cm_core.health.life import LifeEstimator, LifeModel
from cm_core.health.life.constants import KEPT
from cm_core.health.life.failure_level import Gap
from cm_core.health.life.forecast import Interval
from cm_core.health.life.records import CONFIRMED, FailedLife, Symptoms
from cm_core.health.life.track import Track
from cm_core.store import Store
from cm_core.studies.evaluation.lives import DAY, Life, read_baselines, read_observations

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
    judged: list[Symptoms | None]
    """Every snapshot at `warning` or worse. One that has no level has no symptoms."""

    @cached_property
    def true_days(self) -> list[float]:
        return ((self.life.failure - _warned(self.life).index) / DAY).tolist()


def replay(life: Life, store: Store) -> Replayed:
    assert life.failure is not None
    track, judged = Track(life.times[0].timestamp()), []
    false_alarms = life.event_times("false_alarm")
    baselines = read_baselines(store, life)
    for seen in read_observations(store, life):
        while false_alarms and false_alarms[0] < seen.time:
            false_alarms.pop(0)
            track = Track(track.start_s, track.day)
        while baselines and baselines[0][0] <= seen.time:
            track.adopt(baselines.pop(0)[1])
        symptoms = track.add(seen)
        if seen.state in CONFIRMED:
            judged.append(symptoms)
    return Replayed(life, track.ended(life.failure.timestamp()), judged)


def backtest(
    settings: Mapping[str, LifeSettings], lives: Sequence[Replayed]
) -> Iterator[Estimates]:
    """For each life of one kind of component, the estimates of each estimator that has any.
    `settings` go by turbine."""
    by_end = sorted(lives, key=lambda found: found.life.times[-1])
    for left_out in lives:
        others = [other for other in by_end if other is not left_out and other.learned.readings]
        yield _as_issued(left_out.life) | _left_out(
            settings[left_out.life.turbine], left_out, others
        )


def issued_chances(life: Life) -> dict[float, list[float]]:
    """By horizon, the chance that was stated at each snapshot at `warning` or worse, or NaN."""
    rows = [json.loads(text) for text in _warned(life)["failure_chances"].fillna("{}")]
    horizons = dict.fromkeys(days for row in rows for days in row)
    return {float(days): [row.get(days, math.nan) for row in rows] for days in horizons}


def straight_line(seen: Sequence[tuple[Symptoms, Gap] | None]) -> Iterator[Interval | None]:
    """The days until a line through the log level since the first warning has crossed the gap.

    The interval is that of the gap. A line that does not rise gives no estimate.
    """
    days, rises = [], []
    for each in seen:
        if each:
            days.append(each[0].age_days)
            rises.append(each[0].rise)
        is_enough = each and len(days) >= LEAST_FOR_A_LINE
        slope, now = np.polyfit(np.subtract(days, days[-1]), rises, 1) if is_enough else (0, 0)
        if each and slope > 1e-9:
            early, middle, late = np.divide(each[1].percentiles(rises[-1] - now), slope).tolist()
            yield early, middle, late
        else:
            yield None


def no_skill(others: Sequence[FailedLife], state: str) -> Interval:
    """The percentiles of the time that other lives had left in a state; in any state, if none of
    them was in that one. A long life counts as a short one does."""
    alike = [[days for r, days in life.outcomes if r.state == state] for life in others]
    lives = list(filter(None, alike)) or [[days for _, days in life.outcomes] for life in others]
    weights = [1 / len(life) for life in lives for _ in life]
    days = np.quantile(
        np.concatenate(lives), (0.1, 0.5, 0.9), weights=weights, method="inverted_cdf"
    )
    return float(days[0]), float(days[1]), float(days[2])


def _warned(life: Life) -> pd.DataFrame:
    return life.scores[life.scores["state"].isin(CONFIRMED)]


def _as_issued(life: Life) -> Estimates:
    issued = _warned(life)[["rul_days_p10", "rul_days_p50", "rul_days_p90"]].astype(float)
    rows = issued.itertuples(index=False, name=None)
    return {"as_issued": [None if math.isnan(row[1]) else row for row in rows]}


def _left_out(settings: LifeSettings, life: Replayed, others: Sequence[Replayed]) -> Estimates:
    if not life.judged:
        return {}
    learned = [other.learned for other in others[-KEPT:]]
    model = LifeModel.fit(settings, learned)
    seen = [(each, model.forecast(each)[1]) if each else None for each in life.judged]

    def alone(estimator: LifeEstimator, symptoms: Symptoms, gap: Gap) -> Interval | None:
        found = estimator.forecast(symptoms, gap)
        return found and found.interval(symptoms.interval_days)

    estimates: Estimates = {
        name: [alone(estimator, *each) if each else None for each in seen]
        for name, estimator in model.fitted.items()
    }
    estimates["leave_one_out"] = [
        model.forecast(each)[0].interval(each.interval_days) if each else None
        for each in life.judged
    ]
    estimates["straight_line"] = list(straight_line(seen))
    if warned := [other for other in learned if other.outcomes]:
        by_state = {state: no_skill(warned, state) for state in CONFIRMED}
        estimates["no_skill"] = [by_state[state] for state in _warned(life.life)["state"]]
    return estimates
