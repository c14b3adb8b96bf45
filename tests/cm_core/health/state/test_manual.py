"""The manual's tables of states and alarms say what the transition table does."""

import re
from pathlib import Path
from typing import get_args

from cm_core.health.state.states import State
from cm_core.health.state.transitions import TRANSITIONS
from cm_core.records import EventKind

PAGE = (Path(__file__).parents[4] / "docs" / "alarms.md").read_text(encoding="utf-8")


def table(first_heading):
    rows = re.search(rf"(?m)^\| {first_heading} \|.*\n.*\n((?:\|.*\n)+)", PAGE)[1].splitlines()
    return [[cell.strip() for cell in row.replace("`", "").split("|")[1:-1]] for row in rows]


def test_each_state_opens_the_alarm_that_the_page_says():
    opens = {does.state: does.opens for does in TRANSITIONS.values() if does.opens}
    assert {state: alarm for state, _, alarm, _ in table("state")} == {
        state: opens.get(state, "none") for state in get_args(State)
    }


def test_each_trigger_opens_and_closes_what_the_page_says():
    assert {trigger: effects for trigger, *effects, _ in table("trigger")} == {
        trigger: [does.opens or "none", ", ".join(does.closes) or "none"]
        for trigger, does in TRANSITIONS.items()
        if trigger not in get_args(EventKind) and (does.opens or does.closes)
    }
