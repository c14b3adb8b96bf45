"""What the recorded failures of one kind of component teach, and which estimator to trust."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import TypeAdapter

from cm_core.config.life import LifeSettings
from cm_core.errors import WindcmError
from cm_core.health.life import constants as tuned
from cm_core.health.life.estimators import DEFAULT, ESTIMATORS, LifeEstimator
from cm_core.health.life.estimators.svr import Svr
from cm_core.health.life.forecast import Forecast, Interval
from cm_core.health.life.metrics import Figures, folds, life_figures, mean_figures, no_skill
from cm_core.health.life.records import FailedLife, Symptoms
from cm_core.health.life.release1 import Release1Trend

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 2


@dataclass(frozen=True)
class LifeModel:
    """Every estimator that could be fitted to the same failures, and the one to trust."""

    fitted: dict[str, LifeEstimator]
    estimator: str
    metrics: dict[str, float] = field(default_factory=dict)
    """By "<estimator>_<figure>", on lives left out of the fit."""
    format: int = FORMAT

    @classmethod
    def fit(cls, settings: LifeSettings, lives: Sequence[FailedLife]) -> Self:
        """Fit to failed lives, each of which has at least one reading."""
        fitted, figures = _fit_each(settings, lives), _backtest(settings, lives)
        means = {name: mean_figures(found) for name, found in figures.items()}
        rivals = [
            name for name in fitted if _beats(figures.get(name, []), figures.get(DEFAULT, []))
        ]
        best = min(rivals, key=lambda name: means[name]["error_factor"], default=DEFAULT)
        metrics = {f"{name}_{key}": x for name, found in means.items() for key, x in found.items()}
        return cls(fitted, best, metrics)

    @cached_property
    def version(self) -> str:
        """A text that is the same for the same model."""
        return "life-" + hashlib.sha256(self.to_json().encode()).hexdigest()[:16]

    def forecast(self, symptoms: Symptoms) -> tuple[Forecast, str] | None:
        """The days remaining, and what they rest on. The default stands in for a silent rival."""
        for estimator in (self.fitted[self.estimator], self.fitted[DEFAULT]):
            if found := estimator.forecast(symptoms):
                return found, estimator.describe(symptoms)
        return None

    def predict(self, frame: "pd.DataFrame") -> "pd.DataFrame":
        """`rul_days_p10`, `_p50` and `_p90` for rows of damaged components.

        A row gives `age_days` and `damaged_days`, and may give `interval_days`, `rise`,
        `earlier_rise`, `level`, and each indicator's deviation under its name. It holds no
        course to fit a curve to, so the estimate from the level stands in for the trend.
        """
        import pandas as pd

        order = [self.fitted[self.estimator], self.fitted.get("level", self.fitted[DEFAULT])]
        intervals = [
            next(filter(None, (interval_of(estimator, symptoms) for estimator in order)))
            for symptoms in map(_symptoms, frame.to_dict("records"))
        ]
        columns = ["rul_days_p10", "rul_days_p50", "rul_days_p90"]
        return pd.DataFrame(intervals, index=frame.index, columns=columns)

    def to_json(self) -> str:
        saved = asdict(self)
        saved |= dict.fromkeys(_kinds(self.format)) | saved.pop("fitted")
        return json.dumps(saved, sort_keys=True, allow_nan=False)

    @classmethod
    def from_json(cls, text: str) -> Self:
        try:
            saved = json.loads(text)
            fitted: dict[str, LifeEstimator] = {
                name: TypeAdapter(kind).validate_python(saved[name])
                for name, kind in _kinds(saved["format"]).items()
                if saved.get(name) is not None
            }
            if saved["estimator"] not in fitted:
                raise ValueError(f"no estimator is registered as {saved['estimator']!r}")
            return cls(fitted, saved["estimator"], saved["metrics"], saved["format"])
        except (ValueError, KeyError, TypeError) as error:
            raise WindcmError(
                f"not a remaining-life model that this windcm can read ({error}). "
                "Restore it from a backup, or upgrade windcm."
            ) from error


def interval_of(estimator: LifeEstimator, symptoms: Symptoms) -> Interval | None:
    forecast = estimator.forecast(symptoms)
    return forecast.interval(symptoms.interval_days) if forecast else None


def _fit_each(settings: LifeSettings, lives: Sequence[FailedLife]) -> dict[str, LifeEstimator]:
    return {
        name: found for name, kind in ESTIMATORS.items() if (found := kind.fit(settings, lives))
    }


def _kinds(format_: int) -> Mapping[str, type]:
    if format_ not in (1, FORMAT):
        raise ValueError(f"its format is {format_}, not {FORMAT}")
    return {"trend": Release1Trend, "svr": Svr} if format_ == 1 else ESTIMATORS


def _backtest(settings: LifeSettings, lives: Sequence[FailedLife]) -> dict[str, list[Figures]]:
    """Each estimator's figures on each life with time left, when fitted without that life."""
    figures: dict[str, list[Figures]] = {}
    for training, left_out in folds(lives):
        fitted = _fit_each(settings, training)
        for life in left_out:
            estimates: dict[str, Sequence[Interval | None]] = {
                name: [interval_of(estimator, symptoms) for symptoms in life.readings]
                for name, estimator in fitted.items()
            }
            if training:
                estimates["no_skill"] = no_skill(training, life)
            for name, intervals in estimates.items():
                if found := life_figures(life.true_days, intervals):
                    figures.setdefault(name, []).append(found)
    return figures


def _beats(rival: Sequence[Figures], default: Sequence[Figures]) -> bool:
    if len(rival) != len(default) or len(rival) < tuned.RIVAL_LIVES:
        return False
    theirs, ours = (np.log([life["error_factor"] for life in each]) for each in (rival, default))
    return bool(
        np.mean(theirs < ours) >= tuned.RIVAL_WINS
        and theirs.mean() < tuned.RIVAL_ERROR * ours.mean()
        and mean_figures(rival)["coverage"] >= tuned.RIVAL_COVERAGE
    )


def _symptoms(row: dict[Any, Any]) -> Symptoms:
    given = {
        name: float(value)
        for name, value in row.items()
        if isinstance(value, int | float) and math.isfinite(value)
    }
    if given.get("age_days", 0) <= 0 or given.get("damaged_days", 0) <= 0:
        raise WindcmError(
            "a remaining-life model needs age_days and damaged_days, both above 0, in every row."
        )
    rises = {name: max(given.pop(name), 0.0) for name in ("rise", "earlier_rise") if name in given}
    return Symptoms(
        state="warning",
        age_days=given.pop("age_days"),
        damaged_days=given.pop("damaged_days"),
        interval_days=given.pop("interval_days", 0.0),
        rise=rises.get("rise"),
        earlier_rise=rises.get("earlier_rise"),
        level=given.pop("level", None),
        deviations=given,
    )
