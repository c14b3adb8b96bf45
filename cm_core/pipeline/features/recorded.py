"""Features that cannot be computed again, and are therefore part of the record.

They go by their waveform's id, and each component's diagnosis or gear figures have a row of their
own. So they outlast a rename, a corrected zone or unit, and any slip in the fleet file.
"""

import json
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from typing import Any

import pyarrow as pa

from cm_core.indicators import INDICATORS
from cm_core.store import Row, Store
from cm_core.store.entry_log import TICK
from cm_core.store.losses import open_losses
from cm_core.store.measurements import RecordTable, new_ids
from cm_core.store.rows import from_rows, to_rows, with_columns

BY_COMPONENT = ("diagnoses", "gears")


class RecordedFeatures:
    """Those of one turbine."""

    def __init__(self, store: Store, turbine: str) -> None:
        self._store, self._turbine = store, turbine
        self._names = store.entry_log.read().names
        self._all_names = self._names.of(turbine)
        self.renames = [entry.stored for entry in self._names.renames]

    @property
    def files(self) -> dict[str, list[Any]]:
        return self._store.recorded_features.by_month(self._all_names)

    def has_given_up_waveforms(self) -> bool:
        losses = (loss.turbine == self._turbine for loss in open_losses(self._store))
        return bool(self._store.expired.paths(self._all_names)) or any(losses)

    def expired(self, month: str) -> set[str]:
        """The waveforms that retention has let go, or whose loss the user has accepted."""
        table = self._store.expired
        rows = table.read(table.by_month(self._all_names).get(month, []))
        return set(rows["content"].to_pylist())

    def expire(self, month: str, contents: Collection[str]) -> None:
        """Call before these waveforms go."""
        self.keep(month, contents)
        rows = self._store.snapshots.part(self._turbine, month).rows()
        self.mark_as_expired(month, [x for x in rows if x["samples"] and x["content"] in contents])

    def mark_as_expired(self, month: str, snapshots: list[Row]) -> None:
        known = self.expired(month)
        self._append(self._store.expired, [x for x in snapshots if x["content"] not in known])

    def keep(self, month: str, contents: Collection[str]) -> None:
        """Record what the `features` table has of these waveforms."""
        rows = self._store.features.part(self._turbine, month).rows()
        self.add(month, [row for row in rows if row["content"] in contents])

    def add(self, month: str, features: Iterable[Row]) -> None:
        """Record rows of `features`, unless they tell no more than the record does."""
        known, rows = self._by_content(month), []
        for row in (row for row in features if row["samples"]):
            earlier = known.get(row["content"])
            if not earlier or _components(row) - _components(earlier):
                rows.append(row | dict.fromkeys(BY_COMPONENT))
                key = {name: row[name] for name in ("turbine", "time", "content")}
                rows += [
                    key
                    | {"component": component, column: json.dumps(result)}
                    | {"scale_correction": row.get("scale_correction")}
                    for column in BY_COMPONENT
                    for component, result in json.loads(row.get(column) or "{}").items()
                ]
        self._append(self._store.recorded_features, rows)

    def of(self, month: str, snapshots: list[Row]) -> dict[tuple[datetime, str], Row]:
        """The recorded features of each snapshot that has any, in its unit of today."""
        known = self._by_content(month)
        return {
            (snapshot["time"], snapshot["channel"]): _as_of(known[snapshot["content"]], snapshot)
            for snapshot in snapshots
            if snapshot["content"] in known
        }

    def _by_content(self, month: str) -> dict[str, Row]:
        """Rows as `features` has them, in the unit in which their waveforms were read."""
        table = self._store.recorded_features.read(self.files.get(month, []))
        rows, results = {}, dict[str, dict[str, Row]]()
        for row in sorted(to_rows(table), key=lambda row: row["stored"]):
            factor = 1 / (row["scale_correction"] or 1.0)
            if row["component"] is None:
                rows[row["content"]] = _scaled(row, factor)
                continue
            names = self._names.today(row["stored"], row["turbine"], "component", row["component"])
            own = results.setdefault(row["content"], {column: {} for column in BY_COMPONENT})
            for column in (column for column in BY_COMPONENT if row[column]):
                own[column][names[1]] = _scaled_result(json.loads(row[column]), factor)
        for content, own in results.items():
            rows[content] |= {column: json.dumps(found) for column, found in own.items()}
        return rows

    def _append(self, table: RecordTable, rows: list[Row]) -> None:
        now = max([datetime.now(UTC), *(stored + TICK for stored in self.renames)])
        items: pa.Table = from_rows(rows, table.schema())
        given = {"id": new_ids(len(rows)), "stored": now, "turbine": self._turbine}
        table.add(self._turbine, with_columns(items, table.schema(), **given))


def _as_of(recorded: Row, snapshot: Row) -> Row:
    factor = snapshot.get("scale_correction") or 1.0
    gears = json.loads(recorded["gears"] or "{}")
    row = _scaled(recorded, factor)
    row["gears"] = json.dumps({name: _scaled_result(x, factor) for name, x in gears.items()})
    if (rate := recorded["sample_rate_hz"]) != snapshot["sample_rate_hz"]:
        # Nothing corrects these for another rate, so they count as the result of another method.
        methods = json.loads(recorded["methods"] or "{}")
        row["methods"] = json.dumps({group: f"{rate:g} Hz {x}" for group, x in methods.items()})
    return row | {name: snapshot.get(name) for name in ("sample_rate_hz", "scale_correction")}


def _scaled(row: Row, factor: float) -> Row:
    return row | {
        name: row[name] * factor**kind.amplitude_power
        for name, kind in INDICATORS.items()
        if factor != 1 and row.get(name) is not None
    }


def _scaled_result(result: Row, factor: float) -> Row:
    """Of a component's figures, only the level of a gear's mesh has a unit."""
    if (level := result.get("values", {}).get("mesh_rms")) is None:
        return result
    return result | {"values": result["values"] | {"mesh_rms": level * factor}}


def _components(row: Row) -> set[str]:
    return {name for column in BY_COMPONENT for name in json.loads(row.get(column) or "{}")}
