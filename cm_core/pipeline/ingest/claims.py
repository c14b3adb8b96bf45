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
from cm_core.pipeline.ingest.forgotten import Forgotten
from cm_core.readers import READING_METHOD
from cm_core.store import Row, Store
from cm_core.store.tables import MonthlyTable

# The `reading` of a row that has scrolled out of its file, which no longer answers for it.
DETACHED = ""
READING_PREFIX = f"{READING_METHOD}:"
# The `source_file` of a row that was rebuilt from a table which does not name its file.
UNKNOWN_FILE = "(unknown)"
OPERATING = ("rpm", "power_kw")


class Partition(NamedTuple):
    """One partition of `snapshots` or of `scada`."""

    table: str
    month: str
    turbine: str

    def __str__(self) -> str:
        return "/".join(self)

    @classmethod
    def parse(cls, text: str) -> "Partition":
        return cls(*text.split("/", 2))

    def tables(self, store: Store) -> tuple[MonthlyTable, MonthlyTable]:
        """The table of claims, and the table that follows from it."""
        if self.table == "scada":
            return store.scada_claims, store.scada
        return store.snapshot_claims, store.snapshots


@dataclass(frozen=True)
class FileReading:
    """A finished reading of a file, which replaces the claims of its earlier readings."""

    id: str
    settings: str
    whole: bool = False
    """False if it failed. Then only rows read with other settings go."""
    first_row: int = 0
    coverage: Coverage = field(default_factory=Coverage)
    until: datetime | None = None
    judged_ns: int | None = None
    """The file's modification time, unless the reading failed for a reason that may pass."""
    shows_misreading: bool = False
    """Whether its refusal casts doubt on all that an older method took from the file."""

    def review(self, claim: Row, claimed: set[tuple[datetime, str | None]]) -> Row | None:
        """What remains of an older claim of the same file. `claimed` is what this one claims."""
        if claim["reading"] == DETACHED:
            return None if _slot(claim) in claimed else claim
        if claim["settings"] != self.settings:
            return None
        waiting = self.until is not None and claim["time"] > self.until
        is_of_older_method = not claim["reading"].startswith(READING_PREFIX)
        is_disproved = self.shows_misreading or claim["modified_ns"] == self.judged_ns
        if is_of_older_method and is_disproved and not waiting:
            return None  # The same text no longer gives this row, so it was misread.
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
    part: Partition,
    new: Sequence[Row],
    readings: Mapping[str, FileReading],
    is_present: Callable[[str], bool],
    watched: set[str],
) -> int:
    """Add claims, drop those that `readings` replace, and return how many snapshots are new."""
    table, _ = part.tables(store)
    old = stored_claims(store, part)
    merged = _merged(old, new, itemgetter(*table.key))
    if part.table == "scada":
        slots = [_without_unknown(rivals) for rivals in _by_slot(_reviewed(merged, readings))]
    else:
        # Readers pass over a channel that no component lists. A slip in that list loses nothing.
        unread = [claim for claim in merged if _is_passed_over(claim, readings, watched)]
        read = [claim for claim in merged if not _is_passed_over(claim, readings, watched)]
        claims = _reviewed(read, readings) + unread
        slots = [_without_moved(rivals, is_present) for rivals in _by_slot(claims)]
    rows = save_claims(store, part, [claim for rivals in slots for claim in rivals])
    if part.table == "scada":
        return 0
    before = {(*_slot(claim), claim["content"]) for claim in old}
    return sum((*_slot(row), row["content"]) not in before for row in rows)


def stored_claims(store: Store, part: Partition) -> list[Row]:
    """A partition's claims. If they are lost, its rows stand for them, so that none is dropped."""
    claims, rows = (table.part(part.turbine, part.month) for table in part.tables(store))
    return claims.rows() or list(map(claim_of, rows.rows()))


def save_claims(store: Store, part: Partition, claims: list[Row]) -> list[Row]:
    """Write a partition's claims and the rows that follow from them, and return those rows."""
    slots = _contests(store, part, claims)
    rows = [_winner(part, rivals) for rivals in slots]
    writes = list(zip(part.tables(store), (claims, rows), strict=True))
    # Rows never outlive their claims, so rows without any show that the claims were lost.
    for table, content in writes if claims else reversed(writes):
        table.replace_month(part.turbine, part.month, content)
    if part.table == "snapshots":
        _note_conflicts(store, part, slots)
    return rows


def rows_from(store: Store, part: Partition, claims: list[Row]) -> list[Row]:
    """The rows that `save_claims` would write."""
    return [_winner(part, rivals) for rivals in _contests(store, part, claims)]


def claim_of(row: Row) -> Row:
    """A claim that stands for a stored row, until its file is read again."""
    origin = {"modified_ns": 0, "row": 0, "settings": "", "reading": DETACHED}
    return {"source_file": UNKNOWN_FILE} | row | origin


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


def _is_passed_over(claim: Row, readings: Mapping[str, FileReading], watched: set[str]) -> bool:
    reading = readings.get(claim["source_file"])
    is_reread = reading is not None and reading.settings == claim["settings"]
    return is_reread and claim["channel"] not in watched


def _reviewed(claims: list[Row], readings: Mapping[str, FileReading]) -> list[Row]:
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


def _contests(store: Store, part: Partition, claims: list[Row]) -> list[list[Row]]:
    if part.table == "snapshots":
        forgotten = Forgotten(store, part.turbine)
        claims = [claim for claim in claims if claim not in forgotten]
    return _by_slot(claims)


def _winner(part: Partition, rivals: list[Row]) -> Row:
    return _newest(rivals) if part.table == "scada" else rivals[0]


def _without_unknown(rivals: list[Row]) -> list[Row]:
    """A rebuilt SCADA row gives way once its file answers for its values again."""
    first, *others = rivals
    if first["source_file"] != UNKNOWN_FILE or not others:
        return rivals
    values = _newest(others)
    is_covered = all(first[key] is None or values.get(key) is not None for key in OPERATING)
    return others if is_covered else rivals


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


def _note_conflicts(store: Store, part: Partition, slots: list[list[Row]]) -> None:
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
