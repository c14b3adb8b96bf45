"""What a row that has been read adds to the record. At most it supersedes; it removes nothing."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from operator import itemgetter
from typing import NamedTuple

from cm_core.pipeline.record.items import MISSING, MOVED, OPERATING, as_json, given_columns
from cm_core.pipeline.record.tables import agree, values_of
from cm_core.records import unit_of
from cm_core.store import Row

Series = tuple[str, str | None]
"""A turbine, and its channel if it is not SCADA."""

_ORIGIN = ("source_file", "source", "assumed", "row", "absent")
UNIQUE_SHARE = 0.9


class Circumstances(NamedTuple):
    """Of a whole reading of a file. Each but the time is a text that changes with what it names."""

    version: str
    keys: str
    placing_keys: str
    """Those that give a row its time and its names."""
    time: str


@dataclass
class FileReading:
    """One reading of one file, as far as it has come."""

    name: str
    now: Circumstances
    last: Circumstances
    is_complete: bool = False
    asked: frozenset[str] = frozenset()
    """The indicators and trends that its sources ask for. A blank cell takes none of these away."""
    first_row: int = 0
    """The rows before this one were taken by an earlier run, and are not read again."""
    until: datetime | None = None
    met: set[int] = field(default_factory=set)
    """The ids of the items that it has confirmed or superseded."""
    stayed: Counter[Series] = field(default_factory=Counter)
    """How many of those the last reading had given."""
    starts: dict[Series, datetime] = field(default_factory=dict)
    arrived: dict[object, list[tuple[str, int]]] = field(default_factory=dict)
    """If it may move rows, the turbine and the measurement of each new one, by its values."""
    has_rolled: list[datetime] = field(default_factory=list)
    """The times of the rows that have left the top of the file."""

    @property
    def is_same_text(self) -> bool:
        return self.now.version == self.last.version

    @property
    def may_move_rows(self) -> bool:
        has_other_keys = self.is_same_text and self.now.keys != self.last.keys
        return has_other_keys or self.now.placing_keys != self.last.placing_keys

    def meet(self, item: Row) -> None:
        self.met.add(item["id"])
        if item["is_new"] or item["stored"].isoformat() > self.last.time:  # As after a kill.
            self.note_arrival(item)
        else:
            self.stayed[series_of(item)] += 1

    def note_arrival(self, row: Row) -> None:
        if self.may_move_rows and not row["held"]:
            places = self.arrived.setdefault(mark_of(row), [])
            places.append((row["turbine"], row["measurement"]))
            if row.get("samples"):  # Format 2 knew a waveform by this alone.
                self.arrived[row["content"]] = places


def merge(
    row: Row, items: list[Row], reading: FileReading, is_there: Callable[[Row], bool]
) -> list[Row]:
    """The items to add for a row, given the stored `items` of its channel and time."""
    live = [item for item in items if item["live"] and item["absent"] != MOVED]
    own = [item for item in live if is_own(item, reading, is_there)]
    if same := next((item for item in own if _repeats(row, item, reading)), None):
        reading.meet(same)
        return _confirmed(same, row, reading)
    if open_to_correction := [x for x in own if not _was_read_now(x, reading)]:
        return _correction(row, open_to_correction[0], items, reading)
    if copy := next((item for item in live if agree(item, row)), None):
        if copy["absent"] or not is_there(copy):  # Its file has moved or been split.
            return _confirmed(copy, row, reading)
        return [row | {"measurement": copy["measurement"]}] if reading.is_complete else []
    # An old copy of a file does not undo the correction of that file.
    return [] if live and any(agree(item, row) for item in items) else [row]


def absent_items(unmet: list[Row], reading: FileReading) -> Iterator[Row]:
    """Marks for the items of a file that its whole reading has not met.

    If new keys have put most of a series' rows at other times or under other names, those rows
    have moved, and the mark says where `to`. The others are missing, but for the oldest rows of a
    rolling export.
    """
    arrived = reading.arrived
    if not reading.is_same_text:  # In a file that has moved on, only unique values tell a row.
        is_telling = sum(map(len, arrived.values())) * UNIQUE_SHARE <= len(arrived)
        arrived = arrived if is_telling else {}
    found = Counter(series_of(item) for item in unmet if mark_of(item) in arrived)
    for item in sorted(unmet, key=itemgetter("stored", "row"), reverse=True):
        series = series_of(item)
        start = reading.starts.get(series)
        if found[series] > reading.stayed[series] and (places := arrived.get(mark_of(item))):
            yield superseding(item, {"absent": MOVED, "to": places.pop()})
        elif start and item["time"] < start and not reading.is_complete:
            reading.has_rolled.append(item["time"])
        elif not item["absent"]:
            yield superseding(item, {"absent": MISSING})


def series_of(row: Row) -> Series:
    return row["turbine"], row.get("channel")


def mark_of(row: Row) -> object:
    """What tells a row wherever it stands."""
    if row.get("samples"):
        return row["samples_id"] or row["content"]
    return " ".join(f"{name}={value:.7g}" for name, value in values_of(row).items())


def superseding(item: Row, changes: Row) -> Row:
    return item | changes | {"id": None, "supersedes": item["id"]}


def is_own(item: Row, reading: FileReading, is_there: Callable[[Row], bool]) -> bool:
    """A file is still itself when its folder has been moved."""
    name = item["source_file"]
    is_alike = last_name(name) == last_name(reading.name)
    return name == reading.name or (is_alike and not is_there(item))


def last_name(file: str) -> str:
    return file.rpartition("/")[2]


def _was_read_now(item: Row, reading: FileReading) -> bool:
    """A second row of one file for the same time does not correct the first."""
    return item["id"] in reading.met or item["is_new"] or item["row"] < reading.first_row


def _repeats(row: Row, item: Row, reading: FileReading) -> bool:
    return agree(item, row) and _given(item).keys() <= reading.asked | _given(row).keys()


def _confirmed(item: Row, row: Row, reading: FileReading) -> list[Row]:
    """Nothing, unless the item now comes from elsewhere or more is known of it."""
    filled = _filled(row, item, reading)
    origin = {name: filled[name] for name in _ORIGIN}
    if all(item[name] == origin[name] for name in ("source_file", "source", "assumed", "absent")):
        return []
    if item.get("samples") and not item["samples_id"]:
        scale = row["scale_to_ms2"] / (item["scale_correction"] or 1.0)
        origin |= {"samples_id": row["samples_id"], "scale_to_ms2": scale}
    return [superseding(item, origin)]


def _correction(row: Row, old: Row, items: list[Row], reading: FileReading) -> list[Row]:
    """A file's new value supersedes its old one, and other files' copies of that."""
    reading.meet(old)
    new = _filled(row, old, reading)
    if row.get("channel"):  # A corrected recording does not lose to a file that came since.
        new["modified_ns"] = old["modified_ns"]
    is_reread = reading.is_same_text or (row.get("samples") and mark_of(old) == mark_of(row))
    earlier = (
        [old] if is_reread or agree(new, old) else [item for item in items if agree(item, new)]
    )
    new["measurement"] = next((item["measurement"] for item in earlier), row["measurement"])
    copies = [
        superseding(item, {"absent": MOVED})
        for item in items
        if item is not old and item["live"] and not item["absent"] and not reading.is_complete
        if item["source_file"] != reading.name and agree(item, old) and agree(old, item)
    ]
    return [superseding(old, new | {"held": old["held"]}), *copies]


def _filled(row: Row, item: Row, reading: FileReading) -> Row:
    """A row, with an item's values where its own cells are blank."""
    filled = row | {name: item[name] for name in OPERATING if row[name] is None}
    new = {name: x for name, x in _given(row).items() if x is not None}
    if kept := {name: x for name, x in _given(item).items() if name in reading.asked - new.keys()}:
        filled |= given_columns(kept | new)
        assumed = json.loads(item["assumed"] or "{}")
        units = {key: assumed[key] for key in map(unit_of, kept) if key in assumed}
        filled["assumed"] = as_json(units | json.loads(row["assumed"]))
    return filled


def _given(row: Row) -> Row:
    return json.loads(row.get("given_indicators") or "{}")
