"""The `rejected` table: what is wrong with the files that are there now."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

import pyarrow.compute as pc

from cm_core.config import Fleet
from cm_core.errors import StoreError
from cm_core.pipeline.ingest.plan import IngestPlan
from cm_core.pipeline.record.remarks import remarks
from cm_core.readers.sources.remote import SERVER_FAULT
from cm_core.store import Store

HELD = (
    "it has times that lie over a year before its turbine's history, and those rows are held. "
    "Check the logger's clock, or if the times are right, run `windcm backfill`"
)


def list_rejected(fleet: Fleet, store: Store, plan: IngestPlan) -> int:
    """Write the table, and return the number of files in it."""
    found: set[tuple[str, str]] = set()
    for owner, names in plan.files.items():
        with suppress(StoreError):  # Reading that turbine's files has reported the damage.
            found.update(problem for problem in _problems(store, owner) if problem[0] in names)
    present = set().union(*plan.files.values())
    for turbine in fleet.turbines:
        found |= {(x, why) for x, why in remarks(store, turbine, "conflicts") if x in present}
        found |= {(x, HELD) for x, *_ in remarks(store, turbine, "held") if x in present}
    store.rejected.write({"source_file": name, "reason": reason} for name, reason in found)
    return len({name for name, _ in found})


def server_faults(store: Store) -> list[str]:
    """A message for each server that has listed files and then failed to give them."""
    files = defaultdict(list)
    for row in store.rejected.rows():
        if SERVER_FAULT in row["reason"]:
            files[row["reason"]].append(row["source_file"])
    return [
        f"{names[0]}{f' and {len(names) - 1:,} more' if names[1:] else ''}: {reason}"
        for reason, names in files.items()
    ]


def _problems(store: Store, owner: str | None) -> Iterator[tuple[str, str]]:
    entries = store.files(owner).arrow(["source_file", "problems"])
    for entry in entries.filter(
        pc.greater(pc.list_value_length(entries["problems"]), 0)
    ).to_pylist():
        yield from ((entry["source_file"], reason) for reason in entry["problems"])
