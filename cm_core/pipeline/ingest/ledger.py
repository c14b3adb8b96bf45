"""What became of each source file, so that a run reads only what is new.

Without it every file is read again, which adds nothing to the record.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import datetime

import pyarrow as pa
import pyarrow.compute as pc

from cm_core.store import Store, schemas
from cm_core.store.rows import with_columns


@dataclass(frozen=True)
class LedgerEntry:
    """One file's last reading. An entry without a version stands for a file to read again."""

    source_file: str
    version: str = ""
    """Its size and modification time."""
    settings: str = ""
    """A digest of the keys that give its numbers their meaning."""
    scope: str = ""
    """A digest of whatever else decided how much of it could be taken."""
    parts: Collection[str] = ()
    """The partitions that its last whole reading, and any since, gave rows to."""
    problems: Collection[str] = ()
    waiting_from: datetime | None = None
    """The first time in it that `until` held back."""
    bookmark: str | None = None
    bookmark_rows: int = 0
    bookmark_problems: int = 0
    read_as: str | None = None
    """The circumstances of its last whole reading."""
    rolls: bool = False
    """Whether the user has been told that it drops its oldest rows."""


class Ledger:
    """The entries of one turbine, or with None of the files that name their own turbines."""

    def __init__(self, store: Store, owner: str | None) -> None:
        self._file = store.files(owner)
        self._table = with_columns(self._file.arrow(), schemas.FILES)
        self._new: dict[str, LedgerEntry | None] = {}

    def names(self) -> set[str]:
        return set(self._table["source_file"].to_numpy().tolist())

    def settled(
        self, scope: str, retry_scope: str, until: datetime | None
    ) -> dict[str, tuple[str, str]]:
        """The version and settings of each file that need not be read while those stay the same."""
        table, waiting = self._table, self._table["waiting_from"]
        due = waiting.is_valid() if until is None else pc.less_equal(waiting, until)
        troubled = pc.greater(pc.list_value_length(table["problems"]), 0)
        in_scope = pc.equal(table["scope"], pc.if_else(troubled, retry_scope, scope))
        table = table.select(["source_file", "version", "settings"])
        table = table.filter(pc.and_not(in_scope, due.fill_null(False)))
        names, *facts = (column.to_numpy().tolist() for column in table.columns)
        return dict(zip(names, zip(*facts, strict=True), strict=True))

    def entries(self, names: Collection[str]) -> dict[str, LedgerEntry]:
        rows = self._table.filter(self._among(names)).to_pylist()
        known = {row["source_file"]: LedgerEntry(**row) for row in rows}
        return {name: known.get(name) or LedgerEntry(name) for name in names}

    def put(self, entry: LedgerEntry) -> None:
        self._new[entry.source_file] = entry

    def reopen(self, entries: Iterable[LedgerEntry]) -> None:
        """Have these files read again from their tops, whenever they are there."""
        for entry in entries:
            self.put(replace(entry, version="", scope="", bookmark=None))
        self.save()

    def hand_over(self, names: Collection[str], other: "Ledger") -> None:
        """The fleet file now gives these files to another turbine."""
        other.reopen(self.entries(names).values())
        self._new |= dict.fromkeys(names)
        self.save()

    def save(self) -> None:
        if not self._new:
            return
        rows = [vars(entry) for entry in self._new.values() if entry]
        kept = self._table.filter(pc.invert(self._among(self._new)))
        merged = pa.concat_tables([kept, pa.Table.from_pylist(rows, schemas.FILES)])
        self._table, self._new = merged.sort_by("source_file"), {}
        self._file.write_arrow(self._table)

    def _among(self, names: Collection[str]) -> pa.ChunkedArray:
        return pc.is_in(self._table["source_file"], pa.array(list(names), pa.string()))
