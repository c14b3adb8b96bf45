"""Stored data that the user should look at, until it is corrected or accepted."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from shlex import quote
from typing import Any

from cm_core.config import Fleet
from cm_core.config.text import listing
from cm_core.entries.authors import shell_user
from cm_core.entries.events import vanished_events
from cm_core.errors import StoreError
from cm_core.pipeline.corrections.duplicates import shared_recordings
from cm_core.pipeline.record.remarks import remarks
from cm_core.store import Store
from cm_core.store.entry_log import Entries, Entry
from cm_core.store.files import digest, slug
from cm_core.store.tables import parquet_names, read_parquet


@dataclass(frozen=True)
class DataNotice:
    finding: str
    cure: str
    key: str
    """The same for as long as the matter is, so that the user can accept it."""

    @property
    def text(self) -> str:
        return f"{self.finding} {self.cure} To leave it as it is, run `windcm verify --accept`."


def notices(fleet: Fleet, store: Store, *, remember: bool = True) -> list[DataNotice]:
    """Those that the user has not accepted. Only months whose snapshots changed are opened."""
    months = _surveyed_months(fleet, store, remember)
    entries = store.read_entries()
    found = [*_unnamed(fleet, store, months), *_duplicated(fleet, months)]
    found += [*_held(fleet, store), *_missing(fleet, store), *_vanished(entries)]
    accepted = {key for entry in entries.of("accept") for key in entry.details["notices"]}
    return [notice for notice in found if notice.key not in accepted]


def accept_notices(store: Store, accepted: list[DataNotice]) -> None:
    details = {"notices": [notice.key for notice in accepted]}
    note = "\n".join(notice.finding for notice in accepted)
    store.entry_log.add([Entry("accept", shell_user(), note=note, details=details)] if note else [])


def former_turbines(fleet: Fleet, store: Store) -> set[str]:
    """The turbines that have snapshots or recorded events, and that the fleet file lacks."""
    names, known = set(), set(map(slug, fleet.turbines))
    for folder in store.snapshots.folder.glob("*/"):
        for name in parquet_names(folder)[-1:] if folder.name not in known else ():
            names.add(read_parquet(folder / name, ["turbine"])["turbine"][0].as_py())
    names |= {row["turbine"] for row in store.recorded_events.rows(["turbine"])}
    return names - set(fleet.turbines)


def _surveyed_months(fleet: Fleet, store: Store, remember: bool) -> list[dict[str, Any]]:
    stamps = {turbine: store.snapshots.stamps(turbine) for turbine in sorted(fleet.turbines)}
    known, months = store.recall("notices"), {}
    for month in sorted(set().union(*stamps.values())):
        state = digest([(turbine, own[month]) for turbine, own in stamps.items() if month in own])
        if known.get(month, {}).get("state") == state:
            months[month] = known[month]
            continue
        with suppress(StoreError):  # The stage that needs a damaged file reports it.
            months[month] = {"state": state, **_survey(store, list(stamps), month)}
    if remember:
        store.remember("notices", value=months)
    return list(months.values())


def _survey(store: Store, turbines: list[str], month: str) -> dict[str, Any]:
    channels = {
        turbine: store.snapshots.part(turbine, month).arrow(["channel"])["channel"].unique()
        for turbine in turbines
    }
    shared = shared_recordings(store, turbines, month)
    return {
        "channels": {turbine: names.to_pylist() for turbine, names in channels.items()},
        "shared": [[*pair, len(rows), rows[-1]["source_file"]] for pair, rows in shared.items()],
    }


def _unnamed(fleet: Fleet, store: Store, months: list[dict[str, Any]]) -> Iterator[DataNotice]:
    for turbine in sorted(former_turbines(fleet, store)):
        yield _stray("turbine", turbine, f"data is stored for the turbine {turbine}")
    owners: dict[tuple[str, str], set[str]] = {}
    for month in months:
        for turbine, channels in month["channels"].items():
            for channel in set(channels) - fleet.channels(turbine):
                owners.setdefault(("channel", channel), set()).add(turbine)
    for table in (store.alarms, store.recorded_events):
        for row in table.rows(["turbine", "component"]):
            turbine, component = row["turbine"], row["component"]
            if turbine in fleet.turbines and component not in fleet.components(turbine):
                owners.setdefault(("component", component), set()).add(turbine)
    for (kind, name), turbines in sorted(owners.items()):
        what = "snapshots" if kind == "channel" else "alarms or events"
        place = f"the {kind} {name} of {listing(sorted(turbines))}"
        yield _stray(kind, name, f"{what} are stored for {place}")


def _stray(kind: str, name: str, finding: str) -> DataNotice:
    return DataNotice(
        f"{finding}, which the fleet file lacks.",
        f"If it has a new name, run `windcm rename FLEET {kind} {quote(name)} NEW`.",
        digest(finding),
    )


def _is_gone(fleet: Fleet, name: str) -> bool:
    try:
        return "://" not in name and not (fleet.folder / name).expanduser().exists()
    except OSError:
        return False


def _duplicated(fleet: Fleet, months: list[dict[str, Any]]) -> Iterator[DataNotice]:
    counts: Counter[tuple[str, str]] = Counter()
    examples = {}
    for one, other, count, file in (entry for month in months for entry in month["shared"]):
        counts[one, other] += count
        examples[one, other] = file
    for (one, other), count in sorted(counts.items()):
        if one > other and (other, one) in counts:
            continue
        files = {one: examples[one, other], other: examples.get((other, one))}
        gone = [name for name, file in files.items() if file and _is_gone(fleet, file)]
        wrong, right = ("WRONG", "RIGHT")
        if len(gone) == 1:
            wrong, right = (one, other) if gone == [one] else (other, one)
        hint = f" The file under {wrong} has since gone." if len(gone) == 1 else ""
        yield DataNotice(
            f"{one} and {other} have the same recording in {count:,} of their snapshots, such as "
            f"{' and '.join(filter(None, files.values()))}, and it counts for both.{hint}",
            f"Take the wrong ones out with `windcm forget FLEET --turbine {quote(wrong)} "
            f"--also-under {quote(right)}`.",
            digest(one, other, count),
        )


def _held(fleet: Fleet, store: Store) -> Iterator[DataNotice]:
    for turbine in fleet.turbines:
        if spans := list(remarks(store, turbine, "held")):
            files, name = listing(sorted({span[0] for span in spans}), 2), quote(turbine)
            finding = (
                f"{_rows(spans)} came for {turbine} in {files}. That is over a year before its "
                "history begins, so they are held and not scored."
            )
            cure = (
                f"If the times are right, run `windcm backfill FLEET {name}`. If not, check the "
                f"logger's clock, and run `windcm forget FLEET --turbine {name} --held`."
            )
            yield DataNotice(finding, cure, digest(finding))


def _missing(fleet: Fleet, store: Store) -> Iterator[DataNotice]:
    for table, flag in (("snapshots", ""), ("scada", " --scada")):
        by_file: dict[str, list[Any]] = {}
        for span in (
            x for name in fleet.turbines for x in remarks(store, name, f"missing {table}")
        ):
            by_file.setdefault(span[0], []).append(span)
        for file, spans in sorted(by_file.items()):
            finding = f"{file} no longer has {_rows(spans)} that it once had. They stay stored."
            cure = (
                f"If they are wrong, run `windcm forget FLEET --file {quote(file)} --missing"
                f"{flag}`. If the file is always the whole truth, give its source `complete: true`."
            )
            yield DataNotice(finding, cure, digest(finding))


def _rows(spans: list[Any]) -> str:
    _, counts, firsts, lasts = zip(*spans, strict=True)
    rows = f"{sum(counts):,} row{'s' * (sum(counts) > 1)}"
    return f"{rows} of {min(firsts)[:10]} to {max(lasts)[:10]}"


def _vanished(entries: Entries) -> Iterator[DataNotice]:
    for entry in vanished_events(entries):
        event = f"the {entry.details['event']} of {entry.turbine} {entry.component}"
        yield DataNotice(
            f"{event} at {entry.time:%Y-%m-%d %H:%M} UTC has vanished from {entry.author}, and "
            "counts as taken back.",
            "If that is a mistake, put its row back.",
            digest(entry.stored),
        )
