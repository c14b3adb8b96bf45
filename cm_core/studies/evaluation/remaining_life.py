"""Remaining-life estimates against the true ends: as they were issued, and leaving one life out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from cm_core.config.life import LifeSettings
from cm_core.health.life import LifeModel, Observation
from cm_core.health.life.constants import FAILURES_KEPT
from cm_core.health.life.metrics import Figures, life_figures, no_skill
from cm_core.health.life.records import CONFIRMED, FailedLife
from cm_core.health.life.track import Track
from cm_core.studies.evaluation.lives import DAY, Life


@dataclass(frozen=True, eq=False)
class Replayed:
    """A failed life, as the estimators saw it."""

    life: Life
    learned: FailedLife
    """Thinned, as the pipeline keeps it to learn from."""
    judged: FailedLife
    """Every snapshot at `warning` or worse."""


def replay(
    life: Life, failure: datetime, deviations: Mapping[datetime, Mapping[str, float]]
) -> Replayed:
    track, readings = Track(life.times[0].timestamp()), []
    false_alarms = life.event_times("false_alarm")
    for time, state, novelty, threshold in life.scores[
        ["state", "novelty", "threshold"]
    ].itertuples():
        while false_alarms and false_alarms[0] < time:
            false_alarms.pop(0)
            track.forget_onset()
        reading = track.add(Observation(time, state, deviations.get(time, {}), novelty, threshold))
        if reading and state in CONFIRMED:
            readings.append(reading)
    learned = track.ended(failure.timestamp())
    return Replayed(life, learned, replace(learned, readings=tuple(readings)))


def backtest(settings: LifeSettings, lives: Sequence[Replayed]) -> Iterator[dict[str, Figures]]:
    """For each life of one kind of component, the figures of each estimator that has any."""
    by_end = sorted(lives, key=lambda found: found.life.times[-1])
    for left_out in lives:
        others = [other for other in by_end if other is not left_out and other.learned.readings]
        yield _as_issued(left_out.life) | _left_out(settings, left_out.judged, others)


def _as_issued(life: Life) -> dict[str, Figures]:
    raised = life.scores[life.scores["state"].isin(CONFIRMED)]
    issued = raised[["rul_days_p10", "rul_days_p50", "rul_days_p90"]].dropna()
    if issued.empty:
        return {}
    true_days = (life.failure - issued.index) / DAY
    return {"as_issued": life_figures(true_days, list(issued.itertuples(index=False)))}


def _left_out(
    settings: LifeSettings, life: FailedLife, others: Sequence[Replayed]
) -> dict[str, Figures]:
    """The choice of indicators and of estimator is made without the life too."""
    if not life.readings:
        return {}
    model = LifeModel.fit(settings, [other.learned for other in others[-FAILURES_KEPT:]])
    estimates = {name: model.intervals(life.readings, name) for name in model.fitted}
    estimates["leave_one_out"] = estimates[model.estimator]
    if warned := [other.judged for other in others if other.judged.readings]:
        estimates["no_skill"] = no_skill(warned, life)
    return {name: life_figures(life.true_days, found) for name, found in estimates.items()}
