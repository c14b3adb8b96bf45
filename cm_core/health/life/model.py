"""What the recorded failures of one kind of component teach, and which estimator to trust."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from statistics import median
from typing import TYPE_CHECKING, Any, Self

from pydantic import TypeAdapter

from cm_core.config.life import LifeSettings
from cm_core.errors import WindcmError
from cm_core.health.life.estimators import ESTIMATORS, LifeEstimator
from cm_core.health.life.forecast import Forecast, Interval
from cm_core.health.life.metrics import Figures, folds, life_figures, mean_figures, no_skill
from cm_core.health.life.records import FailedLife, Symptoms

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1


@dataclass(frozen=True)
class LifeModel:
    """Every estimator that could be fitted to the same failures, and the one to trust."""

    fitted: dict[str, LifeEstimator]
    estimator: str
    metrics: dict[str, float] = field(default_factory=dict)
    """By "<estimator>_<figure>", on lives left out of the fit."""

    @classmethod
    def fit(cls, settings: LifeSettings, lives: Sequence[FailedLife]) -> Self:
        """Fit to failed lives, each of which has at least one reading."""
        fitted, figures = _fit_each(settings, lives), _backtest(settings, lives)
        best, *challengers = fitted
        for name in challengers:
            if name in figures and _beats(figures[name], figures[best]):
                best = name
        metrics = {
            f"{estimator}_{name}": value
            for estimator, found in figures.items()
            for name, value in mean_figures(found).items()
        }
        return cls(fitted, best, metrics)

    @cached_property
    def version(self) -> str:
        """A text that is the same for the same model."""
        return "life-" + hashlib.sha256(self.to_json().encode()).hexdigest()[:16]

    def forecast(self, reading: Symptoms) -> tuple[Forecast, str]:
        """The days remaining, and what they rest on. Others stand in for one that lacks input."""
        return next(
            (found, estimator.describe(reading))
            for estimator in (self.fitted[self.estimator], *self.fitted.values())
            if (found := estimator.forecast(reading))
        )

    def intervals(self, readings: Sequence[Symptoms], estimator: str = "") -> list[Interval]:
        model = replace(self, estimator=estimator or self.estimator)
        return [model.forecast(reading)[0].interval(reading.interval_days) for reading in readings]

    def predict(self, frame: "pd.DataFrame") -> "pd.DataFrame":
        """`rul_days_p10`, `_p50` and `_p90` for rows of damaged components.

        A row gives `age_days` and `damaged_days`, and may give `interval_days`, `rise`,
        `earlier_rise`, and each indicator's deviation under its name.
        """
        import pandas as pd

        intervals = self.intervals([_reading(row) for row in frame.to_dict("records")])
        columns = ["rul_days_p10", "rul_days_p50", "rul_days_p90"]
        return pd.DataFrame(intervals, index=frame.index, columns=columns)

    def to_json(self) -> str:
        saved = asdict(self)
        saved |= dict.fromkeys(ESTIMATORS) | saved.pop("fitted") | {"format": FORMAT}
        return json.dumps(saved, sort_keys=True, allow_nan=False)

    @classmethod
    def from_json(cls, text: str) -> Self:
        try:
            saved = json.loads(text)
            if saved["format"] != FORMAT:
                raise ValueError(f"its format is {saved['format']}, not {FORMAT}")
            fitted = {
                name: TypeAdapter(kind).validate_python(saved[name])
                for name, kind in ESTIMATORS.items()
                if saved.get(name) is not None
            }
            if saved["estimator"] not in fitted:
                raise ValueError(f"no estimator is registered as {saved['estimator']!r}")
            return cls(fitted, saved["estimator"], saved["metrics"])
        except (ValueError, KeyError, TypeError) as error:
            raise WindcmError(
                f"not a remaining-life model that this windcm can read ({error}). "
                "Restore it from a backup, or upgrade windcm."
            ) from error


def _fit_each(settings: LifeSettings, lives: Sequence[FailedLife]) -> dict[str, LifeEstimator]:
    return {
        name: found for name, kind in ESTIMATORS.items() if (found := kind.fit(settings, lives))
    }


def _backtest(settings: LifeSettings, lives: Sequence[FailedLife]) -> dict[str, list[Figures]]:
    """Each estimator's figures on each life, when fitted and calibrated without it."""
    figures: dict[str, list[Figures]] = {}
    for training, left_out in folds(lives):
        model = LifeModel(_fit_each(settings, training), next(iter(ESTIMATORS)))
        for life in left_out:
            estimates = {name: model.intervals(life.readings, name) for name in model.fitted}
            if training:
                estimates["no_skill"] = no_skill(training, life)
            for name, intervals in estimates.items():
                figures.setdefault(name, []).append(life_figures(life.true_days, intervals))
    return figures


def _beats(challenger: Sequence[Figures], holder: Sequence[Figures]) -> bool:
    """Whether the interval score is better on average, and on most lives: one long life can
    decide an average by luck."""
    if len(challenger) != len(holder):
        return False
    gains = [
        old["interval_score_days"] - new["interval_score_days"]
        for new, old in zip(challenger, holder, strict=True)
    ]
    return sum(gains) > 0 and median(gains) > 0


def _reading(row: dict[Any, Any]) -> Symptoms:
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
        deviations=given,
    )
