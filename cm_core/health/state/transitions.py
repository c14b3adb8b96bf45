"""The one table of what changes a component's state, its alarms, its baseline and its life."""

from dataclasses import dataclass
from typing import Literal

from cm_core.health.reasons import RemarkKind
from cm_core.health.state.states import State

AlarmKind = Literal["damage", "sensor", "no_data"]


@dataclass(frozen=True)
class Transition:
    """Whatever is left out stays as it is."""

    state: State | Literal["held"] | None = None
    """A `held` warning can no longer clear by itself: a baseline that is learned on a damaged
    bearing cannot show that it has recovered."""
    opens: AlarmKind | None = None
    closes: tuple[AlarmKind, ...] = ()
    closed_by: str | None = None
    """What the closed alarms record, if not the trigger's name."""
    baseline: Literal["discarded", "relearned", "accepted"] | None = None
    """A `relearned` baseline starts anew, but carries over the damage seen so far. An `accepted`
    one takes the present behaviour as healthy."""
    life: Literal["failed", "renewed", "sound"] | None = None
    """A `failed` component is expected to send no data. A `sound` one loses its onset of damage,
    and neither its unlikeness to its sisters nor the lines then named count against it."""
    neighbours: Literal["included", "relieved"] | None = None
    """For components on the same channels. It happens to `included` ones too. `relieved` ones may
    only have heard this component, so they clear soon and carry no damage over."""
    remark: RemarkKind | None = None
    """What `status` says until the next snapshot."""

    @property
    def renews_baseline(self) -> bool:
        return self.baseline in ("discarded", "relearned")


TRANSITIONS: dict[str, Transition] = {
    # Evidence of damage has persisted at a level, has gone quiet, or is another bearing's.
    "watch": Transition("watch"),
    "warning": Transition("warning", opens="damage"),
    "alarm": Transition("alarm", opens="damage"),
    "quiet": Transition("normal", closes=("damage",), closed_by="recovered"),
    "explained": Transition("watch", closes=("damage",)),
    # The sensor checks fail or pass, and snapshots are overdue or arrive.
    "spoiled": Transition(opens="sensor"),
    "sound": Transition(closes=("sensor",), closed_by="recovered"),
    "silence": Transition(opens="no_data"),
    "total silence": Transition(opens="no_data", closes=("no_data",)),
    "heard": Transition(closes=("no_data",), closed_by="recovered"),
    # Events. Fresh grease quietens a damaged bearing too, so maintenance changes nothing.
    "maintenance": Transition(),
    "failure": Transition(closes=("no_data",), life="failed"),
    "replacement": Transition(
        "learning",
        closes=("damage", "sensor", "no_data"),
        baseline="discarded",
        life="renewed",
        neighbours="relieved",
        remark="replaced",
    ),
    "sensor_change": Transition(
        "held", closes=("sensor",), baseline="relearned", neighbours="included"
    ),
    "false_alarm": Transition(
        "normal",
        closes=("damage", "sensor"),
        baseline="accepted",
        life="sound",
        remark="found_sound",
    ),
}
