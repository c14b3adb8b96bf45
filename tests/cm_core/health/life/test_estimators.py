"""An estimator from outside windcm is fitted, judged, chosen and saved like its own."""

from dataclasses import dataclass

import numpy as np
import pytest

from cm_core.errors import WindcmError
from cm_core.health.life import ESTIMATORS, LifeModel
from cm_core.health.life.forecast import Forecast
from tests.scenarios import Scenario, damage


@dataclass(frozen=True)
class SameAge:
    age_days: float

    @classmethod
    def fit(cls, settings, lives):
        return cls(float(np.median([life.age_days for life in lives]))) if lives else None

    def forecast(self, symptoms):
        left = max(self.age_days - symptoms.age_days, 0)
        return Forecast(left * np.array([0.99, 1.01]), np.array([0.0, 1.0]))

    def describe(self, symptoms):
        return f"same_age: the others failed after {self.age_days:.0f} days"


def test_a_registered_estimator_takes_over_where_it_backtests_better(tmp_path, monkeypatch):
    monkeypatch.setitem(ESTIMATORS, "same_age", SameAge)
    story = Scenario(tmp_path, "ABCD")
    for turbine, first, steps in (("A", 0, 61), ("B", 1, 61), ("C", 2, 61), ("D", 30, 51)):
        story.record(range(first, first + 40), None, turbine)
        story.record(range(first + 40, first + steps), damage(2), turbine)
        if steps == 61:
            story.event(first + 60, "failure", turbine)
    last = story.run().scores("D")[-1]
    assert last["rul_basis"] == "same_age: the others failed after 30 days"
    assert last["rul_days_p50"] == pytest.approx(5)

    saved = story.store.model_file(last["rul_model_version"]).read_text()
    assert LifeModel.from_json(saved).fitted["same_age"] == SameAge(30.0)
    monkeypatch.delitem(ESTIMATORS, "same_age")
    with pytest.raises(WindcmError, match="same_age"):
        LifeModel.from_json(saved)
