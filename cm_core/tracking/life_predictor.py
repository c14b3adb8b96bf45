"""A registered remaining-life model of any release, asked about the rows of a DataFrame."""

import json
import math
from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd

from cm_core.errors import WindcmError
from cm_core.health.life import LifeModel
from cm_core.health.life.forecast import Forecast
from cm_core.health.life.records import Symptoms
from cm_core.tracking import earlier_life_models
from cm_core.tracking.earlier_life_models import Given


class LifePredictor:
    def __init__(self, text: str) -> None:
        with suppress(ValueError, KeyError, TypeError):
            if (saved := json.loads(text))["format"] in (1, 2) and saved[saved["estimator"]]:
                self._forecast = partial(earlier_life_models.forecast, saved)
                return
        self._forecast = partial(_forecast, LifeModel.from_json(text))

    def predict(self, frame: pd.DataFrame) -> pd.DataFrame:
        """`rul_days_p10`, `_p50` and `_p90` for rows of damaged components.

        A row gives `age_days` and `damaged_days`, and may give `interval_days`, `rise`,
        `earlier_rise`, `level`, and each indicator's deviation under its name. It holds no
        course to fit a curve to, so the estimate from the level stands in for the trend.
        """
        rows = map(_given, frame.to_dict("records"))
        days = [self._forecast(row).interval(row.get("interval_days", 0.0)) for row in rows]
        columns = ["rul_days_p10", "rul_days_p50", "rul_days_p90"]
        return pd.DataFrame(days, index=frame.index, columns=columns)


def _given(row: dict[Any, Any]) -> Given:
    given = {
        name: max(float(value), 0.0) if name in ("rise", "earlier_rise") else float(value)
        for name, value in row.items()
        if isinstance(value, int | float) and math.isfinite(value)
    }
    if given.get("age_days", 0) <= 0 or given.get("damaged_days", 0) <= 0:
        raise WindcmError(
            "a remaining-life model needs age_days and damaged_days, both above 0, in every row."
        )
    return given


def _forecast(model: LifeModel, row: Given) -> Forecast:
    rise = row.get("rise", 0.0)
    symptoms = Symptoms(
        state="warning",
        age_days=row["age_days"],
        damaged_days=row["damaged_days"],
        interval_days=row.get("interval_days", 0.0),
        rise=rise,
        late_rise=max(rise - row.get("earlier_rise", rise), 0.0),
        deviations=dict(row),
        level=row.get("level"),
    )
    return model.forecast(symptoms)[0]
