"""Prognosis on made-up lives, whose true ends are known."""

import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from pydantic import TypeAdapter

from cm_core.config.life import LifeSettings
from cm_core.errors import WindcmError
from cm_core.health.life import LifeModel, Observation, Prognosis

START = datetime(2020, 1, 1, tzinfo=UTC)
DEFAULTS = LifeSettings()
SAVED = TypeAdapter(Prognosis)


def restored(prognosis):
    return SAVED.validate_json(SAVED.dump_json(prognosis))


def seen(day, state="normal", rise=0.0, **others):
    deviations = {f"a:{name}": value for name, value in {"rms": rise, **others}.items()}
    return Observation(START + timedelta(day), state, deviations, float(state != "normal") * 2, 1.0)


def life(start=0, healthy=60, damaged=30, top=1.6, seed=0, day=1.0):
    """RMS rises steadily to `top`, entropy falls, and kurtosis is noise."""
    random = np.random.default_rng(seed)
    for i in range(healthy + damaged):
        used = max(0, i + 1 - healthy) / damaged
        noise = random.normal(0, 0.01, 3).tolist()
        yield seen(
            start + i * day,
            "warning" if used else "normal",
            top * used + noise[0],
            svd_entropy=-0.5 * used + noise[1],
            kurtosis=30 * noise[2],
        )


def farm(lives=5):
    """Overlapping lives that fail, and one that runs on, as (time, turbine, observation)."""
    steps = [(seen(day).time, "healthy", seen(day)) for day in range(40 * lives + 80)]
    for n in range(lives):
        snapshots = list(life(start=40 * n, healthy=50 + 3 * n, damaged=30 + n, seed=n))
        steps += [(snapshot.time, f"T{n}", snapshot) for snapshot in snapshots]
        steps.append((snapshots[-1].time, f"T{n}", None))
    return sorted(steps, key=lambda step: step[0])


def play(prognosis, steps):
    return [
        prognosis.observe(turbine, snapshot)
        if snapshot
        else prognosis.end_life(turbine, time, True)
        for time, turbine, snapshot in steps
    ]


def estimates(snapshots, settings=DEFAULTS):
    prognosis = Prognosis(settings)
    return [prognosis.observe("T", snapshot) for snapshot in snapshots]


@pytest.fixture(scope="module")
def played():
    prognosis = Prognosis(DEFAULTS)
    return prognosis, play(prognosis, farm())


def test_without_damage_or_failures_there_is_no_estimate_but_a_reason():
    learning = Observation(START, "learning", {})
    for estimate in estimates([learning, seen(1), seen(2, "watch", 0.2)]):
        assert (estimate.p10, estimate.p50, estimate.p90, estimate.chances) == (None,) * 3 + ({},)
        assert estimate.basis.startswith("none: ")


def test_the_first_warning_brings_an_interval_that_states_its_failure_level():
    estimate = estimates(life())[60]
    assert 0 <= estimate.p10 < estimate.p50 < estimate.p90
    assert "failure is assumed near 4.0 times" in estimate.basis
    assert estimate.model_version is None


def test_the_chances_agree_with_the_percentiles():
    first = estimates(life())[75]
    again = estimates(life(), LifeSettings(horizons_days=(first.p50, first.p90)))[75]
    assert list(first.chances) == [30, 90]
    assert list(again.chances.values()) == pytest.approx([0.5, 0.9])


def test_a_life_ten_times_as_slow_has_ten_times_as_long_left():
    fast, slow = estimates(life())[75], estimates(life(day=10))[75]
    assert (slow.p10, slow.p50, slow.p90) == pytest.approx(
        (10 * fast.p10, 10 * fast.p50, 10 * fast.p90)
    )


def test_a_higher_failure_level_leaves_longer_and_a_surer_one_narrows_the_interval():
    def at(**settings):
        return estimates(life(), LifeSettings(**settings))[80]

    assert at(failure_level=2).p50 < at().p50 < at(failure_level=20).p50
    sure, unsure = at(failure_level_spread=0.1), at(failure_level_spread=1.5)
    assert sure.p90 - sure.p10 < unsure.p90 - unsure.p10


