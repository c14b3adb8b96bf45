"""A workspace that is thrown away keeps its tables in memory, as far as they fit.

A Parquet file costs a millisecond or two, however few rows it has. For a table that is held here,
a blank file stands in, so that listings and stamps work as ever.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

MOST_BYTES = 100_000_000


@dataclass
class Scratch:
    folders: tuple[str, ...] = ()
    tables: dict[Path, pa.Table] = field(default_factory=dict)
    taken_bytes: int = 0
    writes: int = 0

    def hold(self, path: Path, table: pa.Table) -> bool:
        """False if the table must go to its file."""
        if not str(path).startswith(self.folders):
            return False
        self.tables.pop(path, None)
        self.taken_bytes += table.nbytes
        if self.taken_bytes > MOST_BYTES:
            return False
        self.tables[path], self.writes = table, self.writes + 1
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)  # It may be a link to a real workspace's file.
        path.write_bytes(bytes(self.writes))  # The size changes the stamp, even within a tick.
        return True


SCRATCH: ContextVar[Scratch | None] = ContextVar("scratch", default=None)


@contextmanager
def in_memory(folders: Iterable[Path]) -> Iterator[None]:
    """Hold the tables in these folders while this thread works on them."""
    token = SCRATCH.set(Scratch(tuple(map(str, folders))))
    try:
        yield
    finally:
        SCRATCH.reset(token)
