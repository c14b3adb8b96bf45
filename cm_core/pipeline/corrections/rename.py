"""Giving a turbine, a component or a channel the name that it now has in the fleet file."""

from collections.abc import Collection
from typing import Literal

import pyarrow.compute as pc

from cm_core.config import Fleet
from cm_core.config.text import suggest
from cm_core.entries.alarms import write_alarms
from cm_core.entries.authors import shell_user
from cm_core.entries.events import events_in_force, write_recorded_events
from cm_core.errors import WindcmError
from cm_core.pipeline.corrections.notices import former_turbines
from cm_core.store import Store
from cm_core.store.entry_log import Entry
from cm_core.store.files import slug

NameKind = Literal["turbine", "component", "channel"]


def plan_rename(fleet: Fleet, store: Store, kind: NameKind, old: str, new: str) -> list[str]:
    """The turbines whose stored data it would change. Raises an error if it cannot be done."""
    named = {turbine: _names(fleet, kind, turbine) for turbine in fleet.turbines}
    every = set().union(*named.values())
    turbines = [turbine for turbine, names in named.items() if new in names and old not in names]
    first = f"Change the name in {fleet.file.name} first, and then run this command."
    if new not in every:
        raise WindcmError(f"the fleet file has no {kind} {new!r}. {first}")
    if not turbines or (kind == "turbine" and old in every):
        raise WindcmError(f"the fleet file still has the {kind} {old!r}. {first}")
    if kind == "turbine":
        _check_folders_differ(store, old, new)
        stored = {new: former_turbines(fleet, store) | _in_tables(store, "turbine")}
    else:
        stored = {turbine: _stored_names(store, kind, turbine) for turbine in turbines}
    # A component's scores follow from its channels, so one that a run has met may have no rows.
    changed = [turbine for turbine in turbines if old in stored[turbine]]
    if not changed and not (kind == "component" and fleet.events):
        strays = set().union(*stored.values()) - every
        hint = f"; {suggest(old, strays)}" if strays else "."
        raise WindcmError(f"nothing is stored for a {kind} {old!r}{hint}")
    return [old] if kind == "turbine" else changed or turbines


def rename(fleet: Fleet, store: Store, kind: NameKind, old: str, new: str) -> None:
    """Let all that is on record under the old name count under the new one too."""
    turbines = plan_rename(fleet, store, kind, old, new)
    details = {"kind": kind, "old": old, "new": new, "turbines": turbines}
    store.entry_log.add([Entry("rename", shell_user(), details=details)])
    for write in (write_alarms, write_recorded_events, write_renames):
        write(store)
    # The results under the new name stand in until the next run has made them again.
    for file in (store.status, store.events):
        rows = file.rows()
        own = [x for x in rows if x["turbine"] in turbines and x.get(kind) == old]
        rows = [row for row in rows if row not in own] + [row | {kind: new} for row in own]
        file.write({file.key_of(row): row for row in rows}.values())
    for table in (store.features, store.baselines, store.scores):
        for turbine in turbines if kind in table.schema().names else ():
            for month in table.months(turbine):
                found = table.part(turbine, month).arrow()
                names = pc.if_else(pc.equal(found[kind], old), new, found[kind])
                found = found.set_column(found.column_names.index(kind), kind, names)
                table.replace_month(new if kind == "turbine" else turbine, month, found)


def write_renames(store: Store) -> None:
    if renames := store.entry_log.read().of("rename"):
        store.renames.write(x.details | {"time": x.stored, "done": True} for x in renames)


def _names(fleet: Fleet, kind: NameKind, turbine: str) -> Collection[str]:
    if kind == "turbine":
        return {turbine}
    return fleet.channels(turbine) if kind == "channel" else fleet.components(turbine)


def _stored_names(store: Store, kind: NameKind, turbine: str) -> set[str]:
    if kind == "component":
        return _in_tables(store, "component", turbine)
    return set(store.snapshots.arrow(turbine, ["channel"])["channel"].unique().to_pylist())


def _in_tables(store: Store, column: str, turbine: str | None = None) -> set[str]:
    rows = [row for table in (store.status, store.alarms) for row in table.rows()]
    rows += [
        vars(x) for filed in (True, False) for x in events_in_force(store.read_entries(), filed)
    ]
    return {row[column] for row in rows if turbine in (None, row["turbine"])}


def _check_folders_differ(store: Store, old: str, new: str) -> None:
    before, after = (store.snapshots.folder / slug(name) for name in (old, new))
    if before.exists() and after.exists() and before.samefile(after):
        raise WindcmError(
            f"this file system does not tell {old!r} from {new!r}. "
            "Rename the turbine to some other name first, and from that to the new one."
        )
