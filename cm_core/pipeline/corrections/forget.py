"""Taking snapshots out of the tables, and putting them back.

Their claims and waveforms stay. So a file that is still there is not taken again, and undoing
needs no source file.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from fnmatch import fnmatchcase

from cm_core.config import Fleet
from cm_core.errors import WindcmError
from cm_core.pipeline.corrections.duplicates import shared_recordings
from cm_core.pipeline.corrections.notices import former_turbines
from cm_core.pipeline.ingest.claims import Partition, save_claims, stored_claims
from cm_core.pipeline.ingest.forgotten import Forgotten
from cm_core.pipeline.recovery.turbine import TurbineCheck
from cm_core.store import Row, Store, month_of
from cm_core.store.files import digest
from cm_core.store.holdings import Holdings

KEY = ("turbine", "channel", "time")


@dataclass(frozen=True)
class Selection:
    """The snapshots that meet every condition that is given. Both times are included."""

    turbines: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    start: datetime | None = None
    end: datetime | None = None
    files: tuple[str, ...] = ()
    """Source files, folders of them, or patterns with `*`, as `source_file` has them."""
    also_under: str | None = None
    """Only recordings that this other turbine has too."""

    def claims(self, fleet: Fleet, store: Store) -> list[Row]:
        """The recordings that it selects, but for those that are forgotten already."""
        turbines = self.turbines or {*fleet.turbines, *former_turbines(fleet, store)}
        return [claim for turbine in sorted(turbines) for claim in self._of(store, turbine)]

    def _of(self, store: Store, turbine: str) -> Iterator[Row]:
        forgotten = Forgotten(store, turbine)
        for month in store.snapshots.months(turbine):
            claims = stored_claims(store, Partition("snapshots", month, turbine))
            if self.also_under is not None:
                shared = shared_recordings(store, {turbine, self.also_under}, month)
                wanted = set(map(_recording, shared.get((turbine, self.also_under), [])))
                claims = [claim for claim in claims if _recording(claim) in wanted]
            yield from (claim for claim in claims if self._fits(claim) and claim not in forgotten)

    def _fits(self, claim: Row) -> bool:
        time, file = claim["time"], claim["source_file"]
        is_named = (
            file == name or file.startswith(f"{name.rstrip('/')}/") or fnmatchcase(file, name)
            for name in self.files
        )
        return (
            (not self.channels or claim["channel"] in self.channels)
            and (self.start or time) <= time <= (self.end or time)
            and (not self.files or any(is_named))
        )


def forget(fleet: Fleet, store: Store, claims: Sequence[Row]) -> str:
    """Take out what a selection gave, and return the id by which `unforget` puts it back."""
    now = datetime.now(UTC)
    mark = {"id": f"f{digest(now)[:6]}", "forgotten": now.replace(microsecond=0)}
    rows = []
    for part, some in _by_part(claims).items():
        features = _irreplaceable_features(store, part)
        rows += [claim | mark | {"features": features.get(_recording(claim))} for claim in some]
    _change(fleet, store, rows, lambda: store.forgotten.upsert(rows))
    return str(mark["id"])


def forgotten_under(store: Store, key: str) -> list[Row]:
    if rows := [row for row in store.forgotten.rows() if row["id"] == key.lower()]:
        return rows
    raise WindcmError(f"nothing is forgotten under the id {key!r}. See `windcm forget --list`.")


def unforget(fleet: Fleet, store: Store, key: str) -> None:
    """Put back what one `forget` took out."""
    rows = forgotten_under(store, key)

    def restore() -> None:
        for part, some in _by_part(row for row in rows if row["features"]).items():
            store.features.part(part.turbine, part.month).upsert(
                json.loads(row["features"]) | {name: row[name] for name in KEY} for row in some
            )
        store.forgotten.write(row for row in store.forgotten.rows() if row["id"] != key.lower())

    _change(fleet, store, rows, restore)


def _change(fleet: Fleet, store: Store, claims: Sequence[Row], write: Callable[[], object]) -> None:
    """Change the list of what is forgotten, and the snapshots with it.

    The months are marked first, so that after an interruption the next run derives them.
    """
    parts = _by_part(claims)
    turbines = sorted({part.turbine for part in parts})
    for turbine in turbines:
        TurbineCheck(fleet, store, turbine).mend()
        holdings = Holdings(store, turbine)
        holdings.doubted |= {part.month for part in parts if part.turbine == turbine}
        holdings.save()
    write()
    for part in parts:
        kept = save_claims(store, part, stored_claims(store, part))
        if part.turbine not in fleet.turbines:
            _drop_results(store, part, kept)
    for turbine in turbines:
        Holdings(store, turbine).take_stock()


def _drop_results(store: Store, part: Partition, kept: list[Row]) -> None:
    """No stage works on a turbine that has left the fleet file, so none would remove these."""
    _, month, turbine = part
    recordings, times = set(map(_recording, kept)), {row["time"] for row in kept}
    features = store.features.part(turbine, month).rows()
    store.features.replace_month(
        turbine, month, [row for row in features if _recording(row) in recordings]
    )
    for table in (store.baselines, store.assessments, store.scores):
        rows = table.part(turbine, month).rows()
        table.replace_month(turbine, month, [row for row in rows if row["time"] in times])


def _irreplaceable_features(store: Store, part: Partition) -> dict[object, str]:
    """As JSON, the features whose waveforms have expired, since undoing could not compute them."""
    kept = store.waveforms.contents(part.turbine, part.month)
    return {
        _recording(row): json.dumps({name: row[name] for name in row if name not in KEY})
        for row in store.features.part(part.turbine, part.month).rows()
        if row["samples"] and row["content"] not in kept
    }


def _by_part(claims: Iterable[Row]) -> dict[Partition, list[Row]]:
    parts = defaultdict(list)
    for claim in claims:
        parts[Partition("snapshots", month_of(claim["time"]), claim["turbine"])].append(claim)
    return parts


def _recording(row: Row) -> object:
    return row["channel"], row["time"], row["content"]
