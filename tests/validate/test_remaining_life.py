"""Remaining life on real runs to failure. docs/remaining-life-accuracy.md gives these figures."""

import shutil
from dataclasses import astuple
from datetime import UTC, datetime
from functools import cache

import numpy as np
import pandas as pd
import pytest

from cm_core.config.life import LifeSettings
from cm_core.health.life.estimators.trend import Trend
from cm_core.health.life.metrics import life_figures, mean_figures
from cm_core.health.life.model import interval_of
from cm_core.health.life.prior import PUBLIC
from cm_core.store import Store
from cm_core.studies.evaluation import evaluate
from cm_core.studies.evaluation.prior import derive, failed_lives

RIGS = ("femto", "xjtu", "paderborn")
# The error factors of release 1, as issued.
RELEASE_1 = {
    "femto": 3.8,
    "xjtu": 3.1,
    "paderborn": 5.3,
    "turbine-hss": 2.3,
    "ims": 2.56,
    "ims-long": 4.0,
}
SHOWN = ["lives", "error_factor", "coverage", "falls", "width", "estimated"]
# The IMS fleet file records no events. Its last recording is silent: the rig had stopped.
IMS_FAILURE = {
    "turbine": "RIG",
    "component": "bearing1",
    "time": datetime(2004, 2, 19, 6, 22, 39, tzinfo=UTC),
    "event": "failure",
}


def missed(name, why):
    return pytest.param(name, marks=pytest.mark.xfail(reason=why))


@pytest.fixture(scope="module")
def evaluated(ran, tmp_path_factory):
    @cache
    def evaluation(name):
        fleet, store = ran(name)
        if name == "ims":
            copy = Store.create(tmp_path_factory.mktemp(name))
            ignored = shutil.ignore_patterns("waveforms")
            tables = store.folder / "tables", copy.folder / "tables"
            shutil.copytree(*tables, ignore=ignored, dirs_exist_ok=True)
            copy.events.write([IMS_FAILURE])
            store = copy
        found = evaluate(fleet, store)
        found["failures"].sort(key=lambda failure: failure["time"])
        lives = {f["turbine"]: f["remaining_life"].get("as_issued", {}) for f in found["failures"]}
        table = pd.DataFrame(found["remaining_life"] | lives).T
        print(f"\n{name}\n{table.reindex(columns=SHOWN).round(2).to_string()}")
        return found

    return evaluation


@pytest.fixture(scope="module")
def lives(ran):
    return {name: failed_lives(*ran(name)) for name in RIGS}


def issued(found):
    return found["remaining_life"]["as_issued"]


def issued_by_life(found):
    return [failure["remaining_life"].get("as_issued", {}) for failure in found["failures"]]


@pytest.mark.parametrize(
    "name", [missed("femto", "3.1; its first life is 60 times as slow as its second"), *RIGS[1:]]
)
def test_the_error_factor_is_at_most_2_6(evaluated, name):
    assert issued(evaluated(name))["error_factor"] <= 2.6


@pytest.mark.parametrize("name", RIGS)
def test_the_interval_holds_70_to_90_percent_of_the_time(evaluated, name):
    assert 0.7 <= issued(evaluated(name))["coverage"] <= 0.9


@pytest.mark.parametrize("name", RELEASE_1)
def test_the_error_factor_is_no_worse_than_release_1s(evaluated, name):
    assert issued(evaluated(name))["error_factor"] <= RELEASE_1[name]


def test_the_estimate_falls_in_two_lives_of_three(evaluated):
    figures = [life for name in RELEASE_1 for life in issued_by_life(evaluated(name))]
    falls = [life["falls"] for life in figures if "falls" in life]
    print(f"it falls in {sum(falls):.0f} of {len(falls)} lives")
    assert np.mean(falls) >= 2 / 3


def test_with_three_failures_on_record_p90_is_at_most_15_times_p10(evaluated):
    later = [life for name in RIGS for life in issued_by_life(evaluated(name))[3:]]
    width = np.median([life["width"] for life in later if "width" in life])
    print(f"the median width is {width:.1f}")
    assert width <= 15


@pytest.mark.parametrize("name", ["turbine-hss", "ims"])
def test_with_no_failure_on_record_the_estimate_falls(evaluated, name):
    assert issued(evaluated(name))["falls"] == 1


def test_the_wind_turbine_is_warned_of_in_time_and_its_interval_holds(ran):
    _, store = ran("turbine-hss")
    scores = store.scores.frame().set_index("time")
    assert scores["state"][:"2013-04-05"].iloc[-1] in ("watch", "warning", "alarm")

    last = scores["2013-04-13":]
    true_days = (store.events.rows()[0]["time"] - last.index) / pd.Timedelta(days=1)
    held = (last["rul_days_p10"] <= true_days) & (true_days <= last["rul_days_p90"])
    print(f"from 2013-04-13 the interval held on {held.sum()} of {len(held)} days")
    assert last["state"].isin(["warning", "alarm"]).all()
    assert last["rul_days_p50"].notna().all()
    assert held.mean() >= 0.7
    assert last["urgency"].isin(["within_weeks", "now"]).all()


def test_femto_beats_no_skill_on_lives_left_out(evaluated):
    figures = evaluated("femto")["remaining_life"]
    for figure in ("error_factor", "interval_score_days"):
        assert figures["leave_one_out"][figure] < figures["no_skill"][figure]


def test_the_ims_interval_holds_with_no_failure_on_record(evaluated):
    assert 0.7 <= issued(evaluated("ims"))["coverage"] <= 0.9


def test_every_failure_was_urgent_before_it_came_and_the_urgency_seldom_changed(ran, lives):
    changes = []
    for name, life in ((rig, each.life) for rig in RIGS for each in lives[rig]):
        scores = ran(name)[1].scores.frame(life.turbine, ["time", "state", "urgency"])
        warned = scores["state"].isin(["warning", "alarm"]) & (scores["time"] < life.failure)
        urgencies = scores["urgency"][warned]
        assert urgencies.iloc[-1] in ("within_weeks", "now"), life.turbine
        changes.append(int((urgencies != urgencies.shift()).sum()) - 1)
    print(f"the urgency changed {changes} times")
    assert np.median(changes) <= 4


def test_the_shipped_prior_is_the_one_that_the_public_lives_give(lives):
    derived = derive([[each.learned for each in lives[name]] for name in RIGS])
    print(derived)
    assert astuple(PUBLIC) == pytest.approx(astuple(derived), rel=0.25, abs=0.1)


@pytest.mark.parametrize(
    "name", [missed("femto", "4.5; no other rig fails so suddenly"), *RIGS[1:]]
)
def test_a_prior_from_the_other_two_rigs_still_beats_release_1(lives, name):
    prior = derive([[each.learned for each in lives[rig]] for rig in RIGS if rig != name])

    def judged(on_record):
        figures = []
        for at, life in enumerate(each.judged for each in lives[name]):
            earlier = [each.learned for each in lives[name][: at if on_record else 0]]
            trend = Trend.fit(LifeSettings(), earlier, prior)
            intervals = [interval_of(trend, symptoms) for symptoms in life.readings]
            figures.append(life_figures(life.true_days, intervals))
        return mean_figures([each for each in figures if each])

    found = {"earlier failures on record": judged(True), "none on record": judged(False)}
    print(f"\n{name}\n{pd.DataFrame(found).T[SHOWN].round(2).to_string()}")
    assert found["earlier failures on record"]["error_factor"] <= RELEASE_1[name]
