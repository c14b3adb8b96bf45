"""A registered baseline, as MLflow loads it."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from cm_core.health.baseline.model import Baseline


@dataclass(frozen=True)
class BaselineModel:
    baseline: Baseline

    def predict(self, model_input: pd.DataFrame) -> pd.DataFrame:
        """Time, novelty and threshold for one turbine's rows of the `features` table."""
        # Rows that came through CSV or JSON have their times as text.
        times = pd.to_datetime(model_input["time"], utc=True, format="ISO8601")
        return self.baseline.novelty_of(model_input.assign(time=times))


def _load_pyfunc(path: str) -> BaselineModel:
    return BaselineModel(Baseline.from_json(Path(path).read_text(encoding="utf-8")))
