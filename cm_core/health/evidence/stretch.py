"""What a source of evidence is given: a component between two events, and what came before."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from cm_core.config.resolved import ComponentSettings
from cm_core.health.arrays import Array
from cm_core.health.baseline.model import Baseline, ChannelBaseline
from cm_core.health.baseline.novelty import Comparison, Correlation, expected_correlation
from cm_core.health.block import DAY, Block, Column, Mask, Places, Steps, groups, objects
from cm_core.health.evidence import constants
from cm_core.health.evidence.weeks import Weeks
from cm_core.health.quality.refusals import LEARNING
from cm_core.health.readings import Setup
from cm_core.health.watchlist import WatchList


@dataclass(frozen=True)
class Excuses:
    """What no longer counts, because someone looked at the bearing and found it sound."""

    unlike_sisters: bool = False
    fault: str | None = None


@dataclass(frozen=True, eq=False)
class Stretch:
    rows: Block
    """A row for each channel of each snapshot. The columns are those of `assessments`, with the
    number of the row's `snapshot`, the name of its `series`, the usual `interval` between its
    channel's snapshots, and the `rise`, `climb` and `first_spread` of its `Weeks`."""
    comparison: Comparison
    """With the component's own baseline."""
    settings: ComponentSettings
    excuses: Excuses
    # Its sisters look at the rest, each as of its own times.
    baselines: Steps
    last_snapshots: Steps
    deviations: dict[str, Steps]
    """By channel."""
    recent_rises: dict[Setup, Steps]
    """The median of the last weeks, above the first baseline."""

    @cached_property
    def kind(self) -> str:
        return repr((self.settings.hardware, self.comparison.watched.names))

    def is_in_service(self, times: Column) -> Mask:
        is_heard = times - self.last_snapshots.at(times) <= constants.IN_SERVICE_DAYS * DAY
        return is_heard & self.baselines.at(times).astype(bool)

    @cached_property
    def weekly_spread(self) -> Array:
        """A median of weeks scatters less than one snapshot does."""
        return np.maximum(self.comparison.spread / 2, self.comparison.watched.floors)

    def values(self, indicator: str) -> Array:
        """One watched indicator, with NaN in the rows that cannot be used."""
        return self.comparison.watched.pick(self.rows["values"], indicator)

    @cached_property
    def snapshots(self) -> Block:
        """A row for each time."""
        rows = self.rows
        starts = np.flatnonzero(np.diff(rows["snapshot"], prepend=-1))
        is_scored = np.logical_or.reduceat(np.isfinite(rows["novelty"]), starts)
        learns = np.array([each in LEARNING for each in rows["unscored"].tolist()])
        is_learning = ~is_scored & np.logical_or.reduceat(learns, starts)
        return Block(
            {
                "time": rows["time"][starts],
                "first_row": starts,
                "channels": np.add.reduceat(rows["channel"] + " ", starts),
                "has_values": np.logical_or.reduceat(rows["has_values"], starts),
                "is_learning": is_learning,
                "is_skipped": ~is_scored & ~is_learning,
            }
        )

    def rows_of(self, snapshot: int) -> range:
        return range(*self.rows["snapshot"].searchsorted([snapshot, snapshot + 1]))

    def highest(self, *keys: Column) -> Places:
        """For each snapshot, the first of its rows with the highest keys. NaN is the lowest."""
        order = np.lexsort([*(-key for key in reversed(keys)), self.rows["snapshot"]])
        return order[self.snapshots["first_row"]]

    def on_rows(self, places: Places, levels: Column, otherwise: Any) -> Column:
        """A column with a value for each snapshot, which stands in that snapshot's chosen row."""
        column = np.full(len(self.rows), otherwise, levels.dtype)
        column[places] = levels
        return column


