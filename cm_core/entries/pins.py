"""A person's choice of the baseline that scores. The entry holds the model itself."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import TYPE_CHECKING

from cm_core.config import Fleet
from cm_core.health.state.transitions import TRANSITIONS
from cm_core.store import Store
from cm_core.store.entry_log import Entry, Names

if TYPE_CHECKING:
    from cm_core.health.baseline.model import Baseline

Owner = tuple[str, str]
"""A turbine and one of its components."""


@dataclass(frozen=True)
class Pin:
    entry: Entry
    baseline: "Baseline" = field(repr=False)
    """Under the names that its component and channels have now."""
    since: datetime
    until: datetime | None
    """It scores the snapshots after `since`, up to and including `until`."""

    @property
    def version(self) -> str:
        return self.baseline.version


def pins(fleet: Fleet, store: Store, turbine: str | None = None) -> dict[Owner, list[Pin]]:
    """Each component's, oldest first. The next entry ends one, as does a new bearing or sensor."""
    entries, own = store.read_entries(), dict[Owner, list[Entry]]()
    for entry in entries.of("pin", "unpin"):
        assert entry.turbine and entry.component
        if entry.turbine in fleet.turbines and turbine in (None, entry.turbine):
            own.setdefault((entry.turbine, entry.component), []).append(entry)
    found: dict[Owner, list[Pin]] = {}
    for owner, made in own.items():
        renewed = renewals(fleet, store, owner)
        for at, entry in enumerate(made):
            if entry.kind == "pin" and entry.time:
                # A renewal that its author knew of does not end it. One logged late does.
                known = datetime.fromisoformat(entry.details["chosen_for"])
                ends = [time for time in renewed if time >= known]
                ends += [later.time for later in made[at + 1 :] if later.time]
                model = _renamed(entry, entries.names)
                found.setdefault(owner, []).append(
                    Pin(entry, model, entry.time, min(ends, default=None))
                )
    return found


def pins_in_force(fleet: Fleet, store: Store, turbine: str | None = None) -> dict[Owner, Pin]:
    every = pins(fleet, store, turbine)
    return {owner: own[-1] for owner, own in every.items() if own[-1].until is None}


def renewals(fleet: Fleet, store: Store, owner: Owner) -> list[datetime]:
    """The times of the events after which the component learns anew."""
    from cm_core.health.state.effects import in_effect  # Slow to import, and only pins need it.

    turbine, component = owner
    return [
        event.time
        for recorded in store.event_list({turbine})
        for event in in_effect(recorded, fleet.components(turbine))
        if event.component == component and TRANSITIONS[event.kind].renews_baseline
    ]


def _renamed(entry: Entry, names: Names) -> "Baseline":
    """A model finds its rows by component and channel, so it changes only if those are renamed."""
    from cm_core.health.baseline.model import Baseline

    assert entry.turbine and entry.component
    pinned, turbine = Baseline.from_json(entry.details["model"]), entry.details["turbine"]
    before = [each.setup.channel for each in pinned.channels]
    now = [names.today(entry.stored, turbine, "channel", name)[1] for name in before]
    if (pinned.component, before) == (entry.component, now):
        return pinned
    fits = zip(pinned.channels, now, strict=True)
    channels = tuple(replace(fit, setup=replace(fit.setup, channel=name)) for fit, name in fits)
    return Baseline(entry.turbine, entry.component, channels, pinned.settings)
