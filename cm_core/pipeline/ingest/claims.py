"""Every file's claim on a channel and time, and the tables that follow from the claims.

`snapshots` and `scada` are always derived from all the claims of a month. They therefore do not
depend on which run met which file, nor on where a run was killed.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from cm_core.pipeline.ingest.coverage import Coverage
from cm_core.store import Row, Store

# The `reading` of a row that has scrolled out of its file, which no longer answers for it.
DETACHED = ""


class Part(NamedTuple):
    """One partition of `snapshots` or of `scada`."""

    table: str
    month: str
    turbine: str

    def __str__(self) -> str:
        return "/".join(self)

    @classmethod
    def parse(cls, text: str) -> "Part":
        return cls(*text.split("/", 2))


@dataclass(frozen=True)
class Reading:
    """A finished reading of a file, which replaces the claims of its earlier readings."""

    id: str
    settings: str
    whole: bool = False
    """False if it failed. Then only rows read with other settings go."""
    first_row: int = 0
    coverage: Coverage = field(default_factory=Coverage)
    until: datetime | None = None

    def review(self, claim: Row, claimed: set[tuple[datetime, str | None]]) -> Row | None:
        """What remains of an older claim of the same file. `claimed` is what this one claims."""
        if claim["reading"] == DETACHED:
            return None if _slot(claim) in claimed else claim
        if claim["settings"] != self.settings:
            return None
        waiting = self.until is not None and claim["time"] > self.until
        if (
            claim["reading"] == self.id
            or not self.whole
            or claim["row"] < self.first_row
            or waiting
        ):
            return claim
        return None if claim in self.coverage else claim | {"reading": DETACHED}


def settle(
    store: Store,
    part: Part,
    new: Sequence[Row],
    readings: Mapping[str, Reading],
    is_present: Callable[[str], bool],
    watched: set[str],
) -> int:
    """Add claims, drop those that `readings` replace, and return how many snapshots are new."""
    _, month, turbine = part
    table = store.scada_claims if part.table == "scada" else store.snapshot_claims
    old = table.part(turbine, month).rows()
    merged = _merged(old, new, itemgetter(*table.key))
    if part.table == "scada":
        claims = _reviewed(merged, readings)
        table.replace_month(turbine, month, claims)
        store.scada.replace_month(turbine, month, [_newest(rivals) for rivals in _by_slot(claims)])
        return 0
    # Readers pass over a channel that no component lists. A slip in that list must lose nothing.
    unread = [claim for claim in merged if _is_passed_over(claim, readings, watched)]
    read = [claim for claim in merged if not _is_passed_over(claim, readings, watched)]
    claims = _reviewed(read, readings) + unread
    slots = [_without_moved(rivals, is_present) for rivals in _by_slot(claims)]
    table.replace_month(turbine, month, [claim for rivals in slots for claim in rivals])
    store.snapshots.replace_month(turbine, month, [rivals[0] for rivals in slots])
    _note_conflicts(store, part, slots)
    before = {(*_slot(claim), claim["content"]) for claim in old}
    return sum((*_slot(rivals[0]), rivals[0]["content"]) not in before for rivals in slots)


def conflicts(store: Store, turbine: str) -> list[tuple[str, str]]:
    """Each file whose recording lost to another, with the reason."""
    months = store.recall("conflicts", turbine).values()
    return [(name, reason) for month in months for name, reason in month]


def _slot(claim: Row) -> tuple[datetime, str | None]:
    return claim["time"], claim.get("channel")


def _merged(old: Iterable[Row], new: Iterable[Row], key: Callable[[Row], object]) -> list[Row]:
    claims = {key(claim): claim for claim in old}
    for claim in new:
        known = claims.get(key(claim))
        if known is None:
            claims[key(claim)] = claim
        elif known["reading"] != claim["reading"]:
            # Touching a file, or copying it anew, does not make its recording a later arrival.
            same = "content" in claim
            claims[key(claim)] = claim | {"modified_ns": known["modified_ns"]} if same else claim
    return list(claims.values())


def _is_passed_over(claim: Row, readings: Mapping[str, Reading], watched: set[str]) -> bool:
    reading = readings.get(claim["source_file"])
    is_reread = reading is not None and reading.settings == claim["settings"]
    return is_reread and claim["channel"] not in watched


def _reviewed(claims: list[Row], readings: Mapping[str, Reading]) -> list[Row]:
    claimed: dict[str, set[tuple[datetime, str | None]]] = {name: set() for name in readings}
    for claim in claims:
        if claim["source_file"] in readings and claim["reading"] != DETACHED:
            claimed[claim["source_file"]].add(_slot(claim))
    reviewed = (
        readings[name].review(claim, claimed[name]) if name in readings else claim
        for claim in claims
        for name in [claim["source_file"]]
    )
    return [claim for claim in reviewed if claim]


def _by_slot(claims: list[Row]) -> list[list[Row]]:
    """The claims on each channel and time, the oldest file first."""
    ordered = sorted(claims, key=lambda c: (_slot(c), c["modified_ns"], c["source_file"], c["row"]))
    return [list(rivals) for _, rivals in groupby(ordered, _slot)]


def _newest(rivals: list[Row]) -> Row:
    """SCADA exports overlap and get corrected, so the newest value of each column counts."""
    if len(rivals) == 1:
        return rivals[0]
    return {name: value for claim in rivals for name, value in claim.items() if value is not None}


def _without_moved(rivals: list[Row], is_present: Callable[[str], bool]) -> list[Row]:
    """A recording whose file was renamed or moved goes by its new name, and keeps its rank."""
    first = rivals[0]
    copies = [claim for claim in rivals[1:] if claim["content"] == first["content"]]
    if not copies or is_present(first["source_file"]):
        return rivals
    heir = next((claim for claim in copies if is_present(claim["source_file"])), None)
    if heir is None:
        return rivals
    others = [claim for claim in rivals[1:] if claim is not heir]
    return [heir | {"modified_ns": first["modified_ns"]}, *others]


def _note_conflicts(store: Store, part: Part, slots: list[list[Row]]) -> None:
    found = [
        [claim["source_file"], _conflict(kept, claim)]
        for kept, *others in slots
        for claim in others
        if _differ(kept, claim)
    ]
    months = store.recall("conflicts", part.turbine)
    if found != months.get(part.month, []):
        store.remember("conflicts", part.turbine, value=months | {part.month: found})


def _differ(kept: Row, claim: Row) -> bool:
    speeds = {kept["rpm"], claim["rpm"]} - {None}
    return kept["content"] != claim["content"] or len(speeds) > 1


def _conflict(kept: Row, claim: Row) -> str:
    place = f"{kept['turbine']} {kept['channel']} at {kept['time']:%Y-%m-%d %H:%M:%S} UTC"
    if kept["source_file"] == claim["source_file"]:
        return (
            f"conflict: it holds two different recordings of {place}. "
            "The first is used; remove the wrong one, or correct its time"
        )
    return (
        f"conflict: {kept['source_file']} holds a different recording of {place}, and is used "
        "because it is older. Remove this file, or copy it over that one if this one is right"
    )
