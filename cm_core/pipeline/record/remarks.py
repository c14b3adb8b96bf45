"""What was noticed when a month's table was written. Reading it loads none of the pipeline."""

from collections.abc import Iterator
from typing import Any

from cm_core.store import Store

MEMO = "tables"


def remarks(store: Store, turbine: str, kind: str) -> Iterator[Any]:
    """What a turbine's months have of `conflicts`, or of missing, `held` or `forgotten` rows."""
    for month in store.recall(MEMO, turbine).values():
        yield from month.get(kind, ())