@dataclass
class Past:
    """What a component carries from one stretch to the next."""

    baseline: Baseline | None = None
    last_snapshot: int | None = None
    setups: list[Setup] = field(default_factory=list)
    deviations: dict[str, tuple[int, Array]] = field(default_factory=dict)
    """The latest of each channel, with its time."""
    weeks: dict[str, Weeks] = field(default_factory=dict)
    """By series."""
    excuses: Excuses = Excuses()

    def stretch(
        self,
        rows: Block,
        fitted: Sequence[tuple[int, Baseline]],
        watched: WatchList,
        settings: ComponentSettings,
    ) -> Stretch:
        """Go on through some assessed rows, and the baselines that took over on the way."""
        times, (since, models) = rows["time"], zip((-math.inf, self.baseline), *fitted, strict=True)
        baselines = Steps(np.array(since), objects(models))
        before = -math.inf if self.last_snapshot is None else self.last_snapshot
        last_snapshots = Steps(np.append(-math.inf, times), np.append(before, times))
        self.baseline, self.last_snapshot = (
            baselines.values[-1],
            int(times[-1]) if rows else self.last_snapshot,
        )
        rows |= {
            "snapshot": np.unique(times, return_inverse=True)[1],
            "has_values": np.isfinite(rows["values"]).sum(axis=1) > 0,
        }
        rows |= self._series(rows)
        fits, which = _fits(rows, baselines)
        none, prior = np.zeros(len(watched.names)), expected_correlation(watched)
        drift = np.array([none if not fit or fit.drift is None else fit.drift for fit in fits])[
            which
        ]
        correlation = Correlation(
            np.array([fit.correlation if fit else prior for fit in fits]), which
        )
        figures = (rows[name] for name in ("threshold", "novelty", "change"))
        comparison = Comparison(
            watched,
            watched.to_logs(rows["values"]),
            rows["deviations"],
            rows["spread"],
            correlation,
            *figures,
        )
        weekly, rises = self._climbs(rows, rows["deviations"] + drift, watched)
        deviations = {name: self._latest(rows, name) for name in settings.component.channels}
        rows |= weekly
        return Stretch(
            rows, comparison, settings, self.excuses, baselines, last_snapshots, deviations, rises
        )

    def _series(self, rows: Block) -> dict[str, Column]:
        """A rate or length may vary a little. The first such setup stands for all that match it."""
        setups, names = rows["setup"].copy(), np.full(len(rows), "", object)
        usable = np.flatnonzero(rows["has_values"])
        for setup, places in groups(setups[usable]).items():
            first = next((known for known in self.setups if known.matches(setup)), None)
            if first is None:
                self.setups.append(first := setup)
            setups[usable[places]], names[usable[places]] = first, first.name
        return {"setup": setups, "series": names}

    def _latest(self, rows: Block, channel: str) -> Steps:
        own = np.flatnonzero((rows["channel"] == channel) & np.isfinite(rows["novelty"]))
        times, deviations = rows["time"][own], rows["deviations"][own]
        time, before = self.deviations.get(
            channel, (-math.inf, np.full(deviations.shape[1], np.nan))
        )
        if own.size:
            self.deviations[channel] = int(times[-1]), deviations[-1]
        return Steps(np.append(time, times), np.vstack([before, deviations]))

    def _climbs(
        self, rows: Block, rises: Array, watched: WatchList
    ) -> tuple[dict[str, Array], dict[Setup, Steps]]:
        recent: dict[Setup, Steps] = {}
        columns = {name: np.full(rises.shape, np.nan) for name in ("climb", "rise", "first_spread")}
        for setup in self.setups:
            own = np.flatnonzero((rows["series"] == setup.name) & np.isfinite(rows["novelty"]))
            if own.size:
                self.weeks.setdefault(
                    setup.name, Weeks(int(rows["time"][own[0]]), rows["spread"][own[0]])
                )
            if weeks := self.weeks.get(setup.name):
                climbs, recent[setup] = weeks.follow(rows["time"][own], rises[own], watched)
                columns["climb"][own] = climbs.at(rows["time"][own])
                columns["rise"][own] = recent[setup].at(rows["time"][own])
                columns["first_spread"][own] = weeks.first_spread
        return columns, recent


def _fits(rows: Block, baselines: Steps) -> tuple[list[ChannelBaseline | None], Places]:
    """The fits that the rows met, and the place of each row's among them."""
    fits: list[ChannelBaseline | None] = [None]
    which = np.zeros(len(rows), np.intp)
    met = zip(baselines.at(rows["time"]).tolist(), rows["series"].tolist(), strict=True)
    for (baseline, _), places in groups(objects(met)).items():
        which[places] = len(fits)
        fits.append(baseline and baseline.channel_for(rows["setup"][places[0]]))
    return fits, which
