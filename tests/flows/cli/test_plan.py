"""`windcm plan` and the plan's page, on a fleet whose failures came before it was monitored."""

import csv
import io
import json

import pytest
import yaml
from typer.testing import CliRunner

from cm_core.config import load_fleet
from cm_core.report.site import write_site
from flows.cli import app
from tests.browser import chromium, watched_page
from tests.scenarios import Scenario, damage

TURBINES = ["=A", "B", "C", "D", "E", "F"]


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    """Four bearings have failed at about eight years, and no repair was logged. =A is damaged."""
    fleet = {
        "turbine_types": {"t": {"components": {"bearing": {"channels": ["x"], "part": "NU2326"}}}},
        "turbines": {name: {"type": "t", "commissioned": "2015-01-01"} for name in TURBINES},
    }
    scenario = Scenario(tmp_path_factory.mktemp("plan"), life={"log_since": "2015-01-01"})
    content = scenario.fleet.file.read_text()
    scenario.fleet.file.write_text(yaml.safe_dump(yaml.safe_load(content) | fleet))
    scenario.fleet = load_fleet(scenario.fleet.file)
    for turbine in TURBINES:
        scenario.record(
            range(60), lambda step, t=turbine: damage(2 * (t == "=A") * (step > 40)), turbine
        )
    for turbine, step in zip("BCDE", (-1100, -900, -600, -300), strict=True):
        scenario.event(step, "failure", turbine)
    return scenario.run()


def plan(story, *options, status=0):
    result = CliRunner().invoke(app, ["plan", str(story.fleet.file), *options])
    assert result.exit_code == status, result.exception
    return result.stdout


def test_old_failures_teach_the_age_law_and_leave_no_bearing_failed(story):
    young, old = story.status("E"), story.status("F")
    assert (young["failed"], young["state"]) == (None, "normal")
    assert young["rul_basis"].startswith("age: ") and "of 4 failed" in young["rul_basis"]
    assert 5 * 365 < young["rul_days_p50"] < 10 * 365
    assert old["rul_days_p50"] < young["rul_days_p50"] / 3


def test_the_plan_counts_what_the_status_says_of_each_bearing(story):
    found = json.loads(plan(story, "--json", "--days", "90"))
    [row], [part], [visit] = found["failures"], found["parts"], found["visits"]
    chances = [json.loads(story.status(name)["failure_chances"])["90"] for name in TURBINES]
    assert row["expected"] == part["expected"] == pytest.approx(sum(chances), abs=0.04)
    assert (row["type"], row["component"], part["part"]) == ("t", "bearing", "NU2326")
    assert row["p10"] <= row["expected"] <= row["p90"] + 1
    assert (visit["turbine"], visit["urgency"]) == ("=A", story.status("=A")["urgency"])
    assert plan(story, "--json", "--days", "90") == json.dumps(found, indent=2) + "\n"


def test_the_terminal_shows_the_three_tables_and_the_law(story):
    text = plan(story)
    for words in ("in the 365 days from 30 Jan 2024", "From 4 failures", "Spares", "=A bearing"):
        assert words in text


def test_the_page_offers_the_csv_that_the_command_prints(story):
    [visit] = csv.DictReader(io.StringIO(printed := plan(story, "--csv", "visits")))
    assert (visit["turbine"], visit["part"], visit["group"]) == ("'=A", "NU2326", "1")
    index = write_site(story.fleet, story.fleet.workspace / "report").index
    with chromium() as browser, watched_page(browser) as page:
        page.goto(index.as_uri())
        page.get_by_role("link", name="Plan").click()
        assert "NU2326" in page.locator("#parts").inner_text()
        with page.expect_download() as download:
            page.locator("#visits").get_by_text("CSV").click()
        assert download.value.path().read_text() == printed


@pytest.mark.parametrize("options", [("--days", "0"), ("--added-risk", "5"), ("--csv", "spares")])
def test_a_wrong_option_is_refused(story, options):
    assert plan(story, *options, status=2) == ""
