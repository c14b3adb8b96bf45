"""Keeping a workspace small over the years: compaction, and the optional retention."""

import math
from collections import defaultdict
from datetime import datetime, timedelta

import numpy as np

from cm_core.config import Fleet
from cm_core.store.files import digest
from cm_core.store.tables import Row, month_of
from cm_core.store.workspace import Store

# Each run adds a file. A month is merged when it is over, and on the way if they pile up.
SMALL_FILES_OF_A_PAST_MONTH = 4
SMALL_FILES_OF_THIS_MONTH = 32


def tidy_waveforms(fleet: Fleet, store: Store, turbine: str, *, may_expire: bool = True) -> int:
    """Merge small files, drop what `retention` lets go, and return how many waveforms went."""
    months = store.snapshots.months(turbine)
    if not months:
        return 0
    first_kept = first_month_kept(fleet, store, turbine) if may_expire else ""
    done, dropped = store.recall("upkeep", turbine), 0

    def state(month: str) -> str:
        rule = fleet.retention.digest() if month < first_kept else month == months[-1]
        return digest(rule, store.waveforms.names(turbine, month))

    changed = (month for month in months if done.get(month) != state(month))
    for month in (month for month in changed if store.waveforms.names(turbine, month)):
        snapshots = store.snapshots.part(turbine, month).rows(["time", "channel", "content"])
        claims = store.snapshot_claims.part(turbine, month).rows(["content"])
        keep = {row["content"] for row in (*snapshots, *claims)}
        finished = True
        if month < first_kept:
            computed = store.features.part(turbine, month).rows(["content"])
            used = {row["content"] for row in snapshots}
            expired = used & {row["content"] for row in computed}
            going = expired - _worth_keeping(fleet, store, turbine, month, snapshots)
            if going & store.waveforms.contents(turbine, month):
                note_expiry(store, turbine, month)
            keep -= going
            finished = expired == used
        most = SMALL_FILES_OF_THIS_MONTH if month == months[-1] else SMALL_FILES_OF_A_PAST_MONTH
        dropped += store.waveforms.compact(turbine, month, keep, most)
        if finished:
            done[month] = state(month)
    store.remember("upkeep", turbine, value=done)
    return dropped


def expired_until(store: Store, turbine: str) -> str:
    """The last month in which the turbine has given up waveforms, or an empty text."""
    return store.recall("expired", turbine).get("month", "")


def note_expiry(store: Store, turbine: str, month: str) -> None:
    store.remember("expired", turbine, value={"month": max(month, expired_until(store, turbine))})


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
