"""Prognosis on made-up lives, whose true ends are known."""

import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pydantic import TypeAdapter

from cm_core.config.life import LifeSettings
from cm_core.health.life import Observation, Prognosis

START = datetime(2020, 1, 1, tzinfo=UTC)
DEFAULTS = LifeSettings()
SAVED = TypeAdapter(Prognosis)


def restored(prognosis):
    return SAVED.validate_json(SAVED.dump_json(prognosis))


def seen(day, state="normal", rise=0.0, **others):
    deviations = {"a": {"rms": rise, **others}}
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


def test_a_level_that_has_hardly_risen_has_no_trend_yet_and_no_date():
    first, later = estimates(life())[60], estimates(life())[64]
    assert (first.p50, first.chances, first.urgency) == (None, {}, "keep_watching")
    assert first.basis.startswith("none: no trend yet")
    assert 0 <= later.p10 < later.p50 < later.p90
    assert "as on test rigs" in later.basis
    assert later.model_version is None


def test_a_step_that_stays_is_called_stable_and_does_not_count_down():
    found = estimates(seen(day, *(("warning", 0.5) if day >= 900 else ())) for day in range(1100))
    assert found[905].stable_since is None
    assert abs(found[-1].stable_since - seen(900).time) < timedelta(8)
    assert found[-1].p50 > found[1000].p50


def test_steady_wear_is_never_called_stable():
    assert not any(estimate.stable_since for estimate in estimates(life(damaged=200))[100:])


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

    assert at(failure_level=3).p50 < at(failure_level=4).p50 < at(failure_level=8).p50
    sure, unsure = (at(failure_level=4, failure_level_spread=spread) for spread in (0.1, 0.5))
    assert sure.p90 - sure.p10 < unsure.p90 - unsure.p10


@pytest.mark.parametrize("state", ["warning", "watch", "normal"])
def test_a_fault_that_heals_for_a_while_does_not_reset_the_estimate(state):
    before = list(life(healthy=2000))[:2020]
    level = before[-1].deviations["a"]["rms"]
    healed = [seen(day, state, 0.0) for day in range(2020, 2030)]
    steady = [seen(day, "warning", level) for day in range(2020, 2030)]
    after = estimates([*before, *healed, seen(2030, "warning", 0.3)])[-1]
    assert "30 days after the onset" in after.basis
    assert after.p50 < 3 * estimates(before + steady)[-1].p50
    assert after.act_by <= estimates(before)[-1].act_by


def test_damage_is_not_forgotten_when_a_new_baseline_takes_it_for_healthy():
    before = list(life())[:80]
    blind = Observation(START, "warning", {}, values={"a": {"rms": 1.0}}, is_learning=True)
    relearning = [replace(blind, time=seen(day).time) for day in range(80, 99)]
    found = estimates([*before, *relearning, seen(99, "warning"), seen(100, "warning")])
    assert found[-1].health_indicator == pytest.approx(found[79].health_indicator)


def test_an_onset_is_forgotten_after_a_long_quiet_spell_or_a_false_alarm():
    blip = [seen(day, "warning" if 20 <= day < 25 else "normal") for day in range(40)]
    assert "0.5 days after the onset" in estimates([*blip, seen(40, "warning", 1)])[-1].basis

    prognosis = Prognosis(DEFAULTS)
    for snapshot in blip[:25]:
        prognosis.observe("T", snapshot)
    prognosis.forget_onset("T")
    assert "0.5 days after the onset" in prognosis.observe("T", seen(25, "warning", 1)).basis


def test_the_onset_goes_back_to_before_the_state_had_persisted():
    waiting = [replace(seen(day), novelty=3.0) for day in (10, 11)]
    snapshots = [*map(seen, range(10)), *waiting, seen(12, "warning", 1)]
    assert "2.5 days after the onset" in estimates(snapshots)[-1].basis


