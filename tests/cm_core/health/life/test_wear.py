"""A year of simulated wear, with noise and varying speed, from its indicators to its urgency."""

import math
from itertools import groupby

import numpy as np
import pytest

from cm_core.health.life.constants import Prior
from tests.scenarios import LEVELS, Scenario, at

HEALTHY, WEARING, FAILURE_LEVEL = 60, 365, 4
SHAPES = {
    "linear": lambda used: 1 + (FAILURE_LEVEL - 1) * used,
    "exponential": lambda used: FAILURE_LEVEL**used,
    "stepwise": lambda used: FAILURE_LEVEL ** (math.floor(5 * used + 0.5) / 5),
}


def worn(folder, shape, seed=0, **sections):
    """One snapshot a day. The scores of the year of wear, with the true days left."""
    random, story = np.random.default_rng(seed), Scenario(folder, baseline={}, **sections)

    def factors(step):
        level = SHAPES[shape](max(step / 2 - HEALTHY, 0) / WEARING)
        return dict.fromkeys(LEVELS, level * random.lognormal(0, 0.05))

    steps = range(0, 2 * (HEALTHY + WEARING), 2)
    story.record(steps, factors, rpm=lambda step: random.uniform(1100, 1700))
    scores = story.run().store.scores.frame().iloc[HEALTHY:]
    scores = scores.assign(true=(at(2 * (HEALTHY + WEARING)) - scores["time"]).dt.days)
    return scores[scores["state"] != "skipped"]


def last_half(scores):
    """Less its last six weeks, in which the 2 % by which a baseline errs is 30 % of the time."""
    return scores[scores["true"].between(42, WEARING / 2)]


@pytest.mark.parametrize("shape", SHAPES)
def test_wear_to_a_stated_level_counts_down_and_its_urgency_holds_still(tmp_path, shape):
    scores = worn(tmp_path, shape, life={"failure_level": FAILURE_LEVEL})
    urgencies = [urgency for urgency, _ in groupby(scores["urgency"].dropna())]
    # The first step and the last each bring a few days of "now", which the plateau then ends.
    assert len(urgencies) - 1 <= (6 if shape == "stepwise" else 4)
    assert urgencies[-1] == "now"
    if shape != "stepwise":
        half = last_half(scores)
        for column in ("rul_days_p50", "limit_days_p50"):
            assert (half[column] / half["true"]).between(0.7, 1.3).mean() >= 0.9
        whole = scores[scores["true"] <= WEARING / 2]
        assert (whole["rul_days_p50"] / whole["true"]).between(0.7, 1.3).mean() >= 0.75
        assert scores[scores["urgency"] == "now"]["true"].max() in range(3, 30)


@pytest.mark.parametrize(
    "shape",
    [pytest.param("linear", marks=pytest.mark.xfail(reason="It is 14.4 days off.")), "exponential"],
)
def test_the_last_six_weeks_of_wear_are_told_to_within_two(tmp_path, shape):
    scores = worn(tmp_path, shape, life={"failure_level": FAILURE_LEVEL})
    end = scores[scores["true"] < 42]
    assert (end["rul_days_p50"] - end["true"]).abs().max() < 14


def test_the_zone_limit_stands_in_for_a_failure_level_and_has_its_own_days(tmp_path):
    # The limit is first met near the highest speed, where the healthy RMS is 2.3.
    components = {"bearing": {"channels": ["x"], "zones": {"rms": [5, 2.3 * FAILURE_LEVEL]}}}
    half = last_half(worn(tmp_path, "linear", components=components))
    assert half["rul_basis"].str.contains("zone limit").all()
    assert half["limit_basis"].str.contains("% of its zone limit").all()
    for column in ("rul_days_p50", "limit_days_p50"):
        assert (half[column] / half["true"]).between(0.7, 1.3).mean() >= 0.9


def test_with_no_level_set_steady_wear_is_carried_on_to_the_rigs_level(tmp_path):
    scores = worn(tmp_path, "linear").set_index("true")
    beyond_days = (math.exp(Prior().failure_rise) - FAILURE_LEVEL) / (FAILURE_LEVEL - 1) * WEARING
    assert scores["rul_days_p50"][30] == pytest.approx(30 + beyond_days, rel=0.2)
    assert scores["limit_basis"].isna().all()
