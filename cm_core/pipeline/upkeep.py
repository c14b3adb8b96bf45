"""Keeping a workspace small over the years: compaction, and the optional retention."""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from cm_core.config import Fleet
from cm_core.pipeline.baselines import is_assessed
from cm_core.pipeline.features.recorded import RecordedFeatures
from cm_core.pipeline.ingest.events import has_all_events
from cm_core.pipeline.publish import is_published
from cm_core.pipeline.record.items import Partition, Record
from cm_core.pipeline.record.tables import is_standing
from cm_core.store import Row, Store, month_of
from cm_core.store.files import digest
from cm_core.store.tables import months_around

# Each run adds a file. A month is merged when it is over, and on the way if they pile up.
SMALL_FILES_OF_A_PAST_MONTH = 4
SMALL_FILES_OF_THIS_MONTH = 32
# Every run reads this month's rows again, so those are merged sooner.
ITEM_FILES = 8


@dataclass(frozen=True)
class Tidying:
    turbine: str
    may_expire: bool
    """Only events, baselines and alarms that are up to date can say what must be kept."""


def plan_tidying(fleet: Fleet, store: Store, turbines: list[str]) -> list[Tidying]:
    if fleet.retention.waveform_days is None:
        return [Tidying(name, may_expire=True) for name in turbines]
    types = fleet.turbine_types if has_all_events(fleet, store) else ()
    scored = {name for name in types if is_published(fleet, store, name)}
    return [
        Tidying(name, fleet.turbines[name].type in scored and is_assessed(fleet, store, name))
        for name in turbines
    ]


def tidy_waveforms(fleet: Fleet, store: Store, turbine: str, *, may_expire: bool = True) -> int:
    """Merge small files, drop what `retention` lets go, and return how many waveforms went."""
    if not (months := store.snapshots.months(turbine)):
        return 0
    for table in store.items.values():
        table.compact(turbine, lambda month: ITEM_FILES if month >= months[-1] else 2)
    first_kept = first_month_kept(fleet, store, turbine) if may_expire else ""
    done, dropped = store.recall("upkeep", turbine), 0

    def state(month: str) -> str:
        files = store.waveforms.names(turbine, month)
        if month >= first_kept:
            return digest(month == months[-1], files)
        return digest(fleet.retention.digest(), files, store.features.part(turbine, month).stamp())

    for month in (month for month in months if done.get(month) != state(month)):
        going = _expire(fleet, store, turbine, month) if month < first_kept else set()
        most = SMALL_FILES_OF_THIS_MONTH if month == months[-1] else SMALL_FILES_OF_A_PAST_MONTH
        for folder in store.waveforms.folders_near(turbine, month)[: None if going else 1]:
            with store.lock("waveforms", folder[0]):  # A former name may be another's now.
                limit = most if folder[1] == month else SMALL_FILES_OF_THIS_MONTH
                dropped += store.waveforms.compact(*folder, going, limit)
        done[month] = state(month)
    store.remember("upkeep", turbine, value=done)
    return dropped


def _expire(fleet: Fleet, store: Store, turbine: str, month: str) -> set[str]:
    """Put the features of the waveforms that may go on record, and return those waveforms."""
    snapshots = store.snapshots.part(turbine, month).rows(["time", "channel", "content"])
    worth = _worth_keeping(fleet, store, turbine, month, snapshots)
    computed = set(store.features.part(turbine, month).arrow(["content"])["content"].to_pylist())
    expiring = computed.intersection(row["content"] for row in snapshots) - worth
    RecordedFeatures(store, turbine).expire(month, expiring)
    record, superseded, needed = Record(fleet, store), set(), set()
    for near in months_around(month):  # A dead sensor gives the same waveform month after month.
        items = record.items(Partition("snapshots", near, turbine))
        standing = set(items.filter(is_standing(items))["content"].to_pylist())
        superseded |= set(items["content"].to_pylist()) - standing if near == month else set()
        needed |= standing if near > month else standing - expiring
    return (expiring | superseded) - needed


def first_month_kept(fleet: Fleet, store: Store, turbine: str) -> str:
    """By the newest features, since a snapshot that has none yet may still open an alarm."""
    retention, months = fleet.retention, store.features.months(turbine)
    if retention.waveform_days is None or not months:
        return ""
    newest = max(row["time"] for row in store.features.part(turbine, months[-1]).rows(["time"]))
    # One file dated far ahead by a wrong clock must not expire all the others.
    newest = min(newest, datetime.now(newest.tzinfo))
    # An alarm that opens tomorrow will want its days before.
    days = max(retention.waveform_days, retention.near_alarm_days)
    return month_of(newest - timedelta(days=min(days, 365_000)))


def _worth_keeping(
    fleet: Fleet, store: Store, turbine: str, month: str, snapshots: list[Row]
) -> set[str]:
    spans = [
        (alarm["opened"].timestamp(), alarm["closed"].timestamp() if alarm["closed"] else math.inf)
        for alarm in store.alarms.rows(["turbine", "opened", "closed"])
        if alarm["turbine"] == turbine
    ]
    failures = [event for event in store.event_list({turbine}) if event.kind == "failure"]
    spans += [(event.time.timestamp(), event.time.timestamp()) for event in failures]
    margin_s = fleet.retention.near_alarm_days * 86_400
    near = {
        row["content"]
        for row in snapshots
        if any(
            start - margin_s <= row["time"].timestamp() <= end + margin_s for start, end in spans
        )
    }
    return near | _baseline_examples(fleet, store, turbine, month, snapshots)


def _baseline_examples(
    fleet: Fleet, store: Store, turbine: str, month: str, snapshots: list[Row]
) -> set[str]:
    """A few running snapshots, evenly spread, from each accepted baseline's training window."""
    scores = store.scores.part(turbine, month).rows(["component", "time", "state"])
    skipped = {(row["component"], row["time"]) for row in scores if row["state"] == "skipped"}
    columns = ["component", "trained_from", "trained_to", "accepted"]
    components, wanted = fleet.components(turbine), fleet.retention.baseline_examples
    examples: set[str] = set()
    for baseline in store.baselines.arrow(turbine, columns).to_pylist():
        name = baseline["component"]
        if not baseline["accepted"] or name not in components:
            continue
        window: dict[str, list[str]] = defaultdict(list)
        for row in snapshots:
            inside = baseline["trained_from"] <= row["time"] <= baseline["trained_to"]
            if inside and (name, row["time"]) not in skipped:
                window[row["channel"]].append(row["content"])
        for contents in (window[channel] for channel in components[name].channels):
            if contents and examples.isdisjoint(contents):
                places = np.linspace(0, len(contents) - 1, wanted).round().astype(int)
                examples.update(contents[place] for place in places)
    return examples
