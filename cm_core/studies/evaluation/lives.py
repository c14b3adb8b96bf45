"""A workspace's history, cut into the lives of its components."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cm_core.config import Fleet
from cm_core.health.baseline.model import Baseline
from cm_core.health.life import Observation
from cm_core.health.quality.refusals import LEARNING
from cm_core.records import Event, Row
from cm_core.store import Store

SCORE_COLUMNS = (
    *("component", "time", "state", "novelty", "threshold"),
    *("rul_days_p10", "rul_days_p50", "rul_days_p90", "failure_chances"),
)
DAY = pd.Timedelta(days=1)


@dataclass(frozen=True, eq=False)
class Life:
    """One component, from its first snapshot to its failure, its replacement, or today."""

    turbine: str
    component: str
    scores: pd.DataFrame
    """By time, without the snapshots that were skipped."""
    features: dict[str, pd.DataFrame]
    """For each channel, at the times of `scores`."""
    events: tuple[Event, ...]
    ending: Event | None

    @property
    def failure(self) -> datetime | None:
        return self.ending.time if self.ending and self.ending.kind == "failure" else None

    @property
    def times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.scores.index)

    def event_times(self, kind: str) -> list[datetime]:
        return [event.time for event in self.events if event.kind == kind]


def read_lives(fleet: Fleet, store: Store, turbine: str) -> Iterator[Life]:
    """The lives of one turbine's components that have at least one snapshot."""
    scores = store.scores.frame(turbine, SCORE_COLUMNS).set_index("time")
    scores = scores[scores["state"] != "skipped"]
    features = store.features.frame(turbine).set_index("time")
    events = store.event_list({turbine})
    for name, component in fleet.components(turbine).items():
        own_events = [event for event in events if event.component == name]
        for rows, during, ending in _cut(scores[scores["component"] == name], own_events):
            channels = {
                channel: features[features["channel"] == channel].reindex(rows.index)
                for channel in component.channels
            }
            yield Life(turbine, name, rows, channels, during, ending)


def read_observations(store: Store, life: Life) -> Iterator[Observation]:
    """A life's snapshots as the estimators saw them, less any comparison with its sisters."""
    columns = ["component", "time", "indicators", "values", "deviations", "zone_share", "unscored"]
    table = store.assessments.arrow(life.turbine, columns)
    wanted = (pc.field("component") == life.component) & pc.field("time").isin(pa.array(life.times))
    rows: dict[datetime, list[Row]] = defaultdict(list)
    for row in table.filter(wanted).to_pylist():
        rows[row["time"]].append(row)
    scores = life.scores[["state", "novelty", "threshold"]]
    for time, state, novelty, threshold in scores.itertuples():
        own = rows[time]
        deviations, values = (_by_channel(own, column) for column in ("deviations", "values"))
        zone_share = max(filter(None, (row.get("zone_share") for row in own)), default=None)
        is_learning = not deviations and any(row.get("unscored") in LEARNING for row in own)
        yield Observation(
            time, state, deviations, novelty, threshold, values, zone_share, is_learning
        )


def read_baselines(store: Store, life: Life) -> list[tuple[datetime, Baseline]]:
    """Each of a life's baselines, with the time from which it held."""
    rows = (
        row
        for row in store.baselines.arrow(life.turbine, ["component", "time", "model"]).to_pylist()
        if row["component"] == life.component and row["model"]
        if life.times[0] <= row["time"] <= life.times[-1]
    )
    return [(row["time"], Baseline.from_json(row["model"])) for row in rows]


def _by_channel(rows: Sequence[Row], column: str) -> dict[str, dict[str, float]]:
    found: dict[str, dict[str, float]] = {}
    for row in rows:
        for key, value in zip(row["indicators"], row[column], strict=True) if row[column] else ():
            if value is not None:
                channel, _, name = key.rpartition(":")
                found.setdefault(channel, {})[name] = value
    return found


def _cut(
    scores: pd.DataFrame, events: Sequence[Event]
) -> Iterator[tuple[pd.DataFrame, tuple[Event, ...], Event | None]]:
    """Each life's scores, its events and its ending. A failed component waits for its
    replacement, and what is measured meanwhile belongs to no life."""
    broken, during = False, []
    for event in sorted(events):
        if event.kind not in ("failure", "replacement"):
            during.append(event)
            continue
        rows, scores = scores[scores.index <= event.time], scores[scores.index > event.time]
        if len(rows) and not broken:
            yield rows, tuple(during), event
        broken, during = event.kind == "failure", []
    if len(scores) and not broken:
        yield scores, tuple(during), None
