"""Taking rows into the record that so far only the tables hold.

That is how a workspace of format 1 or 2 is upgraded, and how a lost file of the record is made
good. Each step may be repeated, so a kill loses nothing.
"""

import json
import shutil
from contextlib import closing, suppress
from datetime import UTC, datetime
from functools import cache, cached_property
from itertools import islice

import pyarrow as pa

from cm_core.config.sources import Source
from cm_core.errors import ReadError, StoreError
from cm_core.pipeline.features.recorded import RecordedFeatures
from cm_core.pipeline.ingest.intake import snapshot_row
from cm_core.pipeline.ingest.plan import reading_digest
from cm_core.pipeline.record.items import Partition, Record, as_json, measurement_ids
from cm_core.pipeline.record.sources import table_of
from cm_core.pipeline.record.tables import Month, agree, slot_of
from cm_core.pipeline.upkeep import first_month_kept
from cm_core.readers import Discovery, discover, read_source_file
from cm_core.readers.sources.assumed import settings_in_force
from cm_core.records import OperatingData, Snapshot
from cm_core.store import Row, month_of
from cm_core.store.earlier_formats import earlier_rows
from cm_core.store.entry_log import Entry
from cm_core.store.files import slug
from cm_core.store.measurements import new_ids
from cm_core.store.rows import from_rows, to_rows, with_columns
from cm_core.store.tables import parquet_names, read_parquet

UNKNOWN_FILE = "(unknown)"
_CLAIMS = {"snapshots": "state/snapshot_claims", "scada": "state/scada_claims"}
_EARLIER = (*_CLAIMS.values(), "holdings", "state/unfinished", "state/conflicts", "state/expired")


