"""Remaining life for one kind of component, across the turbines that have it."""

from dataclasses import dataclass, field
from datetime import datetime

from cm_core.config.life import LifeSettings
from cm_core.health.life import constants as tuned
from cm_core.health.life.ages import Ages
from cm_core.health.life.estimators.svr import Svr
from cm_core.health.life.estimators.trend import Trend
from cm_core.health.life.model import LifeModel
from cm_core.health.life.records import Estimate, FailedLife, Observation, Symptoms
from cm_core.health.life.track import Track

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

    def observe(self, turbine: str, seen: Observation) -> Estimate:
        """The estimate after one more snapshot of a turbine's component."""
        time_s = seen.time.timestamp()
        if turbine not in self.tracks:
            self.tracks[turbine] = Track(time_s)
        track = self.tracks[turbine]
        if reading := track.add(seen):
            return self._from_damage(reading, track)
        health = self._health(track)
        if seen.state == "watch":
            return Estimate(None, None, None, UNCONFIRMED, {}, health)
        if outlook := self.ages.outlook(track.age_days, time_s, self.tracks.values()):
            forecast, basis = outlook
            chances = forecast.chances(self.settings.horizons_days)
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

    def forget_onset(self, turbine: str) -> None:
        """What looked like damage was a false alarm."""
        if turbine in self.tracks:
            self.tracks[turbine].forget_onset()

    def model(self) -> LifeModel | None:
        """The model in use. None until a failure that was warned of is on record."""
        return self._model if self.learned else None

    def _from_damage(self, reading: Symptoms, track: Track) -> Estimate:
        forecast, basis = self._model.forecast(reading)
        return Estimate(
            *forecast.interval(reading.interval_days),
            basis,
            forecast.chances(self.settings.horizons_days),
            self._health(track),
            self._model.version if self.learned else None,
        )

    def _health(self, track: Track) -> float | None:
        """The health indicator of the estimator in use."""
        chosen, trend = self._model.fitted[self._model.estimator], self._model.fitted["trend"]
        if isinstance(chosen, Svr):
            fusion = chosen.regression.fusion
            return fusion.value(track.smoothed(fusion.indicators))
        assert isinstance(trend, Trend)
        return None if track.rise is None else track.rise / trend.failure_rise
