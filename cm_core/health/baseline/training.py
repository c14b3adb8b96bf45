"""Which snapshots a channel's baseline learns from, and whether a new fit may be used."""

import math
import statistics
from dataclasses import dataclass, field, replace

import numpy as np

from cm_core.config.health import BaselineSettings
from cm_core.dsp.filters import MAD_TO_SIGMA
from cm_core.health.arrays import Array, column_median, rounded
from cm_core.health.baseline import constants
from cm_core.health.baseline.model import ChannelBaseline, Example, stacked
from cm_core.health.baseline.wear import without_wear
from cm_core.health.quality.constants import IDLE_SHARE, SILENT_SHARE, USUAL_EXAMPLES
from cm_core.health.readings import Setup
from cm_core.health.watchlist import Vector


@dataclass(frozen=True)
class Candidate:
    baseline: ChannelBaseline
    accepted: bool
    verdict: str


@dataclass
class Trainer:
    """The examples of one setup. They wait in quarantine, then join the pool."""

    setup: Setup
    earlier: list[Example] = field(default_factory=list)
    """Until there is a baseline, healthy examples from this bearing's last sensor or setup."""
    baseline: ChannelBaseline | None = None
    pool: list[Example] = field(default_factory=list)
    quarantine: list[Example] = field(default_factory=list)
    anchor: list[Example] = field(default_factory=list)
    anchor_spread: Array | None = None
    anchor_grew: bool = False
    least_spread: Array | None = None
    usual_rpm: float | None = None
    usual_rms: float | None = None
    running: int = 0
    """How many of the pool are not idling. It is counted only until there is a baseline."""
    may_wait: bool = False
    """Whether the next fit can wait for the schedule."""
    added: int = 0
    added_unknown: int = 0

    def offer(self, example: Example, settings: BaselineSettings) -> None:
        """Take a snapshot that looks healthy so far."""
        if self.baseline is None:
            self.pool = [*self.pool, example][-settings.training_snapshots :]
            self.running = len(self._running())
            self.added += 1
            self._note_usual()
            return
        self.quarantine.append(example)
        if len(self.quarantine) > settings.quarantine_snapshots:
            self._learn(self.quarantine.pop(0), self.baseline, settings)

    def distrust_recent(self) -> None:
        """Novelty is raised, so what led up to it may be the start of a fault."""
        self.quarantine.clear()

    def accept_as_healthy(self, deviations: list[Vector]) -> None:
        """Make deviations that proved harmless the new normal, at all known conditions."""
        shift = np.nan_to_num(column_median(deviations))
        self.least_spread = MAD_TO_SIGMA * column_median(np.abs(np.array(deviations) - shift))
        self.pool = [replace(example, logs=example.logs + shift) for example in self.pool]
        self.anchor = [replace(example, logs=example.logs + shift) for example in self.anchor]
        self.quarantine, self.may_wait = [], False
        self.added += 1

    def is_due(self, settings: BaselineSettings, scheduled: bool) -> bool:
        if not self.added or self.running < settings.learning_snapshots:
            return False
        return scheduled or not self.may_wait or self.added_unknown >= constants.NEW_CONDITIONS

    def retrain(self) -> Candidate:
        """Fit a candidate, check it on examples that it has not seen, and adopt it if it passes."""
        self.pool = self._running()
        if self.baseline is None:
            self.pool = without_wear(self.setup, self.pool, self.earlier)
        self._note_usual()
        every = constants.HOLD_BACK_EVERY
        held_back = self.pool[every // 2 :: every]
        training = list(self.pool)
        del training[every // 2 :: every]
        baseline = self._anchored(ChannelBaseline.fit(self.setup, training))
        held_back += filter(baseline.knows, self.quarantine)
        over = sum(baseline.compare(e).ratio >= 1 for e in held_back)
        accepted = over <= constants.TOLERATED_SHARE * len(held_back)
        self.may_wait, self.added, self.added_unknown = True, 0, 0
        if accepted:
            if self.baseline is None:
                self.anchor, self.anchor_spread = list(self.pool), baseline.spread
            self.baseline, self.earlier = baseline, []
        count = f"{over} of {len(held_back)} held-back healthy snapshots were over the threshold"
        outcome = "Passed" if accepted else "Refused"
        return Candidate(baseline, accepted, f"{outcome} for {self.setup.channel}: {count}.")

    def _note_usual(self) -> None:
        if len(self.pool) >= USUAL_EXAMPLES:
            self.usual_rpm = statistics.median(example.rpm or 0 for example in self.pool)
            logs = column_median([example.logs for example in self.pool])
            rms = math.exp(self.setup.watched.pick(logs, "rms"))
            self.usual_rms = None if math.isnan(rms) else rms

    def _learn(
        self, example: Example, baseline: ChannelBaseline, settings: BaselineSettings
    ) -> None:
        self.pool.append(example)
        self.added += 1
        self.added_unknown += not baseline.knows(example)
        anchored = [kept.speed_class for kept in self.anchor]
        if anchored.count(example.speed_class) < constants.ANCHORS_PER_SPEED:
            self.anchor.append(example)
            self.anchor_grew = True
        if len(self.pool) > settings.training_snapshots:
            # The commonest speed gives up its oldest example, so rare speeds stay known.
            speeds = [kept.speed_class for kept in self.pool]
            del self.pool[speeds.index(statistics.mode(speeds))]

    def _anchored(self, baseline: ChannelBaseline) -> ChannelBaseline:
        """The baseline, held back from whatever rise since commissioning could be damage."""
        if self.anchor_spread is None:
            return baseline
        model, watched = baseline.conditions, self.setup.watched
        # Only the speeds at which it runs now can show a drift.
        speeds = {example.speed_class for example in self.pool[-constants.REMEMBERED :]}
        rpms, powers_kw, logs = stacked([e for e in self.anchor if e.speed_class in speeds])
        drift = column_median(model.expected(rpms, powers_kw) - logs)
        if watched.common_level(drift) < -math.log(constants.RUNNING_IN):
            self.anchor, self.anchor_spread = list(self.pool), baseline.spread
            return baseline
        if self.anchor_grew:  # New speeds bring their own healthy scatter.
            theirs = ChannelBaseline.fit(self.setup, self.anchor).spread
            self.anchor_spread, self.anchor_grew = np.fmax(self.anchor_spread, theirs), False
        unit = self.anchor_spread
        excess = np.maximum(drift - constants.DRIFT_SIGMAS * unit, 0) * ~watched.is_shape
        # Where the level has climbed too far, a wider scatter is only that climb.
        widest = np.where(np.isnan(unit), np.inf, unit * (1 + (excess == 0)))
        spread = np.minimum(baseline.spread, widest)
        if self.least_spread is not None:
            spread = np.maximum(spread, np.nan_to_num(self.least_spread))
        shifted, drift = model.shifted(-excess), rounded(np.nan_to_num(drift - excess))
        return replace(baseline, conditions=shifted, spread=rounded(spread), drift=drift)

    def _running(self) -> list[Example]:
        """Without a baseline to go by, only the other examples can show that one was idling."""
        rms = self.setup.watched.position["rms"]
        speeds = [example.rpm or math.nan for example in self.pool]
        levels = [math.exp(example.logs[rms]) for example in self.pool]
        least_speed = IDLE_SHARE * (_upper_quartile(speeds) or 0)
        least_level = SILENT_SHARE * (_upper_quartile(levels) or 0)
        return [
            example
            for example, speed, level in zip(self.pool, speeds, levels, strict=True)
            if not (speed < least_speed or level < least_level)
        ]


def _upper_quartile(values: list[float]) -> float | None:
    ordered = sorted(value for value in values if not math.isnan(value))
    return ordered[(len(ordered) - 1) * 3 // 4] if ordered else None