@pytest.mark.parametrize("state", ["warning", "watch", "normal"])
def test_a_fault_that_heals_for_a_while_does_not_reset_the_estimate(state):
    before = list(life())[:80]
    level = before[-2].deviations["a:rms"]
    healed = [seen(day, state, 0.0) for day in range(80, 90)]
    steady = [seen(day, "warning", level) for day in range(80, 90)]
    after = [seen(90, "warning", 0.3)]
    assert estimates(before + healed + after)[-1].p50 == pytest.approx(
        estimates(before + steady + after)[-1].p50
    )


def test_an_onset_is_forgotten_after_a_long_quiet_spell_or_a_false_alarm():
    blip = [seen(day, "warning" if 20 <= day < 25 else "normal") for day in range(40)]
    assert "onset 0.5 days ago" in estimates([*blip, seen(40, "warning", 1)])[-1].basis

    prognosis = Prognosis(DEFAULTS)
    for snapshot in blip[:25]:
        prognosis.observe("T", snapshot)
    prognosis.forget_onset("T")
    assert "onset 0.5 days ago" in prognosis.observe("T", seen(25, "warning", 1)).basis


def test_the_onset_goes_back_to_before_the_state_had_persisted():
    waiting = [replace(seen(day), novelty=3.0) for day in (10, 11)]
    snapshots = [*map(seen, range(10)), *waiting, seen(12, "warning", 1)]
    assert "onset 2.5 days ago" in estimates(snapshots)[-1].basis


def test_a_runaway_shortens_the_estimate_far_more_than_a_slow_climb_to_the_same_level():
    def left(rises):
        damaged = [seen(200 + day, "warning", rise) for day, rise in enumerate(rises)]
        return estimates([*map(seen, range(200)), *damaged])[-1]

    runaway = left([*np.linspace(0, 1, 90), *np.linspace(1, 2, 10)])
    assert runaway.p50 < 10 < left(np.linspace(0, 2, 100)).p50


def test_one_spike_does_not_move_the_estimate():
    plain = [seen(day, "warning" if day > 20 else "normal", 0.5) for day in range(40)]
    spiked = [*plain[:30], seen(30, "warning", 4.0), *plain[31:]]
    assert estimates(spiked) == estimates(plain)


@pytest.mark.parametrize(
    ("deviations", "basis"),
    [
        ({"a:rms": math.log(2), "a:peak": math.log(8), "b:rms": 0.1}, "reached 4.0 times"),
        ({"a:rms": math.log(2), "a:crest_factor": math.log(4)}, "reached 4.0 times"),
        ({"a:envelope_rms": math.log(3), "a:rms": math.nan}, "reached 3.0 times"),
        ({"a:rms": -2.0}, "reached 1.0 times"),
        ({"a:kurtosis": 1.0}, "no vibration level"),
        ({}, "no vibration level"),
    ],
)
def test_whichever_indicators_a_source_has_give_an_estimate(deviations, basis):
    estimate = estimates([Observation(START, "alarm", deviations, 5.0, 1.0)])[0]
    assert basis in estimate.basis
    assert 0 <= estimate.p10 <= estimate.p50 <= estimate.p90 < math.inf


@pytest.mark.parametrize("kept", [150, 330, 520])
def test_deleting_all_data_after_a_time_changes_no_estimate_up_to_it(played, kept):
    assert play(Prognosis(DEFAULTS), farm()[:kept]) == played[1][:kept]


def test_a_prognosis_resumes_exactly_from_its_saved_state(played):
    prognosis, steps, resumed = Prognosis(DEFAULTS), farm(), []
    for first in range(0, len(steps), 23):
        resumed += play(prognosis, steps[first : first + 23])
        prognosis = restored(prognosis)
    assert resumed == played[1]
    assert {estimate.basis.split(":")[0] for estimate in resumed if estimate} == {
        *("none", "trend", "svr", "age")
    }


