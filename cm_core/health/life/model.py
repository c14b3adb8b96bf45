"""What the recorded failures of one kind of component teach about its damage."""

import hashlib
import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from statistics import fmean
from typing import Self

from pydantic import TypeAdapter

from cm_core.config.life import LifeSettings
from cm_core.errors import WindcmError
from cm_core.health.life.constants import Prior
from cm_core.health.life.estimators import DEFAULT, ESTIMATORS, LifeEstimator
from cm_core.health.life.failure_level import FailureLevel, Gap
from cm_core.health.life.forecast import Forecast
from cm_core.health.life.records import FailedLife, Symptoms

FORMAT = 3


@dataclass(frozen=True)
class LifeModel:
    """Every estimator that could be fitted to the same failures."""

    settings: LifeSettings
    """Those of the kind. A turbine may be asked about under its own."""
    failure_level: FailureLevel
    fitted: dict[str, LifeEstimator]
    metrics: dict[str, float] = field(default_factory=dict)
    """By "<estimator>_<figure>", on lives left out of the fit."""

    @classmethod
    def fit(
        cls,
        settings: LifeSettings,
        lives: Sequence[FailedLife],
        names: Iterable[str] = ESTIMATORS,
        prior: Prior = Prior(),
    ) -> Self:
        """Fit the named estimators to failed lives, each of which has at least one reading."""
        level = FailureLevel.fit(lives, prior)
        fitted = {name: found for name in names if (found := ESTIMATORS[name].fit(lives, level))}
        return cls(settings, level, fitted)

    def backtested(self, lives: Sequence[FailedLife]) -> Self:
        errors, held = [], []
        for life in (each for each in lives if each.outcomes):
            others = [other for other in lives if other is not life]
            model = self.fit(self.settings, others, {DEFAULT, self.estimator})
            pairs = [(model.forecast(reading)[0], days) for reading, days in life.outcomes]
            errors.append(fmean(abs(math.log(found.p50 / days)) for found, days in pairs))
            held.append(fmean(found.p10 <= days <= found.p90 for found, days in pairs))
        figures: dict[str, float] = {"lives": len(errors)}
        if errors:
            figures |= {"error_factor": math.exp(fmean(errors)), "coverage": fmean(held)}
        return replace(self, metrics={f"{self.estimator}_{k}": x for k, x in figures.items()})

    @property
    def estimator(self) -> str:
        return self.settings.estimator if self.settings.estimator in self.fitted else DEFAULT

    @cached_property
    def version(self) -> str:
        """A text that is the same for the same model."""
        return "life-" + hashlib.sha256(self.to_json().encode()).hexdigest()[:16]

    def forecast(
        self, symptoms: Symptoms, settings: LifeSettings | None = None
    ) -> tuple[Forecast, Gap, str]:
        """The days remaining, the gap that they are to cross, and the estimator that gave them."""
        settings = settings or self.settings
        gap = self.failure_level.gap(settings, symptoms.rise, symptoms.level, symptoms.zone_gap)
        for name in (settings.estimator, DEFAULT):
            if name in self.fitted and (found := self.fitted[name].forecast(symptoms, gap)):
                return found, gap, name
        raise AssertionError("the default estimator always gives a forecast")

    def to_json(self) -> str:
        saved = asdict(self) | {"format": FORMAT, "settings": self.settings.model_dump(mode="json")}
        return json.dumps(saved, sort_keys=True, allow_nan=False)

    @classmethod
    def from_json(cls, text: str) -> Self:
        try:
            saved = json.loads(text)
            if saved["format"] != FORMAT:
                raise ValueError(f"its format is {saved['format']}, not {FORMAT}")
            fitted = {
                name: TypeAdapter(ESTIMATORS[name]).validate_python(fields)
                for name, fields in saved["fitted"].items()
            }
            level = TypeAdapter(FailureLevel).validate_python(saved["failure_level"])
            return cls(LifeSettings(**saved["settings"]), level, fitted, saved["metrics"])
        except (ValueError, KeyError, TypeError) as error:
            raise WindcmError(
                f"not a remaining-life model that this windcm can read ({error}). "
                "Restore it from a backup, or upgrade windcm."
            ) from error
