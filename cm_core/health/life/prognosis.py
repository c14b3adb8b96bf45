"""Remaining life for one kind of component, across the turbines that have it."""

import math
from dataclasses import dataclass, field
from datetime import datetime

from cm_core.config.life import LifeSettings
from cm_core.health.baseline.model import Baseline
from cm_core.health.life import constants as tuned
from cm_core.health.life.ages import Ages
from cm_core.health.life.failure_level import FailureLevel
from cm_core.health.life.limit import days_to_limit
from cm_core.health.life.model import LifeModel
from cm_core.health.life.records import Estimate, FailedLife, Observation, Symptoms
from cm_core.health.life.track import Track
from cm_core.health.life.urgency import urgency_of

UNCONFIRMED = "none: a rise is being watched, but damage is not confirmed"
TOO_FEW_FAILURES = (
    f"none: no damage has been found, and age alone needs {tuned.LEAST_FAILURES} recorded failures"
)


@dataclass
class Prognosis:
    """Feed it snapshots and ends of lives in order of time. It never looks ahead.

    A pydantic `TypeAdapter` saves it, and restores it to carry on exactly.
    """

    settings: LifeSettings
    tracks: dict[str, Track] = field(default_factory=dict)
    ages: Ages = field(default_factory=Ages)
    failures: list[FailedLife] = field(default_factory=list)
    learned: str = ""
    """The model that was fitted to `failures`, as JSON."""

    def __post_init__(self) -> None:
        saved = self.learned and LifeModel.from_json(self.learned)
        self._model = saved or LifeModel.fit(self.settings, [])
        self._fits: dict[LifeSettings, tuple[LifeModel, FailureLevel]] = {}

    def observe(
        self, turbine: str, seen: Observation, settings: LifeSettings | None = None
    ) -> Estimate:
        """The estimate after one more snapshot. `settings` are the turbine's own, if it has any."""
        settings = settings or self.settings
        time_s = seen.time.timestamp()
        if turbine not in self.tracks:
            self.tracks[turbine] = Track(time_s)
        track = self.tracks[turbine]
        if symptoms := track.add(seen):
            return self._from_damage(symptoms, track, settings)
        health = self._health(track, settings)
        if seen.state == "watch":
            return Estimate(None, None, None, UNCONFIRMED, {}, health, urgency="keep_watching")
        if outlook := self.ages.outlook(track.age_days, time_s, self.tracks.values()):
            forecast, basis = outlook
            chances = forecast.chances(settings.horizons_days)
            return Estimate(*forecast.interval(), basis, chances, health)
        return Estimate(None, None, None, TOO_FEW_FAILURES, {}, health)

    def end_life(self, turbine: str, time: datetime, failed: bool) -> None:
        """A failure, or a replacement without one. The next snapshot starts a new life."""
        track = self.tracks.pop(turbine, None)
        if track is None:
            return
        life = track.ended(time.timestamp())
        self.ages.end(life.age_days, failed)
        if failed and life.readings:
            self.failures = [*self.failures[1 - tuned.FAILURES_KEPT :], life]
            self._model = LifeModel.fit(self.settings, self.failures)
            self.learned = self._model.to_json()
            self._fits = {}

    def adopt(self, baseline: Baseline) -> None:
        if baseline.turbine in self.tracks:
            self.tracks[baseline.turbine].adopt(baseline)

    def forget_onset(self, turbine: str) -> None:
        """What looked like damage was a false alarm."""
        if turbine in self.tracks:
            self.tracks[turbine].forget_onset()

    def model(self) -> LifeModel | None:
        """The model in use. None until a failure that was warned of is on record."""
        return self._model if self.learned else None

    def _fit(self, settings: LifeSettings) -> tuple[LifeModel, FailureLevel]:
        if settings not in self._fits:
            is_usual = settings == self.settings
            model = self._model if is_usual else LifeModel.fit(settings, self.failures)
            self._fits[settings] = model, FailureLevel.fit(settings, self.failures)
        return self._fits[settings]

    def _from_damage(self, symptoms: Symptoms, track: Track, settings: LifeSettings) -> Estimate:
        assert track.stretch is not None
        forecast, basis = self._fit(settings)[0].forecast(symptoms) or (None, _why_none(symptoms))
        days = forecast.interval(symptoms.interval_days) if forecast else None
        limit_days, limit_basis = days_to_limit(settings, symptoms, track)
        called_for = urgency_of(symptoms.state, symptoms.rise is not None, days, limit_days)
        early, middle, late = days or (None, None, None)
        return Estimate(
            early,
            middle,
            late,
            basis,
            forecast.chances(settings.horizons_days) if forecast else {},
            self._health(track, settings),
            self._model.version if self.learned else None,
            track.stretch.urgency.update(called_for, symptoms.damaged_days),
            limit_days,
            limit_basis,
        )

    def _health(self, track: Track, settings: LifeSettings) -> float | None:
        """The share of its way to the failure level that the level has gone."""
        if (rise := track.rise) is None:
            return None
        gap = self._fit(settings)[1].gap(rise, track.level, track.zone_rise)
        return rise / max(rise + gap.mean, tuned.LEAST_RISE)


def _why_none(symptoms: Symptoms) -> str:
    if symptoms.rise is None:
        return "none: no trend yet, since no vibration level has been compared with a baseline"
    return (
        f"none: no trend yet. Vibration is at {math.exp(symptoms.rise):.1f} times its healthy "
        "level, and has not grown steadily enough to give a date"
    )
