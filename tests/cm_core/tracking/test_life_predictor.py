"""Registered remaining-life models. `tests/releases` asks those of release 1."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cm_core.config.life import LifeSettings
from cm_core.errors import WindcmError
from cm_core.health.life import LifeModel, Prognosis
from cm_core.tracking.life_predictor import LifePredictor
from tests.cm_core.health.life.test_prognosis import farm, play

# Release 2 fitted these to made-up lives, and gave these answers.
RELEASE_2 = json.loads(Path(__file__).with_name("life_models_of_release_2.json").read_text())


@pytest.mark.parametrize("name", RELEASE_2["models"])
def test_a_model_of_release_2_predicts_what_it_did(name):
    saved = RELEASE_2["models"][name]
    found = LifePredictor(json.dumps(saved["model"])).predict(pd.DataFrame(RELEASE_2["rows"]))
    assert found.to_numpy() == pytest.approx(np.array(saved["answers"]), rel=1e-9)


@pytest.mark.parametrize("name", ["trend", "svr"])
def test_a_saved_model_keeps_its_version_and_tells_the_days_of_a_like_life(name):
    prognosis = Prognosis(LifeSettings(estimator=name))
    play(prognosis, farm())
    text = prognosis.model().to_json()
    assert LifeModel.from_json(text).version == prognosis.model().version
    assert LifeModel.from_json(text).metrics[f"{name}_lives"] == 5
    rows = pd.DataFrame({"age_days": [65, 80], "damaged_days": [10, 25], "rise": [0.5, 1.25]})
    found = LifePredictor(text).predict(rows)
    assert found["rul_days_p50"].tolist() == pytest.approx([22, 7], rel=0.35)
    with pytest.raises(WindcmError, match="damaged_days"):
        LifePredictor(text).predict(rows[["age_days"]])


@pytest.mark.parametrize("text", ["", "[]", '{"format": 4}', '{"format": 3}', '{"format": 1}'])
def test_a_damaged_model_is_refused(text):
    with pytest.raises(WindcmError, match="not a remaining-life model"):
        LifePredictor(text)
