"""`windcm evaluate` on workspaces whose every alarm and event is laid down here."""

import json
from datetime import UTC, datetime, timedelta
from itertools import groupby

import numpy as np
import pytest
from typer.testing import CliRunner

from cm_core.config import load_fleet
from cm_core.errors import StoreError
from cm_core.health.life.failure_level import set_gap
from cm_core.health.life.records import Symptoms
from cm_core.store import Store, month_of
from cm_core.studies.evaluation import evaluate
from cm_core.studies.evaluation.remaining_life import straight_line
from flows.cli import app
from tests.browser import chromium, drawn_charts, watched_page

START = datetime(2020, 1, 1, tzinfo=UTC)
FLEET = """
name: test
timezone: UTC
baseline: {learning_snapshots: 20}
alarms: {clearing_snapshots: 5}
turbine_types: {kind: {components: {bearing: {channels: [a]}}}}
turbines: {A: &one {type: kind}, B: *one, C: *one, "[D]": *one, E: *one}
sources: [{path: "{turbine}/{time:%Y%m%d}.csv", channel: a, sample_rate_hz: 1000, unit: g}]
"""
LEARNED = [("learning", 20), ("normal", 20)]


class Workspace:
    def __init__(self, folder):
        self.file = folder / "fleet.yaml"
        self.file.write_text(FLEET)
        self.fleet = load_fleet(self.file)
        self.store = Store.create(self.fleet.workspace)

    def add(self, turbine, spells, **event_days):
        """A snapshot a day. RMS climbs through each warning, and estimates are 5, 10, 15 days."""
        random, rows = np.random.default_rng(0), []
        for state, days in spells:
            for day in range(days):
                rise = 0.5 + day / days if state == "warning" else 0.0
                rows.append(
                    {"turbine": turbine, "component": "bearing", "channel": "a", "state": state}
                    | {"time": START + timedelta(len(rows)), "novelty": rise * 4, "threshold": 1.0}
                    | {
                        "rms": np.exp(rise) + random.uniform(0, 0.01),
                        "kurtosis": random.uniform(3, 4),
                    }
                    | {
                        "indicators": ["a:rms"],
                        "deviations": None if state == "learning" else [rise],
                    }
                    | {"rul_days_p10": 5.0, "rul_days_p50": 10.0, "rul_days_p90": 15.0}
                    | {"failure_chances": '{"10": 0.5}'}
                )
        for month, part in groupby(rows, lambda row: month_of(row["time"])):
            part = list(part)
            for table in (self.store.scores, self.store.assessments, self.store.features):
                table.replace_month(turbine, month, part)
        self.store.events.upsert(
            {
                "turbine": turbine,
                "component": "bearing",
                "time": START + timedelta(day),
                "event": kind,
            }
            for kind, day in event_days.items()
        )

    def evaluate(self):
        return evaluate(self.fleet, self.store)

    def command(self, *options):
        result = CliRunner().invoke(
            app, ["evaluate", str(self.file), "--thresholds=none", *options]
        )
        assert result.exit_code == 0, result.exception
        return result.stdout


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path)


@pytest.fixture(scope="module")
def five_failures(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("five"))
    for turbine, days in {"A": 20, "B": 21, "C": 22, "[D]": 23, "E": 24}.items():
        workspace.add(turbine, [*LEARNED, ("warning", days)], failure=39 + days)
    return workspace


def test_lead_time_runs_from_the_warning_and_the_textbook_limits_wait_for_persistence(workspace):
    workspace.add("A", [*LEARNED, ("warning", 10), ("skipped", 1)], failure=52)
    (failure,) = workspace.evaluate()["failures"]
    assert failure["lead_days"] == {"windcm": 12, "rms_3_sigma": 10, "mahalanobis": 10}


def test_an_alarm_that_closed_before_a_failure_is_both_false_and_a_miss(workspace):
    workspace.add("A", [*LEARNED, ("warning", 5), ("normal", 49)], failure=94)
    for figures in workspace.evaluate()["detection"].values():
        assert (figures["detected"], figures["missed"], figures["false_alarms"]) == (0, 1, 1)
        assert figures["false_alarms_per_component_year"] == pytest.approx(365.25 / 73)


@pytest.mark.parametrize(
    ("after", "events", "counted"),
    [
        ([], {}, "unresolved"),
        ([], {"replacement": 50}, "acted_on"),
        ([], {"false_alarm": 50}, "false_alarms"),
        ([], {"false_alarm": 50, "failure": 90}, "false_alarms"),
        ([("normal", 10)], {"maintenance": 44}, "acted_on"),
        ([("normal", 10)], {"maintenance": 30}, "false_alarms"),
        ([("watch", 3), ("warning", 3)], {"failure": 60}, "detected"),
    ],
)
def test_events_decide_what_an_alarm_counts_as(workspace, after, events, counted):
    workspace.add("A", [*LEARNED, ("warning", 5), *after], **events)
    figures = workspace.evaluate()["detection"]["windcm"]
    kinds = ("unresolved", "acted_on", "false_alarms", "detected")
    assert {kind: figures[kind] for kind in kinds if figures[kind]} == {counted: 1}


