"""Remaining life for one kind of component, across the turbines that have it."""

import math
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from cm_core.config.life import LifeSettings
from cm_core.health.life.ages import Ages
from cm_core.health.life.constants import KEPT, LEAST_FAILURES, LEAST_RISE
from cm_core.health.life.failure_level import Gap, set_gap
from cm_core.health.life.forecast import Interval
from cm_core.health.life.model import LifeModel
from cm_core.health.life.records import CONFIRMED, Estimate, FailedLife, Observation, Symptoms
from cm_core.health.life.track import Track
from cm_core.health.life.urgency import undated_urgency

if TYPE_CHECKING:  # It loads numba, which reading a stored estimate does not need.
    from cm_core.health.baseline.model import Baseline

_NO_LAW = f"none: no damage has been found, and age alone needs {LEAST_FAILURES} recorded failures"
_UNCONFIRMED = "none: a rise is being watched, but damage is not confirmed"
_NO_LEVEL = "none: no trend yet, since no vibration level has been compared with a baseline"
_NO_RISE = "none: no trend yet, since the vibration has hardly left its healthy level"
_FAILURE_LEVELS = {
    "public": "assumed near {:.1f} times, as on test rigs",
    "zone": "taken to be at the zone limit, {:.1f} times",
    "stated": "stated to be at {:.1f} times",
    "recorded": "expected near {:.1f} times, from {} on record",
}


@dataclass
class Prognosis:
    """Feed it snapshots and ends of lives in order of time. It never looks ahead.

    A pydantic `TypeAdapter` saves it, and restores it to carry on exactly.
    """

    settings: LifeSettings
    ages: Ages = field(default_factory=Ages)
    tracks: dict[str, Track] = field(default_factory=dict)
    failures: list[FailedLife] = field(default_factory=list)
    learned: str = ""
    """The model that was fitted to `failures`, as JSON."""

    def __post_init__(self) -> None:
        saved = self.learned and LifeModel.from_json(self.learned)
        self._model = saved or LifeModel.fit(self.settings, [])

    def observe(
        self, turbine: str, seen: Observation, settings: LifeSettings | None = None
    ) -> Estimate:
        """The estimate after one more snapshot. `settings` are the turbine's own, if it has any."""
        settings, time_s = settings or self.settings, seen.time.timestamp()
        if turbine not in self.ages.first_seen:
            self.ages.see(turbine, time_s / 86_400)
        track = self.tracks.get(turbine) or self.tracks.setdefault(turbine, Track(time_s))
        symptoms, estimate = track.add(seen), Estimate(None, None, None, _NO_LAW)
        if worst := track.worst:
            rise = max(worst.rise.value, 0.0)
            gap = self._model.failure_level.gap(settings, rise, track.level, track.zone_gap)
            estimate.health_indicator = rise / max(rise + gap.mean, LEAST_RISE)
        estimate.urgency = undated_urgency(seen.state, has_level=symptoms is not None)
        if symptoms:
            self._from_damage(estimate, seen.time, symptoms, track, settings)
        elif estimate.urgency:
            estimate.basis = _NO_LEVEL if seen.state in CONFIRMED else _UNCONFIRMED
        elif outlook := self.ages.outlook(turbine, time_s / 86_400, settings.horizons_days):
            (estimate.p10, estimate.p50, estimate.p90), estimate.chances = outlook
            estimate.basis = (
                f"age: no damage has been found, so from the ages of {self.ages.failures} failed "
                "components and of those that have not failed"
            )
        if seen.state in CONFIRMED and (due := track.deadline).act_by:
            estimate.urgency, estimate.act_by = due.urgency, due.act_by
            estimate.act_by_given = due.given
        return estimate

    def end_life(self, turbine: str, time: datetime, failed: bool) -> None:
        """A failure or a replacement, also from before monitoring. A new life follows."""
        track = self.tracks.pop(turbine, None)
        was_damaged = track is not None and track.state in CONFIRMED
        self.ages.end(turbine, time.timestamp() / 86_400, failed, was_damaged)
        if failed and track and (life := track.ended(time.timestamp())).readings:
            self.failures = [*self.failures[1 - KEPT :], life]
            self._model = LifeModel.fit(self.settings, self.failures).backtested(self.failures)
            self.learned = self._model.to_json()

    def adopt(self, baseline: "Baseline") -> None:
        if baseline.turbine in self.tracks:
            self.tracks[baseline.turbine].adopt(baseline)

    def forget_onset(self, turbine: str) -> None:
        """What looked like damage was a false alarm, so all is measured afresh."""
        if track := self.tracks.get(turbine):
            self.tracks[turbine] = Track(track.start_s, track.day)

    def model(self) -> LifeModel | None:
        """The model in use. None until a failure that was warned of is on record."""
        return self._model if self.learned else None

    def _from_damage(
        self,
        estimate: Estimate,
        time: datetime,
        now: Symptoms,
        track: Track,
        settings: LifeSettings,
    ) -> None:
        forecast, gap, estimator = self._model.forecast(now, settings)
        days = forecast.interval(now.interval_days)
        estimate.limit_days, estimate.limit_basis = _limit(settings, now, track, gap, days)
        if stable_days := track.stable_days(now):
            estimate.stable_since = time - timedelta(seconds=round(stable_days * 86_400))
        if not (self.failures or gap.mean <= 0 or now.highest_rise > LEAST_RISE):
            estimate.basis = _NO_RISE
            return
        estimate.p10, estimate.p50, estimate.p90 = days
        estimate.chances = {horizon: forecast.chance(horizon) for horizon in settings.horizons_days}
        estimate.model_version = self._model.version if self.learned else None
        failure = _FAILURE_LEVELS[gap.source].format(
            math.exp(now.rise + gap.mean), len(self.failures)
        )
        estimate.basis = (
            f"{estimator}: vibration is at {math.exp(now.rise):.1f} times its healthy level, "
            f"{now.damaged_days:.{int(now.damaged_days < 10)}f} days after the onset; "
            f"failure is {failure}"
        )
        track.deadline.update(time, days)


def _limit(
    settings: LifeSettings, now: Symptoms, track: Track, to_failure: Gap, life: Interval
) -> tuple[Interval | None, str | None]:
    """The days to the zone limit, or else to the stated failure level, and that in words."""
    if now.zone_gap is not None:
        name, gap = "zone limit (C/D)", set_gap(now.zone_gap, "zone")
        growth = track.zone_margins.growth(now.age_days, -now.zone_gap)
    elif settings.failure_level:
        gap = set_gap(math.log(settings.failure_level) - now.rise, "stated")
        name, growth = "stated failure level", now.growth
    else:
        return None, None
    if gap.mean <= 0:
        return (0.0, 0.0, 0.0), f"the level has reached its {name}"
    basis = f"the level is at {100 * math.exp(-gap.mean):.0f} % of its {name}"
    if growth is None or growth.steadiness < 0.5:
        return None, f"{basis}, and is not growing steadily"
    if gap.source == to_failure.source:  # One event must not have two forecasts.
        return life, basis
    return growth.passage(gap.percentiles()).interval(now.interval_days), basis
