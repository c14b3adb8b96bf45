"""What a component carries from one stretch to the next, and how the next is put together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cm_core.config.resolved import ComponentSettings
from cm_core.health.arrays import Array
from cm_core.health.baseline.model import Baseline
from cm_core.health.baseline.novelty import Comparison, Correlation, expected_correlation
from cm_core.health.block import Block, Column, Steps, groups, objects
from cm_core.health.evidence.stretch import Excuses, Stretch
from cm_core.health.evidence.weeks import Weeks
from cm_core.health.readings import Setup
from cm_core.health.watchlist import WatchList


@dataclass
class Past:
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
        fitted: Sequence[tuple[int, Baseline | None]],
        watched: WatchList,
        settings: ComponentSettings,
    ) -> Stretch:
        """Go on through some assessed rows, and the baselines that took over on the way."""
        since, models = zip((-math.inf, self.baseline), *fitted, strict=True)
        baselines, self.baseline = Steps(np.array(since), objects(models)), models[-1]
        rows |= {"has_values": np.isfinite(rows["values"]).sum(axis=1) > 0}
        rows |= {"snapshot": np.unique(rows["time"], return_inverse=True)[1]} | self._series(rows)
        correlation, drift = _as_fitted(rows, baselines, watched)
        weekly, rises = self._weekly(rows, rows["deviations"] + drift, watched)
        matrices = watched.to_logs(rows["values"]), rows["deviations"], rows["spread"]
        figures = rows["threshold"], rows["novelty"], rows["change"]
        return Stretch(
            rows | weekly,
            Comparison(watched, *matrices, correlation, *figures),
            settings,
            self.excuses,
            baselines,
            self._last_snapshots(rows["time"]),
            {name: self._latest(rows, name) for name in settings.component.channels},
            rises,
        )

    def _last_snapshots(self, times: Column) -> Steps:
        before = -math.inf if self.last_snapshot is None else self.last_snapshot
        self.last_snapshot = int(times[-1]) if times.size else self.last_snapshot
        return Steps(np.append(-math.inf, times), np.append(before, times))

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
        never = -math.inf, np.full(deviations.shape[1], np.nan)
        time, before = self.deviations.get(channel, never)
        if own.size:
            self.deviations[channel] = int(times[-1]), deviations[-1]
        return Steps(np.append(time, times), np.vstack([before, deviations]))

    def _weekly(
        self, rows: Block, rises: Array, watched: WatchList
    ) -> tuple[dict[str, Array], dict[Setup, Steps]]:
        """The columns that the weeks before give each row, and each setup's recent rise."""
        recent: dict[Setup, Steps] = {}
        columns = {name: np.full(rises.shape, np.nan) for name in ("climb", "rise", "first_spread")}
        for setup in self.setups:
            own = np.flatnonzero((rows["series"] == setup.name) & np.isfinite(rows["novelty"]))
            times = rows["time"][own]
            if own.size and setup.name not in self.weeks:
                self.weeks[setup.name] = Weeks(int(times[0]), rows["spread"][own[0]])
            if weeks := self.weeks.get(setup.name):
                climbs, recent[setup] = weeks.follow(times, rises[own], watched)
                columns["climb"][own] = climbs.at(times)
                columns["rise"][own] = recent[setup].at(times)
                columns["first_spread"][own] = weeks.first_spread
        return columns, recent


def _as_fitted(rows: Block, baselines: Steps, watched: WatchList) -> tuple[Correlation, Array]:
    """The correlation of the fit that each row met, and its drift since commissioning."""
    matrices, which = [expected_correlation(watched)], np.zeros(len(rows), np.intp)
    drift = np.zeros(rows["values"].shape)
    for series in groups(rows["series"]).values():
        for baseline, places in baselines.split(rows["time"], series):
            if fit := baseline and baseline.channel_for(rows["setup"][places[0]]):
                which[places], drift[places] = len(matrices), 0 if fit.drift is None else fit.drift
                matrices.append(fit.correlation)
    return Correlation(np.array(matrices), which), drift
