"""`status` and the report tell one story, from snapshots that really went through scoring."""

import json
from dataclasses import replace

import pytest

from cm_core.health.reasons import REASON_JSON, Remark
from cm_core.report.changes import changes
from cm_core.report.findings import findings
from cm_core.report.site import write_site
from flows.cli.commands.status import status
from tests.scenarios import Scenario, at, damage


@pytest.fixture
def story(tmp_path):
    """A and B are healthy for 20 days, in a zone in which midnight UTC is the day before."""
    scenario = Scenario(tmp_path, turbines="AB", timezone="America/Denver")
    for turbine in "AB":
        scenario.record(range(40), turbine=turbine)
    return scenario


def printed(story, capsys, **flags):
    status(story.fleet.file, **flags)
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def fleet_page(story):
    return " ".join(
        write_site(story.fleet, story.store.folder / "report").index.read_text().split()
    )


def wear(story, turbine="A"):
    story.record(range(40, 70), lambda step: damage((step - 30) / 20), turbine=turbine)


def test_the_table_gives_the_act_by_date_on_the_fleets_clock(story, capsys):
    wear(story)
    story.record(range(40, 70), turbine="B")
    worst = findings(story.fleet, story.run().store)[0]
    heading, _, row, *_, last = printed(story, capsys)
    assert heading.endswith("Chance of failure Urgency Days left Act by")
    assert f" {worst.urgency} " in row
    assert row.endswith(f"overdue since {worst.clock.day(worst.act_by)}")
    assert last == "The newest snapshot is from 4 Feb 2024, 05:00 MST."


def test_a_failure_is_dated_by_its_event_and_follows_what_can_be_prevented(story, capsys):
    wear(story, "A")
    wear(story, "B")
    story.event(70, "failure", turbine="A")
    rows = printed(story.run(), capsys)[2:4]
    assert rows[1].startswith("A bearing failed 4 Feb 2024")
    as_json = json.loads("".join(printed(story, capsys, as_json=True)))
    assert [row["turbine"] for row in as_json] == ["B", "A"]


def test_damage_that_falls_silent_comes_due_and_its_estimate_is_dated(story, capsys):
    wear(story)
    story.record(range(40, 400), turbine="B")
    lines, page = printed(story.run(), capsys), fleet_page(story)
    assert story.status()["act_by"] < at(399)
    assert " now " in lines[2] and " overdue since " in lines[2]
    assert "last assessed on 4 Feb 2024" in " ".join(lines)
    assert "Inspect now" in page
    assert "<td>Overdue since " in page
    assert "within 30 days of 4 Feb 2024" in page
    assert "counted from 4 Feb 2024" in page


@pytest.mark.parametrize(("parked", "is_noted"), [(9, False), (10, True)])
def test_a_bearing_that_was_skipped_for_days_is_not_called_normal(story, capsys, parked, is_noted):
    story.record(range(40, 40 + parked), rpm=0)
    story.record(range(40, 40 + parked), turbine="B")
    lines, page = printed(story.run(), capsys), fleet_page(story)
    assert lines[2].startswith("A bearing not assessed 20 Jan 2024") == is_noted
    assert ("check the speed signal" in " ".join(lines)) == is_noted
    for words in (
        "Not assessed since 20 Jan 2024",
        "check the speed",
        "not every bearing is being",
    ):
        assert (words in page) == is_noted


def test_a_lost_speed_signal_is_on_the_fleet_page(story):
    story.record(range(40, 80), rpm=None)
    story.record(range(40, 80), turbine="B")
    assert "scored without the speed" in fleet_page(story.run())


def test_an_alarm_does_not_leave_the_fleet_unremarked(story, tmp_path):
    wear(story)
    story.record(range(40, 70), turbine="B")
    changes(story.run().store, findings(story.fleet, story.store), 0).mark_as_shown(story.store)
    smaller = Scenario(tmp_path, turbines="B", timezone="America/Denver")
    assert "A bearing has left the fleet file" in fleet_page(smaller.run())


def test_what_to_weigh_before_a_climb_is_said_under_the_table(story, capsys):
    wear(story)
    row = story.run().status()
    reason = replace(REASON_JSON.validate_json(row["reason_parts"]), remarks=(Remark("echo", "x"),))
    story.store.status.upsert([row | {"reason_parts": REASON_JSON.dump_json(reason).decode()}])
    [said] = [line for line in printed(story, capsys) if line.startswith("A bearing: ")]
    assert "This may be an echo of x, which" in said
