from datetime import timedelta

import pytest

from cm_core.report.changes import changes
from cm_core.report.findings import findings, headline
from cm_core.report.pages.fleet import cards
from cm_core.report.summary import fleet_summary
from cm_core.report.words import period_range
from tests.cm_core.report.workspaces import START, alarm, make_fleet, status

LIFE = {"rul_days_p10": 4.0, "rul_days_p50": 10.2, "rul_days_p90": 31.0}


@pytest.mark.parametrize(
    ("chances", "order"), [((0.9999, 0.992), "BA"), ((0.801, 0.799), "BA"), ((0.9, 0.8), "AB")]
)
def test_of_two_chances_that_read_alike_the_earlier_date_comes_first(tmp_path, chances, order):
    fleet, store = make_fleet(tmp_path, ("A", "B"))
    store.status.write(
        [
            status(name, "alarm", act_by=START - timedelta(days=overdue), **LIFE)
            | {"failure_chances": f'{{"30": {chance}}}'}
            for name, overdue, chance in zip("AB", (1, 2), chances, strict=True)
        ]
    )
    assert "".join(finding.turbine for finding in findings(fleet, store)) == order


def test_the_worst_component_comes_first_with_its_fault_its_date_and_its_action(tmp_path):
    fleet, store = make_fleet(tmp_path, ("A", "B", "C"), timezone="America/Denver")
    damaged = status("C", "alarm", fault="inner_race", act_by=START + timedelta(days=4), **LIFE)
    store.status.write([status("A"), status("B", "watch"), damaged])
    first, *rest = found = findings(fleet, store)
    assert [finding.turbine for finding in rest] == ["B", "A"]
    assert headline(found) == "C needs a visit."
    assert first.verdict == "Alarm since 31 Dec 2025, with likely damage to the inner race."
    assert first.action.startswith("Inspect by 4 Jan 2026 and plan the replacement.")
    assert first.life == "10 days (4 to 31 days)"


@pytest.mark.parametrize("kind", ["sensor", "no_data"])
def test_a_bearing_that_cannot_be_heard_is_not_called_normal(tmp_path, kind):
    fleet, store = make_fleet(tmp_path, ("WTG01",))
    store.status.write([status(note="It is quiet.")])
    store.alarms.write([alarm(kind=kind)])
    found = findings(fleet, store)
    assert found[0].condition == kind
    assert "not every bearing is being monitored" in headline(found)


def test_a_silent_turbine_gets_one_card_with_the_time_on_its_own_clock(tmp_path):
    parts = ("gearbox", "generator")
    fleet, store = make_fleet(tmp_path, ("WTG01",), parts, timezone="Europe/Madrid")
    note = "No snapshot since 2026-01-01 00:00 UTC."
    store.status.write([status(component=part, note=note) for part in parts])
    store.alarms.write([alarm(component=part, id=part, kind="no_data") for part in parts])
    ((first, second),) = cards(findings(fleet, store))
    assert (first.component, second.component) == parts
    assert first.evidence == "No snapshot since 1 Jan 2026, 01:00."


def test_a_dead_sensor_does_not_hide_damage_that_was_already_found(tmp_path):
    fleet, store = make_fleet(tmp_path, ("WTG01",))
    store.status.write([status(state="warning", note="The signal is flat.")])
    store.alarms.write([alarm(), alarm(kind="sensor", id="other")])
    (finding,) = findings(fleet, store)
    assert (finding.condition, finding.cautions) == ("warning", ["The signal is flat."])


@pytest.mark.parametrize(
    ("days", "text"),
    [
        ((0, 0.5), "under an hour to 12 hours"),
        ((0.5, 3), "0 to 3 days"),
        ((3, 3.2), "3 days"),
    ],
)
def test_an_interval_is_written_in_units_that_suit_it(days, text):
    assert period_range(*days) == text


def test_changes_outlive_a_run_that_brought_nothing_new(tmp_path):
    fleet, store = make_fleet(tmp_path)

    def run():
        changed = changes(store, findings(fleet, store), rejected=0)
        changed.mark_as_shown(store)
        return changed.since, [(item.finding.turbine, item.text) for item in changed.items]

    store.status.write([status("WTG01"), status("WTG02")])
    assert run() == run() == (None, [])
    later = START + timedelta(days=1)
    rows = [status("WTG01", "warning", last_snapshot=later), status("WTG02", "watch")]
    store.status.write(rows)
    store.alarms.write([alarm(opened=later)])
    expected = [("WTG01", "Damage warning opened on 2 Jan 2026, 00:00."), ("WTG02", "Was normal.")]
    assert run() == run() == (START, expected)
    store.status.upsert([rows[0] | {"last_snapshot": later + timedelta(days=1)}])
    assert run() == (later, [])


def test_the_summary_lists_what_needs_attention_and_keeps_names_as_text(tmp_path):
    fleet, store = make_fleet(tmp_path, ("<b>|*1*", "Healthy"), name="simulated hill")
    store.status.write([status("<b>|*1*", "warning", **LIFE), status("Healthy")])
    summary = fleet_summary(fleet)
    assert r"| \<b\>\|\*1\* | main_bearing | Warning | 1 Jan 2026 |" in summary
    assert "Simulated data. Data up to 1 Jan 2026, 00:00 UTC." in summary
    assert "2 components: 1 warning, 1 normal." in summary
    assert "Healthy" not in summary


def test_the_action_follows_the_urgency_and_says_when_there_is_no_trend_yet(tmp_path):
    fleet, store = make_fleet(tmp_path, ("A", "B"))
    limit = {f"limit_days_p{percent}": days for percent, days in ((10, 3.0), (50, 6.0), (90, 9.0))}
    limit["limit_basis"] = "the level is at 80 % of its zone limit (C/D)"
    dated = {"urgency": "within_weeks", "act_by": START + timedelta(days=4), **LIFE, **limit}
    store.status.write(
        [status("A", "alarm", **dated), status("B", "warning", urgency="keep_watching")]
    )
    first, second = findings(fleet, store)
    assert first.action.startswith("Inspect by 5 Jan 2026 and plan the replacement.")
    assert first.limit.endswith("(C/D), and will reach it in about 6 days (3 to 9 days).")
    assert second.action.endswith("There is no trend yet, so no date can be given.")
    assert (second.urgency, second.deadline, second.limit) == ("keep watching", None, None)
