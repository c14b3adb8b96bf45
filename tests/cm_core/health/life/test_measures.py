"""The formulas behind remaining life, against closed forms and other libraries."""

import math

import numpy as np
import pytest
from scipy import stats

from cm_core.health.life.ages import Survival
from cm_core.health.life.estimators.svr import Fusion
from cm_core.health.life.metrics import (
    folds,
    interval_score,
    life_figures,
    mean_figures,
    no_skill,
    phm_score,
)
from cm_core.health.life.ranking import monotonicity, prognosability, rank, trendability
from cm_core.health.life.records import FailedLife, Symptoms
from cm_core.health.life.release1 import LENGTH_POWER, RATIO_EDGES, Release1Trend


def failed_life(states, **paths):
    readings = [
        Symptoms(state, i + 1.0, i + 1.0, 1.0, 0.0, {name: path[i] for name, path in paths.items()})
        for i, state in enumerate(states)
    ]
    return FailedLife(len(states), tuple(readings))


def test_monotonicity_counts_rises_against_falls():
    assert monotonicity([np.array([1, 2, 3, 2, 5])]) == 0.5
    assert monotonicity([np.array([3, 2, 1]), np.array([1, 2, 1])]) == 0.5


def test_trendability_is_the_weakest_correlation_between_lives_of_any_length():
    line, parabola = np.linspace(0, 1, 7), np.linspace(0, 1, 500) ** 2
    assert trendability([line, -3 * np.arange(40), parabola]) == pytest.approx(15**0.5 / 4, 1e-3)
    assert trendability([line, np.ones(5)]) == 0
    assert trendability([line]) is None


def test_prognosability_falls_with_the_scatter_of_the_last_values():
    assert prognosability([np.array([0, 2]), np.array([1, 2])]) == 1
    assert prognosability([np.array([0, 1]), np.array([0, 3])]) == pytest.approx(
        math.exp(-(0.5**0.5))
    )


def test_a_steady_indicator_ranks_above_noise():
    noise = list(np.random.default_rng(0).normal(size=(3, 50)))
    ranks = rank({"noise": noise, "steady": [np.arange(50.0)] * 3})
    assert [found.indicator for found in ranks] == ["steady", "noise"]
    assert ranks[0].suitability == pytest.approx(1)


def test_the_fused_indicator_runs_from_0_to_1_whichever_way_its_parts_move():
    life = failed_life(["alarm"] * 2, up=[1, 2], down=[-0.2, -0.4], still=[0.001, 0.002])
    fusion = Fusion.fit([life, life])
    assert fusion.indicators == ("down", "up")
    assert fusion.value({"up": 1, "down": -0.4}) == pytest.approx(0.75)
    assert fusion.value({"up": 2}) == 1
    assert fusion.value({"still": 1}) is None


def test_the_phm_score_halves_at_5_percent_late_and_20_percent_early():
    scores = phm_score(np.full(4, 100.0), np.array([100, 105, 80, 110]))
    assert scores == pytest.approx([1, 0.5, 0.5, 0.25])


def test_the_interval_score_adds_ten_times_a_miss_to_the_width():
    assert interval_score(np.array([5, 1, 9]), np.full(3, 2), np.full(3, 6)).tolist() == [4, 14, 34]


def test_a_snapshot_with_no_time_left_is_not_judged():
    figures = life_figures([10, 4, 0], [(5, 11, 20), (5, 6, 8), (1, 2, 3)])
    assert figures["error_factor"] == pytest.approx(math.sqrt(1.1 * 1.5))
    assert figures["coverage"] == figures["failed_before_p10"] == 0.5
    assert figures["coverage_at_first_warning"] == 1
    assert figures["width"] == pytest.approx((4 + 1.6) / 2)
    assert figures["median_relative_error"] == pytest.approx(0.3)
    assert figures["alpha_lambda"] == 0.5
    assert life_figures([0], [(1, 2, 3)]) == {}


def test_a_missing_estimate_is_off_by_a_factor_of_ten_and_holds_nothing():
    figures = life_figures([8, 4], [None, (2, 4, 8)])
    assert figures["error_factor"] == pytest.approx(math.sqrt(10))
    assert figures["coverage"] == figures["estimated"] == 0.5


def test_an_estimate_falls_if_its_last_tenth_lies_below_its_middle_fifth():
    def falls(*medians):
        intervals = [(0, median, 99) for median in medians]
        return life_figures(range(len(medians), 0, -1), intervals).get("falls")

    assert falls(1, 1, 1, 1, 5, 5, 9, 9, 9, 4) == 1
    assert falls(9, 9, 9, 9, 5, 5, 1, 1, 1, 5) == 0
    assert falls(9, 8, 7, 6, 5, 4, 3, 2, 1) is None


def test_the_error_factor_of_several_lives_is_their_geometric_mean():
    lives = [life_figures([1], [(0, 2, 9)]), life_figures([8, 8], [(0, 1, 2)] * 2)]
    means = mean_figures(lives)
    assert (means["error_factor"], means["coverage"]) == pytest.approx((4, 0.5))


def test_no_skill_is_what_the_other_lives_had_left_in_the_same_state():
    other = failed_life(["warning"] * 11 + ["alarm"] * 3)
    assert no_skill([other], failed_life(["warning", "alarm"])) == [(4, 8, 12), (0, 1, 2)]


@pytest.mark.parametrize("count", [2, 6, 20])
def test_each_life_is_left_out_once_and_never_trained_on_then(count):
    splits = list(folds(range(count)))
    assert sorted(life for _, left_out in splits for life in left_out) == list(range(count))
    assert all(sorted(training + left_out) == list(range(count)) for training, left_out in splits)


def test_with_no_level_and_a_great_age_the_damaged_stretch_follows_a_pareto_law():
    reading = Symptoms("warning", 1e9, 18.0, 0.5, None)
    expected = stats.truncpareto(LENGTH_POWER, RATIO_EDGES[-1], scale=18).ppf([0.1, 0.5, 0.9]) - 18
    assert Release1Trend(math.log(4), 0.7).forecast(reading).interval() == pytest.approx(
        expected, 0.02
    )


def test_an_early_end_before_the_next_snapshot_is_given_as_zero():
    forecast = Release1Trend(math.log(4), 0.7).forecast(Symptoms("warning", 1e9, 18.0, 0.5, None))
    assert forecast.interval(resolution_days=3)[0] > 3
    assert forecast.interval(resolution_days=5)[0] == 0


def test_survival_recovers_a_weibull_law_from_censored_lives():
    law = stats.weibull_min(2.5, scale=1000)
    ages = law.rvs(2000, random_state=0)
    survival = Survival(ages[ages < 900].tolist(), [900.0] * int((ages >= 900).sum()))
    expected = law.isf(law.sf(400) * np.array([0.9, 0.5, 0.1])) - 400
    assert survival.forecast(400).interval() == pytest.approx(expected, rel=0.06)


def test_survival_intervals_from_three_failures_hold_about_80_percent_of_new_lives():
    held = []
    for *failed, new in stats.weibull_min(1.5).rvs((400, 4), random_state=1):
        early, _, late = Survival(failed, []).forecast(0).interval()
        held.append(early <= new <= late)
    assert 0.75 < np.mean(held) < 0.88
