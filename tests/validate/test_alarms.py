"""Alarms on real lives, with the default settings."""

import copy
import json
from collections import Counter
from itertools import groupby

import pandas as pd

from cm_core.health.arrays import sustained
from cm_core.health.assessor import Assessor
from cm_core.health.readings import Reading
from cm_core.health.watchlist import watched_names
from cm_core.indicators.registry import WATCHED
from cm_core.records import Event

WARNED = ["warning", "alarm"]
LEVELS = [each.name for each in WATCHED if each.kind == "level"]


def utc(text):
    return pd.Timestamp(text, tz="UTC")


def test_ims_bearing_1_warns_first_in_time_by_name_and_for_good(ran):
    _, store = ran("ims")
    scores, alarms = store.scores.frame(), store.alarms.frame()
    first = scores[scores.state.isin(WARNED)].groupby("component").time.min()
    print(first.to_string())
    assert first.idxmin() == "bearing1"
    assert utc("2004-02-15 22:00") <= first["bearing1"] <= utc("2004-02-16 05:23")
    since = scores[(scores.component == "bearing1") & (scores.time >= first["bearing1"])]
    running, silent = since.iloc[:-1], since.iloc[-1]
    assert running.state.isin(WARNED).all() and (running.fault == "outer_race").all()
    # The level takes two hours to rise by a tenth. From then on there is always a date.
    is_dated = running.rul_days_p50.notna()
    assert is_dated[running.time >= first["bearing1"] + pd.Timedelta(hours=3)].all()
    assert running.rul_basis[~is_dated].str.startswith("none: no trend yet").all()
    assert silent.state == "skipped"
    own = alarms[alarms.component == "bearing1"]
    assert list(own.kind) == ["damage"] and own.closed.isna().all()


def test_femto_lives_all_warn_before_they_end(ran):
    _, store = ran("femto")
    scores = store.scores.frame()
    notice = scores.groupby("turbine").state.agg(lambda s: s.isin(WARNED)[::-1].cumprod().sum())
    print("Snapshots at warning or worse, up to the end:", notice.to_dict())
    assert len(notice) == 6 and notice.min() >= 1 and notice["Bearing1_1"] >= 200
    assert Counter(store.alarms.frame().kind) == {"damage": 6}


def test_femto_quiet_stretches_stay_quiet(ran, data):
    scores = ran("femto")[1].scores.frame()
    stretches = pd.read_csv(data / "femto" / "quiet.csv", parse_dates=["start", "end"])
    quiet = scores.merge(stretches, on="turbine").query("start <= time <= end")
    print(quiet.state.value_counts().to_dict())
    assert quiet.novelty.notna().mean() > 0.95
    assert quiet.state.isin(WARNED).mean() <= 0.02


def test_the_wind_turbine_is_watched_and_then_warned_of_in_time(ran):
    scores = ran("turbine-hss")[1].scores.frame()
    print(scores.groupby("state").time.min().to_string())
    assert scores[scores.time < utc("2013-04-05")].state.iloc[-1] in ("watch", *WARNED)
    late = scores[scores.time >= utc("2013-04-13")]
    assert len(late) == 13 and late.state.isin(WARNED).all()


def test_every_raised_state_has_drivers(ran):
    for name in ("ims", "femto", "turbine-hss"):
        scores = ran(name)[1].scores.frame()
        raised = scores[scores.state.isin(["watch", *WARNED])]
        assert len(raised) and all(json.loads(drivers) for drivers in raised.drivers)


def test_a_gain_change_put_on_real_recordings_is_told_from_damage(ran):
    """At every tenth healthy snapshot, the eight that follow are scaled by one factor."""
    outcomes = Counter()
    for name in ("ims", "femto"):
        fleet, store = ran(name)
        warned = store.scores.frame().query("state in @WARNED").groupby("turbine").time.min()
        for turbine in fleet.turbines:
            rows = store.features.arrow(turbine).to_pylist()
            rows = [row for row in rows if row["time"] < warned[turbine]]
            for component, part in fleet.components(turbine).items():
                for channel in part.channels:
                    own = [row for row in rows if row["channel"] == channel][:-20]
                    outcomes.update(gain_trials(fleet, Assessor(turbine, component), own))
    print(dict(outcomes))
    assert outcomes.total() > 400 and outcomes["sensor"] >= 0.98 * outcomes.total()
    assert outcomes["damage"] == 0


def assess(assessor, rows, fleet):
    names = watched_names(fleet, fleet.components(assessor.turbine)[assessor.component])
    readings = [Reading.from_features(row, assessor.component, names) for row in rows]
    return assessor.assess(rows[0]["time"], readings, fleet)


def excess(assessment):
    return (assessment.novelty.novelty or 0) / (assessment.novelty.threshold or 1)


def gain_trials(fleet, assessor, rows):
    for index, row in enumerate(rows[:-8]):
        assessor.retrain(row["time"], fleet)
        assess(assessor, [row], fleet)
        if not assessor.model_version or index % 10:
            continue
        for factor in (0.1, 0.5, 2, 10):
            trial, found = copy.deepcopy(assessor), []
            for later in rows[index + 1 : index + 9]:
                scaled = later | {name: later[name] * factor for name in (*LEVELS, "offset")}
                found.append(assess(trial, [scaled], fleet))
            novel = sum(excess(each) > 1 for each in found)
            flagged = sum(bool(each.skipped) for each in found)
            yield "damage" if novel >= 3 else "sensor" if flagged >= 4 else "unnoticed"


def test_a_sensor_change_put_on_real_lives_hides_little_wear_and_invents_none(ran):
    """At every eighth snapshot. The twelve after the new learning period are looked at."""
    outcomes = Counter()
    for name in ("ims", "femto"):
        fleet, store = ran(name)
        for turbine in fleet.turbines:
            rows = store.features.arrow(turbine).to_pylist()
            for component, part in fleet.components(turbine).items():
                own = (row for row in rows if row["channel"] in part.channels)
                moments = [list(each) for _, each in groupby(own, lambda row: row["time"])]
                outcomes.update(change_trials(fleet, Assessor(turbine, component), moments))
    print({f"warns without: {a}, with: {b}": count for (a, b), count in outcomes.items()})
    assert outcomes[False, False] > 50 and outcomes[False, True] == 0
    assert outcomes[True, True] >= 0.75 * (outcomes[True, True] + outcomes[True, False]) > 0


def change_trials(fleet, assessor, moments):
    learning = fleet.baseline.learning_snapshots

    def ratio(assessor, rows):
        assessor.retrain(rows[0]["time"], fleet)
        return excess(assess(assessor, rows, fleet))

    def warns(ratios):
        return any(sustained(ratios[learning:end], 3) >= 1 for end in range(len(ratios) + 1))

    unchanged, trials = [], {}
    for index, rows in enumerate(moments):
        if index in range(learning + 5, len(moments) - learning - 12, 8):
            trial = copy.deepcopy(assessor)
            trial.apply(
                Event(rows[0]["time"], trial.turbine, trial.component, "sensor_change"), fleet
            )
            trials[index] = [ratio(trial, each) for each in moments[index : index + learning + 12]]
        unchanged.append(ratio(assessor, rows))
    for index, changed in trials.items():
        yield warns(unchanged[index : index + len(changed)]), warns(changed)