def test_a_runaway_brings_p10_nearer_than_an_early_rise_to_the_same_level_does():
    def left(rises):
        damaged = [seen(3000 + day, "warning", rise) for day, rise in enumerate(rises)]
        return estimates([seen(0), seen(2999), *damaged])[-1]

    runaway = left([*[0.2] * 90, *np.linspace(0.3, 1, 10)])
    plateau = left([1] * 100)
    assert runaway.p10 < 0.8 * plateau.p10
    assert runaway.p90 == pytest.approx(plateau.p90, rel=0.1)


def test_the_onset_of_slow_wear_is_where_its_level_was_half_way_up():
    creeping = [seen(day, "normal", day / 200) for day in range(80)]
    assert "40 days after the onset" in estimates([*creeping, seen(80, "warning", 0.4)])[-1].basis


def test_a_thirtyfold_spike_moves_the_estimate_by_a_third_at_most_and_no_urgency():
    plain = [seen(day, *(("warning", 0.5) if day > 100 else ())) for day in range(150)]
    spiked = [*plain[:140], seen(140, "warning", 4.0), *plain[141:]]
    for with_spike, without in zip(estimates(spiked)[140:], estimates(plain)[140:], strict=True):
        assert with_spike.p50 == pytest.approx(without.p50, rel=1 / 3)
        assert with_spike.urgency == without.urgency


@pytest.mark.parametrize(
    ("deviations", "basis"),
    [
        ({"a": {"rms": math.log(2), "peak": math.log(8)}, "b": {"rms": 0.1}}, "is at 4.0 times"),
        ({"a": {"rms": math.log(2), "crest_factor": math.log(4)}}, "is at 4.0 times"),
        ({"a": {"envelope_rms": math.log(3)}}, "is at 3.0 times"),
    ],
)
def test_whichever_indicators_a_source_has_give_an_estimate(deviations, basis):
    estimate = estimates([Observation(START, "alarm", deviations, 5.0, 1.0)])[0]
    assert basis in estimate.basis
    assert 0 <= estimate.p10 <= estimate.p50 <= estimate.p90 < math.inf


@pytest.mark.parametrize(
    ("deviations", "state", "urgency"),
    [
        ({"a": {"rms": -2.0}}, "warning", "keep_watching"),
        ({"a": {"rms": -2.0}}, "alarm", "within_months"),
        ({"a": {"kurtosis": 1.0}}, "warning", "within_months"),
        ({}, "alarm", "within_weeks"),
    ],
)
def test_damage_without_a_date_has_an_urgency_all_the_same(deviations, state, urgency):
    (estimate,) = estimates([Observation(START, state, deviations, 5.0, 1.0)])
    assert estimate.basis.startswith("none: no trend yet")
    assert (estimate.p50, estimate.urgency) == (None, urgency)


@pytest.mark.parametrize("kept", [150, 330, 520])
def test_deleting_all_data_after_a_time_changes_no_estimate_up_to_it(played, kept):
    assert play(Prognosis(DEFAULTS), farm()[:kept]) == played[1][:kept]


def test_a_prognosis_resumes_exactly_from_its_saved_state(played):
    prognosis, steps, resumed = Prognosis(DEFAULTS), farm(), []
    for first in range(0, len(steps), 23):
        resumed += play(prognosis, steps[first : first + 23])
        prognosis = restored(prognosis)
    assert resumed == played[1]
    assert {estimate.basis.split(":")[0] for estimate in resumed if estimate} >= {
        *("none", "trend", "age")
    }


def test_the_state_does_not_grow_with_the_length_of_a_life():
    def size(days):
        prognosis = Prognosis(DEFAULTS)
        for snapshot in life(healthy=days, damaged=days):
            prognosis.observe("T", snapshot)
        return len(SAVED.dump_json(prognosis))

    assert size(1000) < 1.2 * size(125)


@pytest.mark.parametrize("name", ["trend", "level", "degradation", "svr"])
def test_the_chosen_estimator_speaks_and_holds_the_truth_on_lives_that_are_alike(played, name):
    prognosis, settings = restored(played[0]), LifeSettings(estimator=name)
    snapshots = life(400, healthy=55, damaged=32, seed=9)
    estimate = [prognosis.observe("new", each, settings) for each in snapshots][-17]
    assert estimate.basis.startswith(f"{name}: ")
    assert estimate.p10 <= 16 <= estimate.p90
    assert estimate.p50 == pytest.approx(16, rel=0.35)
    assert estimate.model_version == prognosis.model().version


