"""What became of each source file, so that a run reads only what is new."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import datetime

import pyarrow as pa
import pyarrow.compute as pc

from cm_core.store import Store, schemas
from cm_core.store.files import delete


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
    """The partitions that hold its rows."""
    problems: Collection[str] = ()
    waiting_from: datetime | None = None
    """The first time in it that `until` held back."""
    bookmark: str | None = None
    bookmark_rows: int = 0
    bookmark_problems: int = 0


class Ledger:
    """The entries of one turbine, or with None of the files that name their own turbines."""

    def __init__(self, store: Store, owner: str | None) -> None:
        self._store, self._file = store, store.files(owner)
        self._journal = ("unfinished", owner or "(any)")
        self._table = self._file.arrow()
        self._unfinished: dict[str, list[str]] = store.recall(*self._journal)
        self._new: dict[str, LedgerEntry | None] = {}

    def names(self) -> set[str]:
        return {*self._table["source_file"].to_numpy().tolist(), *self._unfinished}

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
        settled = dict(zip(names, zip(*facts, strict=True), strict=True))
        for name in self._unfinished:
            settled.pop(name, None)
        return settled

    def entries(self, names: Collection[str]) -> dict[str, LedgerEntry]:
        """An entry for each name. A reading that was cut short counts as none, but for its rows."""
        rows = self._table.filter(self._among(names)).to_pylist()
        found = {name: LedgerEntry(name) for name in names} | {
            r["source_file"]: LedgerEntry(**r) for r in rows
        }
        for name in self._unfinished.keys() & found.keys():
            found[name] = LedgerEntry(
                name, parts=sorted({*found[name].parts, *self._unfinished[name]})
            )
        return found

    def put(self, entry: LedgerEntry) -> None:
        self._new[entry.source_file] = entry

    def forget(self, name: str) -> None:
        self._new[name] = None

    def announce(self, parts: Mapping[str, Collection[str]]) -> None:
        """Note where rows of these files are about to go, in case the run dies before `save`."""
        for name, touched in parts.items():
            self._unfinished[name] = sorted({*self._unfinished.get(name, ()), *touched})
        self._store.remember(*self._journal, value=self._unfinished)

    def parts_in_flight(self) -> set[str]:
        """The partitions that a reading was changing when it was cut short."""
        return {part for parts in self._unfinished.values() for part in parts}

    def reopen(self, is_wanted: Callable[[str], bool]) -> None:
        """Have each file that gave rows to such a partition read again, whenever it is there."""
        for entry in self.entries(self.names()).values():
            if entry.version and any(map(is_wanted, entry.parts)):
                self.put(LedgerEntry(entry.source_file, parts=entry.parts))
        if self._new:
            self.save()

    def save(self) -> None:
        rows = [vars(entry) for entry in self._new.values() if entry]
        kept = self._table.filter(pc.invert(self._among(self._new)))
        merged = pa.concat_tables([kept, pa.Table.from_pylist(rows, schemas.FILES)])
        self._table = merged.sort_by("source_file")
        self._file.write_arrow(self._table)
        self._unfinished = {k: v for k, v in self._unfinished.items() if k not in self._new}
        self._store.remember(*self._journal, value=self._unfinished)
        self._new = {}

    def delete(self) -> None:
        self._store.remember(*self._journal, value={})
        delete(self._file.path)

    def _among(self, names: Collection[str]) -> pa.ChunkedArray:
        return pc.is_in(self._table["source_file"], pa.array(list(names), pa.string()))
