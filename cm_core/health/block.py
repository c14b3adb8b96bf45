"""Rows by column, which is how everything travels through `health`."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cm_core.records import Row

Column = NDArray[Any]
"""Numbers, with NaN for none, or objects, with None. A matrix has a row for each of the block's."""
Mask = NDArray[np.bool_]
Places = NDArray[np.intp]

DAY = 86_400_000_000
"""Times are whole microseconds since 1970, in UTC."""
_EPOCH = datetime.fromtimestamp(0, UTC)


class Block:
    """Some rows, in order of time. A name picks a column, and `take` picks rows."""

    def __init__(self, columns: Mapping[str, Column]) -> None:
        self.columns = columns

    @classmethod
    def joined(cls, blocks: Iterable["Block"]) -> "Block":
        """The rows of one or more blocks that have the same columns."""
        first, *others = blocks
        filled = [block for block in (first, *others) if len(block)] or [first]
        if len(filled) == 1:
            return filled[0]
        return cls({name: np.concatenate([b[name] for b in filled]) for name in filled[0].columns})

    @classmethod
    def of_rows(cls, names: Iterable[str], rows: Iterable[Iterable[object]]) -> "Block":
        """What a scan gave, for one row or more."""
        return cls(dict(zip(names, map(objects, zip(*rows, strict=True)), strict=True)))

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, name: str) -> Column:
        return self.columns[name]

    def __or__(self, more: Mapping[str, Column]) -> "Block":
        return Block({**self.columns, **more})

    def only(self, *names: str) -> "Block":
        return Block({name: self.columns[name] for name in names})

    def take(self, rows: slice | Column | list[int]) -> "Block":
        return Block({name: column[rows] for name, column in self.columns.items()})

    def between(self, start: float, end: float) -> "Block":
        """The rows from the time `start` on, and before `end`."""
        return self.take(slice(*self["time"].searchsorted([start, end]).tolist()))

    def split(self, time: float) -> tuple["Block", "Block"]:
        """The rows before a time, and the rest."""
        count = int(self["time"].searchsorted(time))
        return self.take(slice(count)), self.take(slice(count, None))

    def in_order(self) -> "Block":
        """Rows of one time keep their order."""
        return self.take(self["time"].argsort(kind="stable"))

    def each(self, *names: str) -> Iterator[tuple[Any, ...]]:
        """Plain values, a row at a time, for a scan."""
        return zip(*(self.columns[name].tolist() for name in names), strict=True)

    def row(self, at: int) -> Row:
        values = next(self.take([at]).each(*self.columns))
        return {name: x if x == x else None for name, x in zip(self.columns, values, strict=True)}


@dataclass(frozen=True, eq=False)
class Steps:
    """Values that each hold from their time on. The first is from before all that is asked."""

    times: Column
    values: Column

    def places(self, times: Column) -> Places:
        return self.times.searchsorted(times, "right") - 1

    def at(self, times: Column) -> Column:
        return self.values[self.places(times)]

    def split(self, times: Column, places: Places) -> Iterator[tuple[Any, Places]]:
        """Each value, with those of some `places` in `times` at which it held."""
        starts = [*times[places].searchsorted(self.times).tolist(), len(places)]
        for value, (start, end) in zip(self.values, pairwise(starts), strict=True):
            if start < end:
                yield value, places[start:end]


def objects(values: Iterable[object]) -> Column:
    return np.fromiter(values, object)


def groups(column: Column) -> dict[Any, Places]:
    """The places of each value, in the order in which the values first come."""
    places: dict[Any, list[int]] = {}
    for at, value in enumerate(column.tolist()):
        places.setdefault(value, []).append(at)
    return {value: np.array(own) for value, own in places.items()}


def microseconds(time: datetime) -> int:
    return (time - _EPOCH) // timedelta.resolution


def as_datetime(time: int) -> datetime:
    return _EPOCH + timedelta(0, 0, int(time))


def months_of(times: Column) -> Column:
    return times.astype("datetime64[us]").astype("datetime64[M]")