@pytest.mark.parametrize("name", ["degradation", "svr"])
def test_the_trend_stands_in_while_the_chosen_estimator_cannot_tell(name):
    (estimate,) = estimates([seen(0, "warning", 1)], LifeSettings(estimator=name))
    assert estimate.basis.startswith("trend: ")


def test_the_svr_reads_the_area_under_the_spectral_kurtosis_where_every_life_has_it():
    def wearing(start, damaged):
        """The level says nothing, and the area tells how much of the damage has passed."""
        for day in range(damaged):
            yield seen(start + day, "warning", 1.0, sk_area=3 * (day + 1) / damaged)

    prognosis = Prognosis(LifeSettings(estimator="svr"))
    for n, damaged in enumerate((20, 160, 40, 80, 30, 120)):
        for snapshot in wearing(200 * n, damaged):
            prognosis.observe("T", snapshot)
        prognosis.end_life("T", snapshot.time, failed=True)
    short, long = (
        [prognosis.observe(name, each) for each in wearing(2000, damaged)][19]
        for name, damaged in (("short", 25), ("long", 100))
    )
    assert long.p50 > 5 * short.p50
    assert prognosis.observe("other", seen(2100, "warning", 1.0)).basis.startswith("trend: ")


@pytest.mark.parametrize(("learn", "least", "most"), [(True, 2.1, 3.9), (False, 3.99, 4.01)])
def test_a_recorded_failure_draws_the_failure_level_towards_its_own(learn, least, most):
    prognosis = Prognosis(LifeSettings(failure_level=4, learn_failure_level=learn))
    for snapshot in life(top=math.log(2)):
        prognosis.observe("T", snapshot)
    assert prognosis.model() is None
    prognosis.end_life("T", snapshot.time, failed=True)
    assert prognosis.model().estimator == "trend"
    doubled = prognosis.observe("new", seen(100, "warning", math.log(2)))
    assert least < 2 ** (1 / doubled.health_indicator) < most


def test_the_absolute_level_of_earlier_failures_counts_beside_their_rise():
    def measured(snapshots, healthy):
        for each in snapshots:
            yield replace(
                each, values={"a": {"rms": healthy * math.exp(each.deviations["a"]["rms"])}}
            )

    def left(healthy):
        prognosis = Prognosis(DEFAULTS)
        for snapshot in measured(life(), 1.0):
            prognosis.observe("T", snapshot)
        prognosis.end_life("T", snapshot.time, failed=True)
        return [prognosis.observe("U", each) for each in measured(life(100), healthy)][75].p50

    assert left(2.0) < 0.9 * left(1.0) < 0.81 * left(0.5)


def test_a_replacement_without_a_failure_trains_nothing_and_starts_a_new_life():
    prognosis = Prognosis(DEFAULTS)
    for snapshot in life():
        prognosis.observe("T", snapshot)
    prognosis.end_life("T", snapshot.time, failed=False)
    prognosis.end_life("never seen", snapshot.time, failed=True)
    assert prognosis.model() is None
    assert "4.5 days after the onset" in [prognosis.observe("T", s) for s in life(100)][64].basis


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


def test_an_age_counts_from_the_last_replacement_and_not_from_the_first_snapshot():
    def outlook(replaced_days_ago):
        prognosis = Prognosis(DEFAULTS)
        for n in range(8):
            prognosis.end_life(f"F{n}", seen(-3000).time, failed=False)
        for n in range(8):
            prognosis.end_life(f"F{n}", seen(-2100 + 30 * n).time, failed=True)
            prognosis.ages.fitted.pop(f"F{n}")
        prognosis.end_life("T", seen(-replaced_days_ago).time, failed=False)
        return prognosis.observe("T", seen(0))

    assert outlook(900).p50 < outlook(10).p50 / 3
