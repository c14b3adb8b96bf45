"""The figures of an evaluation, against closed forms and other libraries."""

import math

import numpy as np
import pytest
from sklearn.metrics import brier_score_loss

from cm_core.health.life.records import FailedLife, Symptoms
from cm_core.studies.evaluation.metrics import (
    calibration,
    interval_score,
    life_figures,
    mean_figures,
    phm_score,
)
from cm_core.studies.evaluation.ranking import monotonicity, prognosability, rank, trendability
from cm_core.studies.evaluation.remaining_life import no_skill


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
    states = ["warning"] * 11 + ["alarm"] * 3
    other = FailedLife(15, tuple(Symptoms(s, i + 1, i + 1, 1, 0) for i, s in enumerate(states)))
    assert [no_skill([other], state) for state in ("warning", "alarm")] == [(5, 9, 13), (1, 2, 3)]


def test_the_coverage_when_near_counts_only_medians_within_two_weeks():
    figures = life_figures([50, 50, 5], [(20, 40, 90), (2, 14, 30), (2, 6, 30)])
    assert figures["coverage_when_near"] == 0.5
    assert "coverage_when_near" not in life_figures([50], [(20, 40, 90)])


def test_the_brier_skill_weighs_each_life_the_same():
    long, short = ([80, 60, 40, 20], [0.1, 0.3, 0.7, 0.9]), ([10, 0], [0.65, 1.0])
    found = calibration([long, short], 30)
    came_true, weights = [0, 0, 0, 1, 1], [1, 1, 1, 1, 4]
    error = brier_score_loss(came_true, [0.1, 0.3, 0.7, 0.9, 0.65], sample_weight=weights)
    assert found["brier_skill"] == pytest.approx(1 - error / (5 / 8 * 3 / 8))
    [band] = [band for band in found["bands"] if band["lives"] == 2]
    assert (band["from"], band["stated"], band["came_true"]) == pytest.approx((0.6, 0.66, 0.8))


def test_a_missing_chance_has_no_skill_and_one_sided_outcomes_give_none():
    assert calibration([([40, 20], [math.nan] * 2)], 30)["brier_skill"] == 0
    assert calibration([([20, 10], [0.5, 0.9])], 30)["brier_skill"] is None
