"""Alarms on real lives, with the default settings."""

import copy
import json
from collections import Counter

import numpy as np
import pandas as pd

from cm_core.config.resolved import settings_of
from cm_core.health.arrays import sustained
from cm_core.health.assessor import Assessor
from cm_core.health.block import as_datetime, microseconds
from cm_core.health.readings import with_trends
from cm_core.health.state.effects import apply_to_baselines
from cm_core.indicators.registry import WATCHED
from cm_core.pipeline.blocks import as_block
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
    assert not quiet.state.isin(WARNED).any()


def test_the_wind_turbine_is_watched_and_then_warned_of_in_time(ran):
    scores = ran("turbine-hss")[1].scores.frame()
    print(scores.groupby("state").time.min().to_string())
    assert scores[scores.time < utc("2013-04-05")].state.iloc[-1] in ("watch", *WARNED)
    late = scores[scores.time >= utc("2013-04-11")]
    assert len(late) == 15 and late.state.isin(WARNED).all()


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
            healthy = features_of(store, turbine).between(0, microseconds(warned[turbine]))
            for name, settings in settings_of(fleet, turbine).items():
                for channel in settings.component.channels:
                    own = healthy.take(healthy["channel"] == channel).take(slice(-20))
                    outcomes.update(gain_trials(Assessor(turbine, name), own, settings))
    print(dict(outcomes))
    assert outcomes == {"sensor": 520}


def features_of(store, turbine):
    table = store.features.arrow(turbine)
    return with_trends(as_block(table, {each.name: each.type for each in table.schema}))


def assess(assessor, features, settings):
    """The assessed rows, and the highest novelty over its threshold at each time."""
    found, _ = assessor.assess(features, settings)
    ratios = pd.Series(found["novelty"] / found["threshold"]).groupby(found["time"]).max()
    return found, ratios.fillna(0).tolist()


def gain_trials(assessor, rows, settings):
    for last in range(0, len(rows) - 8, 10):
        found, _ = assess(assessor, rows.take(slice(max(last - 9, 0), last + 1)), settings)
        if found["unscored"][-1] == "learning":
            continue
        later = rows.take(slice(last + 1, last + 9))
        for factor in (0.1, 0.5, 2, 10):
            scaled = later | {name: later[name] * factor for name in (*LEVELS, "offset")}
            found, ratios = assess(copy.deepcopy(assessor), scaled, settings)
            novel, flagged = sum(x > 1 for x in ratios), found["unscored"].astype(bool).sum()
            yield "damage" if novel >= 3 else "sensor" if flagged >= 4 else "unnoticed"


def test_a_sensor_change_put_on_real_lives_hides_little_wear_and_invents_none(ran):
    """At every eighth snapshot. The twelve after the new learning period are looked at."""
    outcomes = Counter()
    for name in ("ims", "femto"):
        fleet, store = ran(name)
        for turbine in fleet.turbines:
            rows, every = features_of(store, turbine), settings_of(fleet, turbine)
            for name, settings in every.items():
                own = rows.take(np.isin(rows["channel"], settings.component.channels))
                outcomes.update(change_trials(Assessor(turbine, name), own, every))
    print({f"warns without: {a}, with: {b}": count for (a, b), count in outcomes.items()})
    assert (outcomes[False, False], outcomes[False, True]) == (115, 0)
    assert outcomes[True, True] >= 93 and outcomes[True, True] + outcomes[True, False] == 118


def change_trials(assessor, rows, turbine):
    name, settings = assessor.component, turbine[assessor.component]
    learning, times = settings.baseline.learning_snapshots, np.unique(rows["time"])

    def warns(assessor, rows):
        _, ratios = assess(assessor, rows, settings)
        return any(sustained(ratios[learning:end], 3) >= 1 for end in range(len(ratios) + 1))

    reached = 0
    for index in range(learning + 5, len(times) - learning - 12, 8):
        assess(assessor, rows.between(reached, times[index]), settings)
        reached, later = times[index], rows.between(times[index], times[index + learning + 12])
        trial = copy.deepcopy(assessor)
        event = Event(as_datetime(reached), trial.turbine, name, "sensor_change")
        apply_to_baselines(event, {name: trial}, turbine)
        yield warns(copy.deepcopy(assessor), later), warns(trial, later)
