"""The law of failure by age, against closed forms and other libraries."""

import numpy as np
import pytest
from scipy import stats

from cm_core.health.life.ages import AgeLaw, Ages, Span


def fitted(entries, exits, failed):
    """The posterior's shapes and scales."""
    return AgeLaw(list(map(Span, entries, exits, failed))).draw(np.random.default_rng(0), 20_000)


def test_censored_lives_give_the_fit_that_scipy_gives():
    lives = stats.weibull_min(2.5, scale=1000).rvs(2000, random_state=0)
    exits, failed = np.minimum(lives, 900), lives < 900
    censored = stats.CensoredData.right_censored(exits, ~failed)
    shape, _, scale = stats.weibull_min.fit(censored, floc=0)
    shapes, scales = fitted(0 * exits, exits, failed)
    assert (shapes.mean(), scales.mean()) == pytest.approx((shape, scale), rel=0.01)

    law = stats.weibull_min(shape, scale=scale)
    left = law.isf(law.sf(400) * np.array([0.9, 0.5, 0.1])) - 400
    found = AgeLaw(list(map(Span, 0 * exits, exits, failed))).interval(400)
    assert found == pytest.approx(left, rel=0.02)


def test_a_log_that_starts_late_gives_the_fit_and_the_doubt_that_lifelines_gives():
    random = np.random.default_rng(0)
    lives, entries = 3000 * random.weibull(2.2, 600), random.uniform(0, 2000, 600)
    stops = entries + random.uniform(500, 2500, 600)
    lives, entries, stops = (each[lives > entries] for each in (lives, entries, stops))
    shapes, scales = fitted(entries, np.minimum(lives, stops), lives < stops)
    # From lifelines 0.30.3: WeibullFitter().fit(exits, failed, entry=entries).
    assert (lives.size, (lives < stops).sum()) == (535, 201)
    # Within a quarter of its standard errors, since the prior draws the shape towards 1.5.
    assert shapes.mean() == pytest.approx(2.3636, abs=0.1801 / 4)
    assert scales.mean() == pytest.approx(3130.19, abs=94.93 / 4)
    assert (shapes.std(), scales.std()) == pytest.approx((0.1801, 94.93), rel=0.05)


def test_intervals_from_three_failures_hold_about_80_percent_of_new_lives():
    held = []
    for *failed, new in stats.weibull_min(1.5).rvs((400, 4), random_state=1):
        early, _, late = AgeLaw([Span(0, age, True) for age in failed]).interval(0)
        held.append(early <= new <= late)
    assert 0.75 < np.mean(held) < 0.88


def test_a_life_runs_from_commissioning_or_the_repair_and_is_seen_from_the_start_of_the_log():
    ages = Ages(fitted={"A": 0, "B": 0, "C": 500}, log_since=dict.fromkeys("ABC", 100))
    ages.end("A", 300, is_failure=True)
    ages.end("A", 320, is_failure=False)
    ages.end("B", 400, is_failure=False)
    assert sorted(ages.spans(1000)) == [
        *[(0, 500, False), (0, 600, False), (0, 680, False)],
        *[(100, 300, True), (100, 400, False)],
    ]


def test_an_unstated_log_starts_with_its_first_entry_or_with_monitoring():
    ages = Ages(fitted={"A": 0, "B": 0, "C": 0})
    ages.see("C", 50)
    ages.end("A", 300, is_failure=True)
    assert sorted(ages.spans(1000)) == [(0, 700, False), (50, 1000, False), (300, 1000, False)]


def test_an_old_failure_implies_its_repair_but_a_monitored_one_waits_for_it():
    ages = Ages(fitted={"A": 0}, log_since={"A": 0})
    for day in (100, 250):
        ages.end("A", day, is_failure=True)
    ages.see("A", 300)
    for day in (700, 702):  # The same failure, entered twice.
        ages.end("A", day, is_failure=True)
    assert ages.spans(800) == [(0, 100, True), (0, 150, True), (0, 450, True)]


def test_a_component_that_is_replaced_under_a_warning_counts_as_failed():
    ages = Ages(fitted={"A": 0}, log_since={"A": 0})
    ages.end("A", 100, is_failure=False, was_damaged=True)
    assert ages.spans(150) == [(0, 100, True), (0, 50, False)]
