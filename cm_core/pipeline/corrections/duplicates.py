"""Recordings that are stored under two turbines, as when a misfiled one was moved."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np

from cm_core.store import Row, Store

COLUMNS = ["turbine", "channel", "time", "samples", "content", "source_file", "given_indicators"]
# Two turbines may well report the same few rounded values, but not this many different ones.
TELLING_VALUES = 8


def shared_recordings(
    store: Store, turbines: Iterable[str], month: str
) -> dict[tuple[str, str], list[Row]]:
    """For each ordered pair of turbines, the first's snapshots that the second has too."""
    alike: dict[object, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    sizes: dict[tuple[str, str], int] = defaultdict(int)
    for turbine in turbines:
        for row in store.snapshots.part(turbine, month).rows(COLUMNS):
            alike[row["content"], None if row["samples"] else row["time"]][turbine].append(row)
            sizes[turbine, row["source_file"]] += not row["samples"]
    found: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for owners in alike.values():
        if len(owners) > 1 and not _is_silence(store, month, next(iter(owners.values()))[0]):
            for one, other in combinations(owners, 2):
                found[one, other] += owners[one]
                found[other, one] += owners[other]
    telling = {pair: list(_beyond_chance(rows, sizes)) for pair, rows in found.items()}
    return {pair: rows for pair, rows in telling.items() if rows}


def _is_silence(store: Store, month: str, row: Row) -> bool:
    """Every dead sensor gives the same flat line, and every stopped turbine the same zeros."""
    if not row["samples"]:
        return not any(json.loads(row["given_indicators"] or "{}").values())
    kept = store.waveforms.read(row["turbine"], month, [row["content"]])
    return any(np.ptp(waveform.samples) == 0 for _, waveform in kept)


def _beyond_chance(rows: list[Row], sizes: dict[tuple[str, str], int]) -> Iterator[Row]:
    """Any waveform, and indicators where most of a file's rows agree in enough values."""
    by_file: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in rows:
        if row["samples"]:
            yield row
        else:
            by_file[row["turbine"], row["source_file"]].append(row)
    for file, same in by_file.items():
        values = {x for row in same for x in json.loads(row["given_indicators"] or "{}").values()}
        if 2 * len(same) > sizes[file] and len(values) >= TELLING_VALUES:
            yield from same
