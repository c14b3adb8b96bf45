"""A workspace belongs to one fleet. Two that shared it would merge their turbines of one name."""

import os
from contextlib import suppress
from typing import Any

from cm_core.config import Fleet
from cm_core.entries.authors import shell_user
from cm_core.errors import ConfigError, StoreError
from cm_core.store import Store
from cm_core.store.entry_log import Entry


def check_owner(fleet: Fleet, store: Store) -> None:
    """A fleet file may be edited in any way, or moved. A copy beside it must read the same data."""
    known = None
    with suppress(StoreError):  # The check of the workspace mends the entries, and asks again.
        known = _owner(store)
    if known:
        now, file = _marks(fleet, store), os.path.normpath(store.folder.resolve() / known["file"])
        if os.path.exists(file):  # noqa: PTH110  It is False for a folder that may not be read.
            is_alike = (now["name"], now["sources"]) == (known["name"], known["sources"])
        else:
            shared = set(now["sources"]) & set(known["sources"])
            is_alike = now["name"] == known["name"] or bool(shared)
        if now["file"] != known["file"] and not is_alike:
            raise ConfigError(
                f"the workspace {store.folder} belongs to the fleet {known['name']!r} of {file}. "
                f"Give this one its own, with `workspace:` in {fleet.file.name} or with "
                "--workspace. If it is that same fleet, run "
                f"`windcm rename {fleet.file.name} fleet {known['name']!r} {fleet.name!r}`."
            )


def take_over(fleet: Fleet, store: Store, old: str, new: str) -> None:
    """Say that a fleet file is that of the workspace's fleet, however unlike the last one."""
    known = _owner(store)
    if not known or known["name"] != old or fleet.name != new:
        raise ConfigError(
            f"the workspace belongs to {known['name'] if known else 'no fleet yet'}, and "
            f"{fleet.file.name} names its fleet {fleet.name}. Give those two names."
        )
    store.entry_log.add(owner_entries(fleet, store, shell_user()))


def owner_entries(fleet: Fleet, store: Store, author: str | None = None) -> list[Entry]:
    """The entry that makes this fleet the owner, unless it is on record as that."""
    marks = _marks(fleet, store)
    return [] if _owner(store) == marks else [Entry("fleet", author, details=marks)]


def _owner(store: Store) -> dict[str, Any] | None:
    """The marks of the fleet that was last put on record."""
    entries = store.entry_log.read().of("fleet")
    return entries[-1].details if entries else None


def _marks(fleet: Fleet, store: Store) -> dict[str, Any]:
    """Paths are taken from the workspace, so that the two can be moved together."""
    folder = os.path.relpath(fleet.folder.resolve(), store.folder.resolve())
    paths = (x.path if x.pattern.server else f"{folder}/{x.path}" for x in fleet.sources)
    return {"name": fleet.name, "file": f"{folder}/{fleet.file.name}", "sources": sorted(paths)}
