"""A pin and a challenge, on real recordings."""

import numpy as np
import pandas as pd

from cm_core.config.overlay import with_settings
from cm_core.entries import models
from cm_core.studies.evaluation import challenge
from tests.farms import add_features, score


def test_an_older_baseline_of_ims_scores_what_follows_its_pin(ran, tmp_path):
    fleet, whole = ran("ims")
    fleet, cut = fleet.model_copy(update={"workspace": tmp_path}), pd.Timestamp("2004-02-16T00:00Z")
    rows = whole.features.arrow().to_pylist()
    add_features(fleet, [row for row in rows if row["time"] <= cut])
    store = score(fleet)
    older, newer = (x for x in models.list_models(fleet, store) if x["component"] == "bearing1")
    assert newer["champion"]
    pin = models.pin(fleet, store, older["turbine"], "bearing1", older["model_version"])
    add_features(fleet, rows)
    pinned, free = (
        each.scores.frame().query("component == 'bearing1'").set_index("time")
        for each in (score(fleet), whole)
    )
    assert pinned[:cut].model_version.equals(free[:cut].model_version)
    later = pinned[pinned.index > cut].dropna(subset="novelty")
    assert set(later.model_version) == {older["model_version"]} and later.state.iloc[-1] == "alarm"
    again = pin.baseline.novelty_of(whole.features.frame()).set_index("time").novelty
    np.testing.assert_allclose(later.novelty, again[later.index], rtol=1e-9)


def test_a_lower_threshold_on_xjtu_warns_earlier_and_for_longer(ran):
    fleet, store = ran("xjtu")
    lower = with_settings(fleet, {"alarms": {"watch_ratio": 0.35, "warning_ratio": 0.5}})
    found = challenge(fleet, lower, store)
    print({key: value for key, value in found.items() if key != "components"})
    assert found["failures"] == 8 and found["earlier"] >= 4 and found["later"] == 0
    assert found["challenger"]["warned_share"] > found["champion"]["warned_share"]
    assert challenge(fleet, fleet, store)["verdict"] == "no_difference"
