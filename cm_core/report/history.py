"""A component's scores and indicators over its whole life, thinned and kept between runs.

Only months whose tables changed are read again, so four years cost about what two months do.
The copy is a convenience: if it is missing or damaged, it is made anew.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cm_core.config import Fleet
from cm_core.errors import StoreError
from cm_core.report.charts.thinning import peaks_by
from cm_core.store import Store
from cm_core.store.files import digest, slug
from cm_core.store.tables import read_parquet, write_parquet

STATES = ("skipped", "learning", "normal", "watch", "warning", "alarm")
"""A history's `state` is a place in this, so that the worst of several is their maximum."""
SKIPPED, LEARNING, NORMAL, WATCH, WARNING, ALARM = range(len(STATES))

VALUE, EXPECTED = "value ", "expected "
"""Prefixes of an indicator's two columns."""

ESTIMATES = ("rul_days_p10", "rul_days_p50", "rul_days_p90")
NUMBERS = ("novelty", "threshold", "fleet_novelty", "ise_out_of_band", *ESTIMATES)
# A month of hourly snapshots is kept whole.
WHOLE_MONTH = 744
# In a longer month, each of this many stretches keeps the peak of every series.
STRETCHES = 31
LAYOUT = digest(STATES, NUMBERS, WHOLE_MONTH, STRETCHES)


@dataclass(frozen=True, eq=False)
class History:
    """Real snapshots in order of time, by column. A data frame would cost more than its charts.

    `time` is in UTC, and `local` is the same on the fleet's clock.
    """

    columns: dict[str, NDArray[Any]]
    stamp: str
    """Changes when the turbine's tables do."""

    @classmethod
    def of(cls, table: pa.Table, zone: tzinfo, stamp: str) -> "History":
        columns = {name: table[name].to_numpy() for name in table.column_names}
        local = pd.DatetimeIndex(columns["time"], tz=UTC).tz_convert(zone).tz_localize(None)
        return cls(columns | {"local": local.to_numpy("datetime64[s]")}, stamp)

    @classmethod
    def empty(cls) -> "History":
        return cls.of(_empty(), UTC, "")

    def __len__(self) -> int:
        return len(self["time"])

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def take(self, rows: slice | NDArray[Any]) -> "History":
        return History({name: column[rows] for name, column in self.columns.items()}, self.stamp)

    def last(self, count: int) -> "History":
        return self.take(slice(-count, None))

    def time_at(self, row: int) -> datetime:
        return self["time"][row].item().replace(tzinfo=UTC)

    def snapshots(self) -> list[tuple[datetime, float]]:
        """Each one's time, and the rpm that was used."""
        times = (time.replace(tzinfo=UTC) for time in self["time"].tolist())
        return list(zip(times, self["rpm"].tolist(), strict=True))

    @cached_property
    def assessed(self) -> "History":
        return self.take(self["state"] != SKIPPED)

    @property
    def indicators(self) -> list[str]:
        return [name.removeprefix(VALUE) for name in self.columns if name.startswith(VALUE)]

    def stacked(self, names: Iterable[str]) -> NDArray[np.float32]:
        """Some columns of numbers, as the rows of a matrix."""
        columns = [self[name] for name in names]
        return np.array(columns, np.float32).reshape(len(columns), len(self))


def histories(fleet: Fleet, store: Store, turbine: str) -> dict[str, History]:
    """Bring the histories of a turbine's components up to date, and return them."""
    assessed = store.assessments.stamps(turbine)
    stamps = {
        month: digest(LAYOUT, stamp, assessed.get(month))
        for month, stamp in store.scores.stamps(turbine).items()
    }
    folder = store.state_folder("report", turbine)
    paths = {
        name: folder / f"{slug(name)}-{digest(name)[:6]}.parquet"
        for name in fleet.components(turbine)
    }
    kept = {name: _load(path) for name, path in paths.items()}
    stale = [m for m in stamps if any(had.get(m) != stamps[m] for _, had in kept.values())]
    fresh = [_read_month(store, turbine, month, list(paths)) for month in stale]
    found = {}
    for name, (table, had) in kept.items():
        if had != stamps:
            valid = pa.array(sorted(set(stamps) - set(stale)), pa.string())
            old = table.filter(pc.is_in(table["month"], valid))
            parts = [old if len(old) else _empty(), *(month[name] for month in fresh)]
            table = pa.concat_tables(parts, promote_options="default").sort_by("time")
            _save(paths[name], table, stamps)
        found[name] = History.of(table, fleet.zone, digest(stamps))
    return found


