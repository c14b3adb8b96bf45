"""Which visits are due, and which of them can wait for each other."""

from datetime import timedelta

import pytest
from scipy import stats

from tests.cm_core.planning.test_failures import planned
from tests.cm_core.report.workspaces import START, status


def damaged(turbine, p10, spread=4.0, **columns):
    """Its remaining life is log-normal, and its date is its p10."""
    days = {"rul_days_p10": p10, "rul_days_p50": p10 * spread, "rul_days_p90": p10 * spread**2}
    dated = {"act_by": START + timedelta(p10), "urgency": "within_weeks"}
    return status(turbine, "warning", **days | dated | columns)


def groups(plan):
    found = {}
    for visit in plan["visits"]:
        found.setdefault((visit["group"], (visit["date"] - START).days), []).append(
            visit["turbine"]
        )
    return [(day, turbines) for (_, day), turbines in found.items()]


def test_visits_share_a_date_as_long_as_waiting_adds_little_risk(tmp_path):
    statuses = [damaged(f"T{n}", p10) for n, p10 in enumerate((30.0, 36.0, 90.0, 400.0))]
    plan = planned(tmp_path, [None] * 5, statuses=statuses)
    assert groups(plan) == [(36, ["T0", "T1"]), (90, ["T2"])]
    law = stats.lognorm(stats.norm.ppf(0.9) ** -1 * 1.386294, scale=120)
    risks = [visit["added_risk"] for visit in plan["visits"]]
    assert risks == pytest.approx([law.cdf(36) - 0.1, 0, 0], abs=1e-3)


def test_a_failed_component_does_not_wait_and_an_overdue_one_is_due_today(tmp_path):
    overdue = damaged("T1", 200.0, act_by=START - timedelta(40))
    statuses = [status("T0", "alarm", failed=START), overdue, damaged("T2", 30.0)]
    plan = planned(tmp_path, [None] * 3, statuses=statuses)
    assert [(day, sorted(names)) for day, names in groups(plan)] == [
        (0, ["T0", "T1"]),
        (30, ["T2"]),
    ]
    assert {v["turbine"] for v in plan["visits"] if v["overdue"]} == {"T1"}


@pytest.mark.parametrize(
    ("urgency", "expected"),
    [("within_months", [(90, ["T0", "T1"])]), ("within_weeks", [(0, ["T0"]), (90, ["T1"])])],
)
def test_damage_with_no_date_goes_with_the_first_group_unless_it_is_urgent(
    tmp_path, urgency, expected
):
    statuses = [status("T0", "warning", urgency=urgency), damaged("T1", 90.0)]
    plan = planned(tmp_path, [None] * 2, statuses=statuses)
    assert groups(plan) == expected
    assert plan["visits"][0]["added_risk"] is None


def test_only_visits_that_need_the_same_access_are_grouped(tmp_path):
    parts = {"main_bearing": {"access": "crane"}, "generator": {"access": "hoist"}}
    statuses = [
        damaged("T0", 30.0),
        damaged("T0", 31.0, component="generator"),
        damaged("T1", 32.0),
    ]
    plan = planned(tmp_path, [None] * 2, statuses=statuses, parts=parts)
    assert groups(plan) == [(31, ["T0"]), (32, ["T0", "T1"])]
    assert [visit["access"] for visit in plan["visits"]] == ["hoist", "crane", "crane"]
