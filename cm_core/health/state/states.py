"""The states of a component, and their order."""

import math
from collections.abc import Mapping
from datetime import timedelta
from typing import Any, Literal

State = Literal["learning", "skipped", "normal", "watch", "warning", "alarm"]

LEVELS: tuple[State, ...] = ("normal", "watch", "warning", "alarm")
NORMAL, WATCH, WARNING, ALARM = range(len(LEVELS))

RAISED = LEVELS[WATCH:]

WORST_FIRST = ("alarm", "warning", "watch", "skipped", None, "learning", "normal")

# A calm or a service skips some snapshots. After this long, the last state is no longer news.
STALE = timedelta(days=5)


def urgency(status: Mapping[str, Any]) -> tuple[Any, ...]:
    """A sort key that puts the row of `status` that most needs a visit first."""
    rank: float = WORST_FIRST.index(status["state"])
    if status["note"] and status["state"] in ("learning", "normal"):
        rank = WORST_FIRST.index("skipped")  # Nobody is watching it.
    if status["failed"]:
        rank = WORST_FIRST.index("warning") + 0.5  # After those that can still be prevented.
    act_by = status["act_by"].timestamp() if status["act_by"] else math.inf
    excess = (status["novelty"] or 0) / (status["threshold"] or 1)
    return rank, act_by, -excess, status["turbine"], status["component"]
