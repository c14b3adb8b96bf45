"""Next year's failures in simulated fleets, whose law is known."""

import math
from datetime import timedelta

import numpy as np
import pytest
from scipy import stats

from cm_core.config import Fleet
from cm_core.planning import make_plan
from cm_core.report.findings import findings
from cm_core.store import Store
from tests.cm_core.report.workspaces import START, alarm, status

YEAR = 365.25


def days_ago(days):
    return START - timedelta(days=float(days))


def planned(folder, ages, log=(), statuses=(), alarms=(), parts=None, days=365, **life):
    """`ages` are the turbines' in days, and `log` holds (turbine, days ago, event)."""
    turbines = {
        f"T{n}": {"type": "t"} | ({"commissioned": str(days_ago(age).date())} if age else {})
        for n, age in enumerate(ages)
    }
    parts = parts or {"main_bearing": {"part": "P1"}}
    content = {
        "name": "farm",
        "turbine_types": {
            "t": {"components": {name: {"channels": [name]} | own for name, own in parts.items()}}
        },
        "turbines": turbines,
        "sources": [{"path": "in/{turbine}/{channel}/{time}.csv"}],
        "life": life,
    }
    fleet = Fleet.model_validate(content | {"workspace": folder})
    store = Store.create(folder)
    store.remember("clock", value={"time": START.isoformat(), "live": False})
    store.events.write(
        {"turbine": f"T{n}", "component": "main_bearing", "time": days_ago(ago), "event": kind}
        for n, ago, kind in log
    )
    store.status.write(statuses)
    store.alarms.write(alarms)
    return make_plan(fleet, store, findings(fleet, store), days)


def history(law, ages, random):
    """Each failure up to now as (turbine, days ago), and the ages of the present components."""
    failures, present = [], []
    for n, age in enumerate(ages):
        while (life := law.ppf(random.random())) < age:
            age -= life
            failures.append((n, age))
        present.append(age)
    return failures, np.array(present)


def next_year(law, present, random, plays):
    times = law.isf(law.sf(present) * random.random((plays, present.size))) - present
    counts = np.zeros(plays)
    while (times <= 365).any():
        counts += (times <= 365).sum(axis=1)
        times += law.rvs(times.shape, random_state=random)
    return counts


def fleets(folder, count, shape, scale_years, log_years=math.inf, is_stated=False):
    """For fleets of 60 turbines: how far the expected count is from the law's, as a share, and how
    often the range holds next year's count."""
    law, errors, held = stats.weibull_min(shape, scale=scale_years * YEAR), [], []
    for seed in range(count):
        random = np.random.default_rng(seed)
        ages = np.round(random.uniform(6, 14, 60) * YEAR)
        failures, present = history(law, ages, random)
        logged = [(n, ago) for n, ago in failures if ago < log_years * YEAR]
        # Half of the logs leave the repairs out.
        kinds = ("failure", "replacement")[: 1 + seed % 2]
        log = [(n, ago, kind) for n, ago in logged for kind in kinds]
        life = {"log_since": str(days_ago(log_years * YEAR).date())} if is_stated else {}
        [row] = planned(folder, ages, log, **life)["failures"]
        if row["expected"] is None:
            assert len(logged) < 3
            continue
        counts = next_year(law, present, random, 400)
        errors.append(abs(row["expected"] / counts.mean() - 1))
        held.append(np.mean((row["p10"] <= counts) & (counts <= row["p90"])))
    return float(np.median(errors)), float(np.mean(held))


@pytest.mark.parametrize(
    "story",
    [
        {"shape": 2.5, "scale_years": 14},
        {"shape": 1.0, "scale_years": 25},
        {"shape": 2.0, "scale_years": 9, "log_years": 4},
    ],
    ids=["wear", "chance", "late log"],
)
def test_the_count_is_near_the_laws_and_its_range_holds(tmp_path, story):
    error, held = fleets(tmp_path, 12, **story)
    assert error <= 0.35
    assert 0.7 <= held <= 0.95


def test_with_too_few_failures_there_is_no_figure_but_the_cure(tmp_path):
    plan = planned(tmp_path, [3000] * 10, [(0, 500, "failure"), (1, 200, "failure")])
    [row], [part] = plan["failures"], plan["parts"]
    assert (row["expected"], row["p10"], row["p90"], part["expected"]) == (None,) * 4
    assert "2 failures" in row["basis"] and "failures_per_year" in row["basis"]


def test_a_stated_rate_gives_a_poisson_count_and_parts_sum_over_components(tmp_path):
    parts = {"main_bearing": {"part": "P1"}, "front": {"part": "P1"}, "rear": {}}
    plan = planned(tmp_path, [None] * 50, parts=parts, failures_per_year=0.1)
    for row, mean in ((plan["failures"][0], 5), (plan["parts"][0], 10)):
        assert row["expected"] == pytest.approx(mean, rel=0.03)
        assert [row["p10"], row["p90"]] == pytest.approx(stats.poisson(mean).ppf([0.1, 0.9]), abs=1)
    assert [(row["part"], row["installed"]) for row in plan["parts"]] == [("P1", 100)]


def test_a_damaged_component_counts_by_its_remaining_life(tmp_path):
    life = {"rul_days_p10": 20.0, "rul_days_p50": 100.0, "rul_days_p90": 365.0, "act_by": START}
    statuses = [status("T0", "alarm", **life), status("T1", "alarm", failed=START)]
    plan = planned(tmp_path, [None] * 2, statuses=statuses, failures_per_year=1e-4)
    [row] = plan["failures"]
    assert (row["expected"], row["from_damage"]) == pytest.approx((0.9, 0.9), abs=0.02)
    assert row["failed"] == 1
    [row] = planned(tmp_path, [None] * 2, statuses=statuses, days=100)["failures"]
    assert (row["expected"], row["from_damage"]) == (None, pytest.approx(0.5, abs=0.03))


def test_without_a_day_of_commissioning_a_first_failure_has_no_age_and_the_plan_says_so(tmp_path):
    log = [(n, 100 * (n + 1), "failure") for n in range(5)]
    assert planned(tmp_path, [3000] * 9, log)["failures"][0]["expected"] > 0
    [row] = planned(tmp_path, [None] * 9, log)["failures"]
    assert row["expected"] is None
    assert "`commissioned` is missing for 9 turbines" in row["basis"]


def test_years_that_the_log_is_stated_to_cover_count_as_years_without_failure(tmp_path):
    log = [(n, 30 * (n + 1), "failure") for n in range(6)]
    [unstated] = planned(tmp_path, [3000] * 40, log)["failures"]
    [stated] = planned(tmp_path, [3000] * 40, log, log_since="2000-01-01")["failures"]
    assert f"taken to start on 5 Jul {START.year - 1}" in unstated["basis"]
    assert stated["expected"] < unstated["expected"]


def test_bearings_that_were_replaced_under_a_warning_need_spares_like_failures(tmp_path):
    log = [(n, 300 * (n + 1), "replacement") for n in range(4)]
    alarms = [alarm(f"T{n}", opened=days_ago(ago + 9), closed=days_ago(ago)) for n, ago, _ in log]
    assert planned(tmp_path, [3000] * 9, log)["failures"][0]["expected"] is None
    assert planned(tmp_path, [3000] * 9, log, alarms=alarms)["failures"][0]["expected"] > 0.3
