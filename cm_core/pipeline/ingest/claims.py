"""Every file's claim on a channel and time, and the tables that follow from the claims.

`snapshots` and `scada` are always derived from all the claims of a month. They therefore do not
depend on which run met which file, nor on where a run was killed. Most claims have no rival and
stay as they are, so only the others are taken out of their Arrow table to be looked at.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cm_core.pipeline.ingest.coverage import Coverage
from cm_core.pipeline.ingest.forgotten import Forgotten
from cm_core.readers import READING_METHOD
from cm_core.store import Row, Store
from cm_core.store.rows import from_rows, to_rows
from cm_core.store.tables import MonthlyTable, rows_where, sorted_by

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
    new: pa.Table,
    readings: Mapping[str, FileReading],
    is_present: Callable[[str], bool],
    watched: set[str],
) -> int:
    """Add claims, drop those that `readings` replace, and return how many snapshots are new."""
    table, _ = part.tables(store)
    old = _stored(store, part)

    def weigh(claims: list[Row]) -> list[Row]:
        if part.table == "scada":
            slots = map(_without_unknown, _by_slot(_reviewed(claims, readings)))
            return [claim for rivals in slots for claim in rivals]
        # Readers pass over a channel that no component lists. A slip in that list loses nothing.
        unread = [claim for claim in claims if _is_passed_over(claim, readings, watched)]
        read = [claim for claim in claims if not _is_passed_over(claim, readings, watched)]
        contests = _by_slot(_reviewed(read, readings) + unread)
        return [claim for rivals in contests for claim in _without_moved(rivals, is_present)]

    merged = _merged(old, new, table.key)
    doubtful = _is_contested(merged) | _is_of_earlier_reading(merged, readings)
    claims = _with(rows_where(merged, ~doubtful), weigh(to_rows(merged.filter(doubtful))))
    rows = _save(store, part, claims)
    return 0 if part.table == "scada" else len(_recordings(rows) - _recordings(old))


def stored_claims(store: Store, part: Partition) -> list[Row]:
    return to_rows(_stored(store, part))


def save_claims(store: Store, part: Partition, claims: list[Row]) -> list[Row]:
    """Write a partition's claims and the rows that follow from them, and return those rows."""
    return to_rows(_save(store, part, from_rows(claims, part.tables(store)[0].schema())))


def rows_from(store: Store, part: Partition, claims: list[Row]) -> list[Row]:
    """The rows that `save_claims` would write."""
    return to_rows(_winners(store, part, from_rows(claims, part.tables(store)[0].schema()))[0])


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


def _stored(store: Store, part: Partition) -> pa.Table:
    """A partition's claims. If they are lost, its rows stand for them, so that none is dropped."""
    claims, rows = (table.part(part.turbine, part.month) for table in part.tables(store))
    return claims.arrow() or from_rows(list(map(claim_of, rows.rows())), claims.schema())


def _save(store: Store, part: Partition, claims: pa.Table) -> pa.Table:
    of_claims, of_rows = part.tables(store)
    winners, contests = _winners(store, part, claims)
    writes = [(of_claims, claims), (of_rows, winners.select(of_rows.schema().names))]
    # Rows never outlive their claims, so rows without any show that the claims were lost.
    for table, content in writes if claims else reversed(writes):
        table.replace_month(part.turbine, part.month, content)
    if part.table == "snapshots":
        _note_conflicts(store, part, contests)
    return winners


def _winners(store: Store, part: Partition, claims: pa.Table) -> tuple[pa.Table, list[list[Row]]]:
    """The claim that counts on each channel and time, and the rivals where there are any."""
    key = part.tables(store)[1].key
    if part.table == "snapshots":
        claims = Forgotten(store, part.turbine).left_of(claims)
    claims = sorted_by(claims, key)
    contested = _is_contested(claims)
    contests = _by_slot(to_rows(claims.filter(contested)))
    chosen = [_newest(rivals) if part.table == "scada" else rivals[0] for rivals in contests]
    return sorted_by(_with(rows_where(claims, ~contested), chosen), key), contests


def _with(claims: pa.Table, more: list[Row]) -> pa.Table:
    return pa.concat_tables([claims, from_rows(more, claims.schema)]) if more else claims


def _begins_run(claims: pa.Table, columns: Iterable[str]) -> NDArray[np.bool_]:
    """Whether each claim differs from the one before it in any of these columns."""
    begins = np.arange(len(claims)) == 0
    for name in columns if claims else ():
        begins[1:] |= pc.not_equal(claims[name][1:], claims[name][:-1]).to_numpy()
    return begins


def _is_contested(claims: pa.Table) -> NDArray[np.bool_]:
    """`claims` are in order of time and channel."""
    begins = _begins_run(claims, {"time", "channel"}.intersection(claims.column_names))
    return ~(begins & np.roll(begins, -1))


def _is_of_earlier_reading(
    claims: pa.Table, readings: Mapping[str, FileReading]
) -> NDArray[np.bool_]:
    files = pc.index_in(claims["source_file"], pa.array(readings, pa.string()))
    latest = pa.array([each.id for each in readings.values()], pa.string()).take(files)
    return pc.not_equal(claims["reading"], latest).fill_null(False).to_numpy()


def _recordings(claims: pa.Table) -> set[tuple[object, ...]]:
    columns = (claims[name].to_numpy().tolist() for name in ("time", "channel", "content"))
    return set(zip(*columns, strict=True))


def _merged(old: pa.Table, new: pa.Table, key: Sequence[str]) -> pa.Table:
    """In the order of `key`. A new claim replaces one of another reading."""
    claims = sorted_by(pa.concat_tables([old, new]), key)
    claims = rows_where(claims, _begins_run(claims, (*key, "reading")))
    is_first = _begins_run(claims, key)
    latest = rows_where(claims, np.roll(is_first, -1))
    if "content" not in key:
        return latest
    # Touching a file, or copying it anew, does not make its recording a later arrival.
    at = claims.column_names.index("modified_ns")
    return latest.set_column(at, "modified_ns", claims["modified_ns"].filter(is_first))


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
