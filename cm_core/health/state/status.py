"""The last word on a component that still holds."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cm_core.health.block import Block, as_datetime
from cm_core.health.evidence.stretch import Stretch
from cm_core.health.life.outlook import TIME_COLUMNS
from cm_core.health.reasons import REASON_JSON, Reason, Remark
from cm_core.health.state.states import RAISED
from cm_core.health.wording import remarks_in_words, worded
from cm_core.records import Row


@dataclass
class Status:
    score: dict[str, Any] = field(default_factory=dict)
    """The last row of `scores` that was not skipped, as later events leave it."""
    reason: Reason = Reason()
    since: int | None = None
    last_skip: Reason = Reason()
    novelties: dict[str, tuple[float, float]] = field(default_factory=dict)
    """While the state is raised, each channel's latest novelty with its threshold."""
    has_speed: dict[str, bool] = field(default_factory=dict)
    """Whether each channel was last scored with a speed."""

    @property
    def state(self) -> str | None:
        return self.score.get("state")

    def see(self, scores: Block, stretch: Stretch) -> None:
        shown, state, rows = None, self.state, stretch.rows
        for at, (time, now) in enumerate(scores.each("time", "state")):
            if now != "skipped" or state in (None, "skipped"):
                self.since, shown, state = self.since if now == state else time, at, now
        scored = rows["setup"][np.isfinite(rows["novelty"])].tolist()
        self.has_speed |= {setup.channel: setup.has_speed for setup in scored}
        self.last_skip = scores["reason"][-1] if scores["state"][-1] == "skipped" else Reason()
        if shown is None:
            return
        self.score = scores.row(shown)
        self.reason = self.score.pop("reason")
        self._note_novelties(scores, stretch)
        if state in RAISED and self.score["novelty"] is not None:
            # A sound channel that is recorded later must not speak for the damaged one.
            highest = max(self.novelties.values(), key=lambda pair: pair[0] / pair[1])
            self.score["novelty"], self.score["threshold"] = highest

    def announce(self, time: int, state: str, remark: Remark, model_version: str | None) -> None:
        """Show an event's outcome at once, since the next snapshot may be days away."""
        self.since = self.since if state == self.state else time
        self.score = {"time": time, "state": state, "model_version": model_version}
        self.reason, self.novelties = Reason(remarks=(remark,)), {}

    def row(self, notes: Iterable[Remark]) -> Row:
        times = {name: self.score.get(name) for name in ("time", *TIME_COLUMNS)}
        times["since"] = self.since
        row: Row = self.score | {
            name: None if x is None else as_datetime(x) for name, x in times.items()
        }
        parts = REASON_JSON.dump_json(self.reason).decode()
        return (
            row
            | worded(self.reason)
            | {"note": remarks_in_words(notes) or None, "reason_parts": parts}
        )

    def _note_novelties(self, scores: Block, stretch: Stretch) -> None:
        """Those since the state last rose."""
        calm = [
            at
            for at, state in enumerate(scores["state"].tolist())
            if state in ("learning", "normal")
        ]
        if calm:
            self.novelties = {}
        snapshots = stretch.rows["snapshot"]
        novelties, thresholds = scores["novelty"][snapshots], scores["threshold"][snapshots]
        is_raised = np.isfinite(novelties) & (snapshots > max(calm, default=-1))
        figures = zip(novelties[is_raised].tolist(), thresholds[is_raised].tolist(), strict=True)
        self.novelties |= zip(stretch.rows["channel"][is_raised].tolist(), figures, strict=True)
