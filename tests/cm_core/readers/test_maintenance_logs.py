"""A maintenance log is read in its keeper's columns and words, and nothing in it is guessed."""

import pytest

from cm_core.errors import ConfigError, ReadError
from cm_core.readers import Account, read_events

SOURCE = {"path": "a.csv", "kind": "scada"}
LOG = """\
Work orders, north farm
WO;Asset;System;Finished;Work;Status
4711;Hill 1;GEARBOX;14.01.2026 09:30;Bearing replaced after failure;Completed
4712;Hill 2;GEARBOX;15.01.2026 09:30;Bearing replaced;Cancelled
4713;Hill 2;DRIVETRAIN;16.01.2026 09:30;Greased;Closed
4714;Hill 2;BLADE;17.01.2026 09:30;Tip repaired;Completed
"""
COLUMNS = {"turbine_column": "Asset", "component_column": "System", "event_column": "Work"}
COLUMNS |= {"path": "log.csv", "time_column": "Finished"}
WORDS = {
    "turbine_names": {"Hill 1": "T1", "Hill 2": "T2"},
    "component_names": {"GEARBOX": "part_x", "DRIVETRAIN": ["part_x", "part_y"], "BLADE": None},
    "event_names": {"*after failure": ["failure", "replacement"], "greased": "maintenance"},
    "where": {"Status": ["Completed", "Closed"]},
}


def read(site, events, text=LOG):
    site.write("log.csv", text)
    problems, account = [], Account()
    found = read_events(
        site.fleet(SOURCE, ["T1", "T2"], "xy", events=events), problems.append, (), account
    )
    return [(x.time.day, x.turbine, x.component, x.kind) for x in found], problems, account


def test_the_refusals_name_all_that_two_edits_must_settle(site):
    with pytest.raises(
        ReadError, match="set turbine_column, component_column, event_column, time_column"
    ):
        read(site, "log.csv")
    events, problems, _ = read(site, COLUMNS)
    assert not events and len(problems) == 4
    words = ("Hill 1", "Hill 2", "DRIVETRAIN", "BLADE", "Greased", "Tip repaired", "Cancelled")
    assert all(word in "".join(problems) for word in (*WORDS, *words))
    events, problems, account = read(site, COLUMNS | WORDS)
    assert problems == [] and events == [
        (14, "T1", "part_x", "failure"),
        (14, "T1", "part_x", "replacement"),
        (16, "T2", "part_x", "maintenance"),
        (16, "T2", "part_y", "maintenance"),
    ]
    assert account.ignored.total() == 2 and "column 'WO'" in account.passed_over


def test_a_word_that_is_not_mapped_is_reported_and_the_others_are_taken(site):
    events, problems, _ = read(site, COLUMNS | WORDS, LOG.replace("Greased", "Regreased"))
    assert len(events) == 2 and "line 5: event 'Regreased'" in problems[0]


@pytest.mark.parametrize(
    ("heading", "done", "undone"),
    [("status", "Completed", "Cancelled"), ("Sts", "done", "storniert"), ("Cancelled", "", "x")],
)
def test_work_that_may_not_have_been_done_is_no_event(site, heading, done, undone):
    text = f"turbine,component,time,event,{heading}\n"
    text += f"T1,part_x,2026-01-14,replacement,{done}\nT2,part_x,2026-01-15,replacement,{undone}\n"
    events, problems, _ = read(site, "log.csv", text)
    assert [event[1] for event in events] == ["T1"] and "set where" in problems[0]
    assert len(read(site, {"path": "log.csv", "ignore": heading}, text)[0]) == 2


def test_a_log_of_one_part_needs_no_column_for_it(site):
    keys = {"path": "log.csv", "turbine": "T2", "component": "part_y"}
    assert read(site, keys, "date,event\n2026-01-14,failure\n")[0] == [
        (14, "T2", "part_y", "failure")
    ]


def test_xml_that_is_named_as_a_workbook_is_told_how_to_become_one(site):
    with pytest.raises(ReadError, match="save it as xlsx"):
        read(site, "log.csv", '<?xml version="1.0"?>\n<?mso-application progid="Excel.Sheet"?>\n')


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"event_name": {}}, "events.event_name: unknown key; did you mean 'event_names'"),
        ({"event_names": {"new": "replaced"}}, "did you mean 'replacement'"),
    ],
)
def test_a_wrong_key_is_explained(site, keys, message):
    with pytest.raises(ConfigError, match=message):
        read(site, {"path": "log.csv", **keys})