def test_snapshots_between_a_failure_and_its_replacement_belong_to_no_life(workspace):
    workspace.add("A", [*LEARNED, ("warning", 20), *LEARNED], failure=49, replacement=59)
    found = workspace.evaluate()
    assert found["failures"][0]["snapshots_warned"] == 10
    for figures in found["detection"].values():
        assert figures["false_alarms"] + figures["acted_on"] + figures["unresolved"] == 0
        assert figures["flagged_share_of_running_lives"] == 0


def test_a_failure_before_any_data_is_listed_apart(workspace):
    workspace.add("A", LEARNED, failure=-10, replacement=-5)
    found = workspace.evaluate()
    assert (found["failures"], len(found["failures_without_data"])) == ([], 1)
    assert "Not counted" in workspace.command()
    assert "No failure is on record" in workspace.command()


def test_a_sudden_failure_while_learning_is_a_miss_with_no_estimate(workspace):
    workspace.add("A", [("learning", 1)], failure=0)
    found = json.loads(workspace.command("--json"))
    assert [figures["missed"] for figures in found["detection"].values()] == [1, 1, 1]
    assert found["remaining_life"]["leave_one_out"] == {"lives": 0}
    assert "missed" in workspace.command()


def test_issued_estimates_are_judged_from_the_scores(five_failures):
    issued = five_failures.evaluate()["remaining_life"]["as_issued"]
    assert issued["coverage"] == pytest.approx(np.mean(11 / np.arange(19, 24)))


def test_the_svr_beats_no_skill_on_lives_that_are_alike(five_failures):
    figures = five_failures.evaluate()["remaining_life"]
    assert figures["leave_one_out"] == figures["trend"]
    assert figures["svr"]["interval_score_days"] < figures["no_skill"]["interval_score_days"]


def test_the_stated_chances_are_set_against_what_came_true(five_failures):
    [found] = five_failures.evaluate()["chances"]
    [band] = found["bands"]
    assert (found["horizon_days"], band["stated"], band["lives"]) == (10, 0.5, 5)
    assert band["came_true"] == pytest.approx(np.mean(10 / np.arange(19, 24)))
    assert "Stated chance of failure within 10 days" in five_failures.command()


def test_a_life_left_out_teaches_nothing(workspace):
    for turbine in "ABC":
        workspace.add(turbine, [*LEARNED, ("warning", 20)], failure=59)
    workspace.add("[D]", [*LEARNED, ("warning", 20)], failure=1000)
    odd = workspace.evaluate()["failures"][-1]["remaining_life"]
    assert [odd[name]["coverage"] for name in ("leave_one_out", "svr", "no_skill")] == [0, 0, 0]


def test_the_indicator_that_follows_damage_ranks_first(five_failures):
    (ranking,) = five_failures.evaluate()["indicator_ranking"]
    assert [rank["indicator"] for rank in ranking["indicators"]] == ["rms", "kurtosis"]


def test_the_command_prints_every_section_and_labels_the_retrospective_study(five_failures):
    text = five_failures.command()
    for words in ("Lead time", "[D] bearing", "PHM 2012", "monotonicity", "Retrospective"):
        assert words in text
    study = json.loads(five_failures.command("--json"))["retrospective_svr"]
    assert {row["trained_share"] for row in study["results"]} == {0.6, 0.4}


def test_every_estimator_is_judged_beside_the_two_plain_ones(five_failures):
    figures = five_failures.evaluate()["remaining_life"]
    for name in ("trend", "level", "degradation", "svr", "straight_line", "no_skill"):
        assert {"error_factor", "coverage", "falls", "width"} <= figures[name].keys()
    assert (figures["as_issued"]["width"], figures["as_issued"]["falls"]) == pytest.approx((3, 0))
    assert figures["trend"]["falls"] == 1


def test_the_straight_line_is_exact_on_a_level_that_grows_exponentially():
    readings = [Symptoms("warning", day, day, 1.0, day / 10) for day in (1, 2, 3)]
    *early, third = straight_line([(each, set_gap(2 - each.rise, "stated")) for each in readings])
    assert early == [None, None]
    assert third[1] == pytest.approx(17)


def test_the_page_plots_each_life_against_the_truth(five_failures, tmp_path):
    five_failures.command("--output", str(tmp_path))
    with chromium() as browser, watched_page(browser) as page:
        page.goto((tmp_path / "evaluation.html").as_uri())
        drawn_charts(page)
        captions = page.locator("figcaption").all_inner_texts()
        assert page.locator("#chances .point").count() == 1
    assert sum("Error factor" in caption for caption in captions) == 5


def test_a_workspace_without_scores_says_to_run_first(workspace):
    with pytest.raises(StoreError, match="windcm run"):
        workspace.evaluate()
