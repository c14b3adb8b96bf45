"""The manual's table of events says what the transition table does."""

import re
from pathlib import Path
from typing import get_args

from cm_core.health.state.transitions import TRANSITIONS
from cm_core.records import EventKind

PAGE = Path(__file__).parents[2] / "docs" / "events.md"


def test_each_event_closes_the_alarms_and_sets_the_state_and_baseline_that_the_page_says():
    rows = re.findall(r"(?m)^\| (`.*) \|$", PAGE.read_text(encoding="utf-8"))
    cells = (row.replace("`", "").split(" | ") for row in rows)
    assert {event: effects for event, _when, *effects in cells} == {
        event: [
            ", ".join(does.closes) or "none",
            does.state or "unchanged",
            does.baseline or "unchanged",
        ]
        for event, does in TRANSITIONS.items()
        if event in get_args(EventKind)
    }