def test_the_state_does_not_grow_with_the_length_of_a_life():
    def size(days):
        prognosis = Prognosis(DEFAULTS)
        for snapshot in life(healthy=days, damaged=days):
            prognosis.observe("T", snapshot)
        return len(SAVED.dump_json(prognosis))

    assert size(1000) < 1.2 * size(125)


def test_the_svr_takes_over_where_lives_are_alike_and_backtests_better(played):
    model = played[0].model()
    assert model.estimator == "svr"
    assert model.metrics["svr_interval_score_days"] < model.metrics["trend_interval_score_days"]

    prognosis = restored(played[0])
    new = [prognosis.observe("new", s) for s in life(400, healthy=55, damaged=32, seed=9)]
    assert new[-17].p10 <= 16 <= new[-17].p90 < 24
    assert new[-17].model_version == model.version
    assert new[-1].health_indicator == pytest.approx(1, abs=0.3)


def test_the_trend_stands_in_where_the_svr_lacks_its_indicators(played):
    prognosis = restored(played[0])
    snapshot = Observation(START + timedelta(400), "warning", {"a:peak": 1.0})
    assert prognosis.observe("new", snapshot).basis.startswith("trend: ")


@pytest.mark.parametrize(("learn", "least", "most"), [(True, 2.1, 3.9), (False, 3.99, 4.01)])
def test_a_recorded_failure_draws_the_failure_level_towards_its_own(learn, least, most):
    prognosis = Prognosis(LifeSettings(learn_failure_level=learn))
    for snapshot in life(top=math.log(2)):
        prognosis.observe("T", snapshot)
    assert prognosis.model() is None
    prognosis.end_life("T", snapshot.time, failed=True)
    assert prognosis.model().estimator == "trend"
    assert least < math.exp(prognosis.model().fitted["trend"].failure_rise) < most


def test_a_replacement_without_a_failure_trains_nothing_and_starts_a_new_life():
    prognosis = Prognosis(DEFAULTS)
    for snapshot in life():
        prognosis.observe("T", snapshot)
    prognosis.end_life("T", snapshot.time, failed=False)
    prognosis.end_life("never seen", snapshot.time, failed=True)
    assert prognosis.model() is None
    assert "onset 0.5 days ago" in [prognosis.observe("T", s) for s in life(100)][60].basis


def test_age_gives_an_estimate_from_the_third_failure_and_survivors_lengthen_it():
    def outlook(failures, survivors):
        prognosis = Prognosis(DEFAULTS)
        for day in range(0, 400, 10):
            for n in range(failures):
                if day <= 100 * (n + 1):
                    prognosis.observe(f"F{n}", seen(day))
                if day == 100 * (n + 1):
                    prognosis.end_life(f"F{n}", seen(day).time, failed=True)
            for n in range(survivors):
                prognosis.observe(f"S{n}", seen(day))
        return prognosis.observe("new", seen(400))

    assert outlook(2, 0).p50 is None
    assert 100 < outlook(3, 0).p50 < 300
    assert outlook(3, 20).p50 > 3 * outlook(3, 0).p50


def test_a_saved_model_predicts_the_same_under_the_same_version(played):
    model = played[0].model()
    loaded = LifeModel.from_json(model.to_json())
    rows = pd.DataFrame({"age_days": [60, 80], "damaged_days": [5, 25], "rms": [0.25, 1.25]})
    assert loaded.version == model.version
    assert loaded.predict(rows).equals(model.predict(rows))
    assert loaded.predict(rows)["rul_days_p50"].tolist() == pytest.approx([27, 7], rel=0.35)
    with pytest.raises(WindcmError, match="damaged_days"):
        loaded.predict(rows[["age_days"]])


@pytest.mark.parametrize("text", ["", "[]", '{"format": 2}', '{"format": 1}'])
def test_a_damaged_model_is_refused(text):
    with pytest.raises(WindcmError, match="not a remaining-life model"):
        LifeModel.from_json(text)
