"""The recordings that the user has taken out. Their claims stay, but give no snapshot."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from cm_core.store import Row, Store
from cm_core.store.rows import to_rows


class Forgotten:
    """A turbine's forgotten recordings, known again however their files are read next time."""

    def __init__(self, store: Store, turbine: str) -> None:
        table = store.forgotten.arrow()
        self.rows: list[Row] = table.filter(pc.equal(table["turbine"], turbine)).to_pylist()
        self._marks = {mark for row in self.rows for mark in _marks(row)}

    def __contains__(self, claim: Row) -> bool:
        return bool(self._marks) and not self._marks.isdisjoint(_marks(claim))

    def left_of(self, claims: pa.Table) -> pa.Table:
        """The claims that are not forgotten."""
        if not (self._marks and claims):
            return claims
        return claims.filter([claim not in self for claim in to_rows(claims)])


def _marks(claim: Row) -> Iterator[tuple[object, ...]]:
    """Any two of time, content and file tell a recording.

    A copy has another file, a corrected unit gives another content, and a corrected zone another
    time. A file that is replaced by the right recording differs in two of them, and is taken.
    """
    channel, file = claim["channel"], (claim["source_file"], claim["modified_ns"])
    yield channel, claim["time"], claim["content"]
    yield channel, claim["time"], file
    yield channel, claim["content"], file, claim["row"]