class Adoption:
    def __init__(self, record: Record) -> None:
        self._record, self._fleet, self._store = record, record.fleet, record.store
        self._origin, self._sample = cache(self._origin_of), cache(self._sample_of)
        self._equivalents = cache(self._equivalents_of)
        upgrades = record.entries.of("upgrade")
        is_upgrading = upgrades and not record.entries.of("fleet")
        self._stored = upgrades[0].stored if is_upgrading else datetime.now(UTC)

    def adopt(self, part: Partition) -> None:
        """Give the record each row of a month's table that it does not give itself."""
        record, new = self._record, []
        given = {slot_of(x): x for x in to_rows(Month.of(record, part, record.items(part)).rows)}
        for row in getattr(self._store, part.table).part(part.turbine, part.month).rows():
            old, row = given.get(slot_of(row)), {"scale_correction": None, "samples_id": None} | row
            if not (old and agree(old, row)):
                row.setdefault("source_file", old["source_file"] if old else UNKNOWN_FILE)
                rank = {"supersedes": old["id"], "modified_ns": old["modified_ns"]} if old else {}
                new.append(row | rank)
        self._add(part, new)

    def tables(self) -> list[Partition]:
        """Every month of `snapshots` and `scada`."""
        folders = {name: getattr(self._store, name) for name in _CLAIMS}
        parts = []
        for name, path in ((name, path) for name, x in folders.items() for path in x.paths()):
            with suppress(StoreError):
                turbine = read_parquet(path, ["turbine"])["turbine"][0].as_py()
                parts.append(Partition(name, path.stem, turbine))
        return parts

    def upgrade(self) -> list[Entry]:
        """Record every file's rows as format 2 held them, and return what was forgotten of them."""
        store, entries = self._store, []
        forgotten = earlier_rows(store.folder, "tables/forgotten/all.parquet")
        for name, folder in _CLAIMS.items():
            for own in sorted((store.folder / folder).glob("*/")):
                for file in parquet_names(own):
                    with suppress(StoreError):  # Its month is then taken from the table.
                        claims = to_rows(read_parquet(own / file))
                        part = Partition(name, file[:7], claims[0]["turbine"])
                        if not self.has_file(part):
                            self._add(part, claims)
        for part in self.tables():
            if not self.has_file(part):
                own_rows = [x for x in forgotten if _part_of(x) == part]
                table = getattr(store, part.table).part(part.turbine, part.month)
                self._add(
                    part, [{"source_file": UNKNOWN_FILE} | x for x in table.rows()] + own_rows
                )
        for part in sorted(set(map(_part_of, forgotten))):
            entries += self._forgettings(
                part, [x for x in forgotten if x["turbine"] == part.turbine]
            )
        for turbine in sorted(store.items["snapshots"].turbines()):
            self._note_expired(turbine)
        return entries

    def has_file(self, part: Partition, former_names: bool = False) -> bool:
        names = self._record.names.of(part.turbine) if former_names else [part.turbine]
        paths = self._store.items[part.table].paths(names)
        return any(path.name.startswith(part.month) for path in paths)

    def _add(self, part: Partition, rows: list[Row]) -> None:
        table = self._store.items[part.table]
        rows = [
            {"modified_ns": 0, "row": 0}
            | row
            | self._origin(part.table, row["source_file"], row.get("channel"), row.get("settings"))
            | {"id": None}
            for row in rows
        ]
        items: pa.Table = from_rows(rows, table.schema())
        given = {"id": new_ids(len(rows)), "measurement": measurement_ids(items)}
        table.add(part.turbine, with_columns(items, table.schema(), stored=self._stored, **given))

    def _origin_of(self, table: str, file: str, channel: str | None, keys: str | None) -> Row:
        """A row's source, and the settings that it rests on if those can be told."""
        sources, fleet = self._record.sources, self._fleet
        own = [at for at, source in enumerate(fleet.sources) if table_of(source) == table]
        index = (
            own[0]
            if file == UNKNOWN_FILE and len(own) == 1
            else sources.owner("", file, table, channel)
        )
        if not isinstance(index, int):
            return {}
        origin = {"source": sources.ids[index]}
        known = sources.recorded.get(sources.ids[index], {})
        # The tables show the settings of the last run, and format 2 kept only their digest.
        is_as_then = keys in self._equivalents(index) if keys else known
        if not is_as_then:
            return origin
        then = fleet if keys else fleet.model_copy(update={"timezone": known["timezone"]})
        settings = settings_in_force(then, fleet.sources[index], channel or "")
        seen = self._sample(index)
        assumed = _presumed(fleet.sources[index], settings) if seen is None else seen.assumed
        return origin | {"assumed": as_json({x: settings[x] for x in assumed & settings.keys()})}

    def _equivalents_of(self, index: int) -> set[str]:
        """The digest of a source's keys, and any other under which format 2 read the same row."""
        digests, sample = {reading_digest(self._fleet, [index])}, self._sample(index)
        if isinstance(sample, Snapshot):
            row = snapshot_row(sample)
            name = f"{_CLAIMS['snapshots']}/{slug(row['turbine'])}/{month_of(row['time'])}.parquet"
            claims = earlier_rows(self._store.folder, name)
            same = (
                x for x in claims if (*slot_of(x), x["content"]) == (*slot_of(row), row["content"])
            )
            digests |= {claim["settings"] for claim in same}
        return digests

    def _sample_of(self, index: int) -> Snapshot | OperatingData | None:
        """The first record of a file that is there, which shows what the source's files state."""
        for file in islice((file for file in self._found.files if file.source == index), 3):
            with suppress(ReadError), closing(read_source_file(self._fleet, file)) as records:  # type: ignore[type-var]
                for each in records:
                    if isinstance(each, Snapshot | OperatingData):
                        return each
        return None

    @cached_property
    def _found(self) -> Discovery:
        return discover(self._fleet)

    def _forgettings(self, part: Partition, forgotten: list[Row]) -> list[Entry]:
        """Format 2 knew a forgotten recording by any two of its time, its content and its file."""
        marks = {mark: row for row in forgotten for mark in _marks(row)}
        entries: dict[str, Entry] = {}
        table, features = self._store.items[part.table], []
        paths = [x for x in table.paths([part.turbine]) if x.name.startswith(part.month)]
        for item in to_rows(table.read(paths)):
            for row in [marks[mark] for mark in _marks(item) if mark in marks][:1]:
                details = {"id": row["id"], "measurements": []}
                entry = Entry("forget", None, part.turbine, None, row["forgotten"], None, details)
                entries.setdefault(row["id"], entry).details["measurements"].append(
                    item["measurement"]
                )
                features += [item | json.loads(row["features"])] if row["features"] else []
        recorded = RecordedFeatures(self._store, part.turbine)
        recorded.add(part.month, features)
        recorded.mark_as_expired(part.month, features)
        return list(entries.values())

    def _note_expired(self, turbine: str) -> None:
        """A waveform that is gone, and that cannot be told to have expired, is reported as lost."""
        store, table = self._store, self._store.items["snapshots"]
        recorded = RecordedFeatures(store, turbine)
        with suppress(StoreError):
            last = store.recall("expired", turbine).get("month", "")
            first_kept = first_month_kept(self._fleet, store, turbine)
            for path in table.paths([turbine]):
                if (month := path.name[:7]) <= last or month < first_kept:
                    rows = [row for row in to_rows(table.read([path])) if row["samples"]]
                    absent = {row["content"] for row in rows} - store.waveforms.contents(
                        turbine, month
                    )
                    recorded.keep(month, absent)
                    recorded.mark_as_expired(month, [x for x in rows if x["content"] in absent])


def clear_earlier_format(record: Record) -> None:
    """Remove the working files of format 2, once the record has all that they held."""
    for name in _EARLIER:
        shutil.rmtree(record.store.folder / name, ignore_errors=True)


def _presumed(source: Source, settings: Row) -> set[str]:
    """With no file to look at. The fleet's zone may be there only for showing times."""
    has_clock_in_name = "{time:" in source.path and not any(x in source.path for x in ("%z", "%s"))
    rests_on_zone = source.timezone or (has_clock_in_name and not source.pattern.says_utc)
    return (
        settings.keys()
        - ({"sensitivity"} if "unit" in settings else set())
        - (set() if rests_on_zone else {"timezone"})
    )


def _part_of(row: Row) -> Partition:
    return Partition("snapshots", month_of(row["time"]), row["turbine"])


def _marks(row: Row) -> list[tuple[object, ...]]:
    channel, file = row["channel"], (row["source_file"], row["modified_ns"])
    time, content = row["time"], row["content"]
    return [(channel, time, content), (channel, time, file), (channel, content, file, row["row"])]