def _empty() -> pa.Table:
    columns = {"time": pa.timestamp("us", tz="UTC"), "month": pa.string(), "state": pa.int8()}
    columns |= {"model_version": pa.string(), **dict.fromkeys((*NUMBERS, "rpm"), pa.float32())}
    return pa.schema(columns.items()).empty_table()


def _load(path: Path) -> tuple[pa.Table, dict[str, str]]:
    try:
        table = read_parquet(path)
        return table, json.loads(table.schema.metadata[b"stamps"])
    except (FileNotFoundError, StoreError):
        return _empty(), {}


def _save(path: Path, table: pa.Table, stamps: dict[str, str]) -> None:
    stamped = table.replace_schema_metadata({"stamps": json.dumps(stamps)})
    with suppress(StoreError):  # A reader of somebody else's workspace still gets a report.
        write_parquet(path, stamped, use_dictionary=["month"], write_statistics=False)


def _read_month(store: Store, turbine: str, month: str, names: list[str]) -> dict[str, pa.Table]:
    keys = ["component", "time"]
    scores = store.scores.part(turbine, month).arrow([*keys, "state", "model_version", *NUMBERS])
    assessments = store.assessments.part(turbine, month).arrow(
        [*keys, "rpm", "indicators", "values", "expected"]
    )
    return {
        name: _thinned(_joined(month, _of(scores, name), _of(assessments, name))) for name in names
    }


def _of(table: pa.Table, component: str) -> pa.Table:
    return table.filter(pc.equal(table["component"], component))


def _joined(month: str, scores: pa.Table, assessments: pa.Table) -> pa.Table:
    """The scores, with two more columns for each indicator."""
    columns = {
        "time": scores["time"],
        "month": pa.array([month] * len(scores), pa.string()),
        "state": pc.index_in(scores["state"], pa.array(STATES)).fill_null(SKIPPED).cast(pa.int8()),
        "model_version": scores["model_version"],
        **{name: scores[name].cast(pa.float32(), safe=False) for name in NUMBERS},
    }
    # A snapshot has a row for each of its channels.
    places = pc.index_in(assessments["time"], scores["time"].combine_chunks())
    alongside, places = assessments.filter(places.is_valid()), places.drop_null().to_numpy()
    rpms = np.full(len(scores), np.nan, np.float32)
    np.fmax.at(rpms, places, alongside["rpm"].to_numpy())
    columns["rpm"] = pa.array(rpms, from_pandas=True)
    for prefix, source in ((VALUE, "values"), (EXPECTED, "expected")):
        given = alongside[source].combine_chunks()
        lists = alongside["indicators"].filter(given.is_valid()).combine_chunks()
        names = lists.flatten().dictionary_encode()
        matrix = np.full((len(names.dictionary), len(scores)), np.nan, np.float32)
        rows = places[pc.list_parent_indices(given).to_numpy()]
        matrix[names.indices.to_numpy(), rows] = given.flatten().to_numpy(zero_copy_only=False)
        labels = (prefix + name for name in names.dictionary.to_pylist())
        columns |= dict(zip(labels, matrix, strict=True))
    return pa.table(columns)


def _thinned(month: pa.Table) -> pa.Table:
    """The rows with a peak, each hour's worst state, and each change of state or baseline."""
    if len(month) <= WHOLE_MONTH:
        return month
    states = month["state"].to_numpy()
    assessed = np.flatnonzero(states != SKIPPED)
    versions = month["model_version"].fill_null("").to_numpy()[assessed]
    changes = np.flatnonzero((np.diff(states[assessed]) != 0) | (versions[1:] != versions[:-1]))
    hours = month["time"].to_numpy().astype("datetime64[h]").astype(np.int64)
    keep = [assessed[:1], assessed[-1:], assessed[changes], assessed[changes + 1]]
    keep += [peaks_by(hours, states.astype(float)), np.array([0, len(month) - 1])]
    stretches = np.arange(len(assessed)) * STRETCHES // max(1, len(assessed))
    for name in month.column_names:
        if name.startswith(VALUE) or name in ("novelty", "fleet_novelty", "ise_out_of_band"):
            keep.append(assessed[peaks_by(stretches, month[name].to_numpy()[assessed])])
    keep.append(assessed[peaks_by(stretches, -month["rul_days_p10"].to_numpy()[assessed])])
    return month.take(np.unique(np.concatenate(keep)))
