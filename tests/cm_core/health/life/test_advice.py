"""Whatever a level does, the urgency, the date and the figures agree."""

import math
from datetime import timedelta
from itertools import accumulate, pairwise
from typing import get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cm_core.config.life import EstimatorName, LifeSettings
from cm_core.health.life import ESTIMATORS, Prognosis
from cm_core.health.life.urgency import URGENCIES, Deadline
from tests.cm_core.health.life.test_prognosis import START, farm, play, restored, seen

quick = settings(max_examples=40, deadline=None, derandomize=True)
STRETCHES = st.lists(st.tuples(st.integers(1, 25), st.floats(-0.6, 1.2)), min_size=1, max_size=4)
LEVELS = st.floats(1.1, 30)


@pytest.fixture(scope="module")
def taught():
    prognosis = Prognosis(LifeSettings())
    play(prognosis, farm(3))
    return prognosis


def damage(stretches, healthy=40):
    """Each stretch changes the rise by some amount over some days."""
    rises = accumulate(change / days for days, change in stretches for _ in range(days))
    yield from (seen(1000 + day) for day in range(healthy))
    yield from (seen(1000 + healthy + day, "warning", 0.2 + rise) for day, rise in enumerate(rises))


def told(prognosis, stretches, **keys):
    """Each estimate of the damaged days, with its time."""
    own = LifeSettings(**keys)
    found = [(each.time, prognosis.observe("new", each, own)) for each in damage(stretches)]
    return found[40:]


@quick
@given(STRETCHES, st.none() | LEVELS, st.booleans(), st.sampled_from(list(ESTIMATORS)))
def test_every_figure_is_of_one_distribution(taught, stretches, level, has_record, name):
    prognosis = restored(taught) if has_record else Prognosis(LifeSettings())
    keys = {"failure_level": level, "estimator": name, "horizons_days": (14, 28, 90)}
    found = told(prognosis, stretches, **keys)
    assert all(estimate.urgency for _, estimate in found)
    dated = [(time, estimate) for time, estimate in found if estimate.p50]
    for time, each in dated:
        assert 0 <= each.p10 < each.p50 < each.p90 < math.inf
        for days, chance in each.chances.items():
            assert (chance >= 0.5) == (days >= each.p50)
            assert (chance >= 0.9) == (days >= each.p90)
            assert (chance >= 0.1) == (days >= each.p10)
        due_days = (each.act_by - time) / timedelta(1)
        assert due_days <= each.p10 + 1e-4
        assert (each.act_by_given == time) <= (due_days == pytest.approx(each.p10, abs=1e-4))
        assert (each.chances[14] >= 0.5) <= (each.urgency == "now") <= (each.chances[28] >= 0.5)
        assert (each.urgency == "within_months") == (due_days > 42)
    assert all(b.act_by <= a.act_by for (_, a), (_, b) in pairwise(dated))


@quick
@given(
    STRETCHES,
    st.lists(LEVELS, min_size=2, max_size=2).map(sorted) | st.tuples(st.floats(1.1, 8), st.none()),
    st.booleans(),
    st.sampled_from(list(ESTIMATORS)),
    st.none() | st.floats(0.05, 0.3),
)
def test_a_lower_failure_level_never_gives_a_longer_life(
    taught, stretches, levels, has_record, name, spread
):
    def under(level):
        prognosis = restored(taught) if has_record else Prognosis(LifeSettings())
        keys = {"failure_level": level, "failure_level_spread": spread, "estimator": name}
        return [estimate for _, estimate in told(prognosis, stretches, **keys)]

    for lower, higher in zip(*map(under, levels), strict=True):
        if higher.p50:
            assert lower.p50 <= higher.p50 * (1 + 1e-9)
            assert lower.p90 <= higher.p90 * (1 + 1e-9)
            assert lower.chances[30] >= higher.chances[30] - 1e-9 or levels[1] is None


def test_a_date_that_has_passed_stays_overdue():
    prognosis = Prognosis(LifeSettings())
    (first_time, first), *_, (time, last) = told(prognosis, [(1, 0.6), (200, 0)])
    assert last.act_by <= first.act_by < time
    assert last.act_by_given < first_time + timedelta(5)
    assert (last.urgency, last.p50 > 42) == ("within_weeks", True)


def test_a_warning_that_has_cleared_leaves_no_date():
    prognosis = Prognosis(LifeSettings())
    told(prognosis, [(10, 0.6)])
    assert prognosis.observe("new", seen(1050)).act_by is None


def test_now_is_said_at_14_days_or_for_a_near_date_and_is_kept_up_to_28():
    def urgencies(*days):
        deadline, found = Deadline(), []
        for at, (early, middle) in enumerate(days):
            deadline.update(START + timedelta(at), (early, middle, 999))
            found.append(URGENCIES.index(deadline.urgency))
        return found

    assert urgencies((50, 99), (40, 99), (10, 20), (9, 14), (9, 27), (9, 29)) == [1, 2, 2, 3, 3, 2]
    assert urgencies((6, 26)) == [3]


def test_the_fleet_file_can_name_every_estimator():
    assert get_args(EstimatorName) == tuple(ESTIMATORS)
