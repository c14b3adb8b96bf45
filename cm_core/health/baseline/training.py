"""Which snapshots a channel's baseline learns from, and whether a new fit may be used."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from cm_core.config.health import BaselineSettings
from cm_core.dsp.filters import MAD_TO_SIGMA
from cm_core.health.arrays import Array, column_median, rounded, zeroed
from cm_core.health.baseline import constants
from cm_core.health.baseline.model import ChannelBaseline, conditions_of
from cm_core.health.baseline.promotion import Candidate, Difference, Reason
from cm_core.health.baseline.wear import shifted, without_wear
from cm_core.health.block import Block, Mask
from cm_core.health.quality.constants import IDLE_SHARE, SILENT_SHARE, USUAL_EXAMPLES
from cm_core.health.readings import Setup
from cm_core.health.watchlist import Matrix

EXAMPLE_COLUMNS = {"time": np.int64, "rpm": float, "power_kw": float, "logs": float}


def _from_lists(saved: dict[str, Any]) -> Block:
    return Block({name: np.array(saved[name], kind) for name, kind in EXAMPLE_COLUMNS.items()})


Examples = Annotated[
    Block,
    PlainValidator(_from_lists),
    PlainSerializer(lambda rows: {name: rows[name].tolist() for name in EXAMPLE_COLUMNS}),
]
NO_EXAMPLES = _from_lists(dict.fromkeys(EXAMPLE_COLUMNS, ()))


@dataclass
class Trainer:
    """The examples of one setup. They wait in quarantine, then join the pool."""

    setup: Setup
    earlier: Examples = NO_EXAMPLES
    """Until there is a baseline, healthy examples from this bearing's last sensor or setup."""
    baseline: ChannelBaseline | None = None
    pool: Examples = NO_EXAMPLES
    quarantine: Examples = NO_EXAMPLES
    anchor: Examples = NO_EXAMPLES
    anchor_fit: ChannelBaseline | None = None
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
    occasion: Reason | None = None
    """What calls for a new baseline, however little it will differ."""
    fitted_under: BaselineSettings | None = None

    def commission(self, examples: Block, settings: BaselineSettings) -> list[int]:
        """Take examples for the first baseline, and say how many there are after each."""
        counts = []
        for at in range(len(examples)):
            pool = Block.joined([self.pool, examples.take([at])])
            self.pool = pool.take(slice(-settings.training_snapshots, None))
            self.running, self.added = int(self._is_running().sum()), self.added + 1
            counts.append(self.running)
        self._note_usual()
        return counts

    def offer(
        self, rows: Block, is_healthy: Mask, is_raised: Mask, settings: BaselineSettings
    ) -> None:
        """Take the rows that look healthy so far. What led up to a raised one may be a fault."""
        waiting, released = list(range(len(self.quarantine))), []
        flags = zip(is_healthy.tolist(), is_raised.tolist(), strict=True)
        for at, (healthy, raised) in enumerate(flags, len(waiting)):
            if raised:
                waiting = []
            elif healthy:
                waiting.append(at)
                if len(waiting) > settings.quarantine_snapshots:
                    released.append(waiting.pop(0))
        every = Block.joined([self.quarantine, rows])
        self.quarantine = every.take(waiting)
        if released:
            self._learn(every.take(released), settings)

    def accept_as_healthy(self, deviations: Matrix) -> None:
        """Make deviations that proved harmless the new normal, at all known conditions."""
        shift = zeroed(column_median(deviations))
        self.least_spread = MAD_TO_SIGMA * column_median(np.abs(deviations - shift))
        self.pool, self.anchor = shifted(self.pool, shift), shifted(self.anchor, shift)
        if fit := self.anchor_fit:
            self.anchor_fit = replace(fit, conditions=fit.conditions.shifted(shift))
        self.quarantine, self.may_wait, self.occasion = NO_EXAMPLES, False, "event"
        self.added += 1

    def is_due(self, settings: BaselineSettings, scheduled: bool) -> bool:
        if not self.added or (not self.baseline and self.running < settings.learning_snapshots):
            return False
        return scheduled or not self.may_wait or self.added_unknown >= constants.NEW_CONDITIONS

    def rows_in_reach(self, rows: Block, settings: BaselineSettings) -> int:
        """How many of these rows are sure to come before the next fit, or a new usual speed."""
        if self.baseline is None:
            return max(1, min(USUAL_EXAMPLES, settings.learning_snapshots) - len(self.pool))
        is_known = np.concatenate([self.baseline.knows(each) for each in (self.quarantine, rows)])
        calling = np.flatnonzero(~is_known)[constants.NEW_CONDITIONS - self.added_unknown - 1 :]
        if not calling.size:
            return len(rows)
        return max(1, int(calling[0]) + settings.quarantine_snapshots - len(self.quarantine) + 1)

    def retrain(self, settings: BaselineSettings) -> Candidate:
        """Fit a candidate, check it on examples that it has not seen, and adopt it for a reason."""
        self.pool = self.pool.take(self._is_running())
        if self.baseline is None:
            self.pool = without_wear(self.setup, self.pool, self.earlier)
        self._note_usual()
        every = constants.HOLD_BACK_EVERY
        is_held = np.arange(len(self.pool)) % every == every // 2
        baseline = self._anchored(ChannelBaseline.fit(self.setup, self.pool.take(~is_held)))
        waiting = self.quarantine.take(baseline.knows(self.quarantine))
        ratios = baseline.compare(Block.joined([self.pool.take(is_held), waiting])).ratio
        occasion = self.occasion or ("settings" if settings != self.fitted_under else None)
        if self.added_unknown >= constants.NEW_CONDITIONS:
            occasion = occasion or "new_conditions"
        difference = (
            Difference.between(self.baseline, baseline, self.pool) if self.baseline else None
        )
        candidate = Candidate(baseline, int((ratios >= 1).sum()), len(ratios), occasion, difference)
        self.may_wait, self.added, self.added_unknown = True, 0, 0
        if candidate.accepted:
            if self.baseline is None:
                self.anchor, self.anchor_fit = self.pool, baseline
            self.baseline, self.earlier = baseline, NO_EXAMPLES
            self.occasion, self.fitted_under = None, settings
        return candidate

    def _note_usual(self) -> None:
        if len(self.pool) >= USUAL_EXAMPLES:
            both = zeroed(self.pool["rpm"]), self.setup.watched.pick(self.pool["logs"], "rms")
            self.usual_rpm, log_rms = column_median(np.column_stack(both)).tolist()
            self.usual_rms = None if math.isnan(log_rms) else math.exp(log_rms)

    def _learn(self, examples: Block, settings: BaselineSettings) -> None:
        assert self.baseline
        self.added += len(examples)
        self.added_unknown += int((~self.baseline.knows(examples)).sum())
        anchored, anchors = Counter(_speed_classes(self.anchor)), []
        speeds, places = _speed_classes(self.pool), list(range(len(self.pool)))
        counts = Counter(speeds)
        for at, speed in enumerate(_speed_classes(examples)):
            if anchored[speed] < constants.ANCHORS_PER_SPEED:
                anchored[speed] += 1
                anchors.append(at)
            speeds.append(speed)
            places.append(len(self.pool) + at)
            counts[speed] += 1
            while len(speeds) > settings.training_snapshots:
                # The commonest speed gives up its oldest example, so rare speeds stay known.
                most = max(counts.values())
                oldest = min(speeds.index(each) for each, count in counts.items() if count == most)
                counts[speeds.pop(oldest)] -= 1
                del places[oldest]
        self.pool = Block.joined([self.pool, examples]).take(np.array(places))
        if anchors:
            self.anchor = Block.joined([self.anchor, examples.take(anchors)])
            self.anchor_grew = True

    def _anchored(self, baseline: ChannelBaseline) -> ChannelBaseline:
        """The baseline, held back from whatever rise since commissioning could be damage."""
        if self.anchor_fit is None:
            return baseline
        model, watched = baseline.conditions, self.setup.watched
        # Only the speeds at which it runs now can show a drift.
        speeds = set(_speed_classes(self.pool)[-constants.REMEMBERED :])
        anchor = self.anchor.take(
            np.array([each in speeds for each in _speed_classes(self.anchor)])
        )
        drift = column_median(model.expected(*conditions_of(anchor)) - anchor["logs"])
        if watched.common_level(drift) < -math.log(constants.RUNNING_IN):
            self.anchor, self.anchor_fit = self.pool, baseline
            self.occasion = self.occasion or "drift"
            return baseline
        if self.anchor_grew:  # New speeds bring their own healthy scatter.
            fit, self.anchor_grew = ChannelBaseline.fit(self.setup, self.anchor), False
            self.anchor_fit = replace(fit, spread=np.fmax(self.anchor_fit.spread, fit.spread))
        unit = self.anchor_fit.spread
        excess = np.maximum(drift - constants.DRIFT_SIGMAS * unit, 0) * ~watched.is_shape
        # Where the level has climbed too far, a wider scatter is only that climb.
        widest = np.where(np.isnan(unit), np.inf, unit * (1 + (excess == 0)))
        spread = np.minimum(baseline.spread, widest)
        if self.least_spread is not None:
            spread = np.maximum(spread, zeroed(self.least_spread))
        # A fit puts a rise down to the speed if that moved too, as in the mill's case 6, and the
        # anchor's own conditions do not show that part.
        held, now = (
            model.shifted(-excess),
            conditions_of(self.pool.take(slice(-constants.REMEMBERED, None))),
        )
        drift = zeroed(
            column_median(held.expected(*now) - self.anchor_fit.conditions.expected(*now))
        )
        return replace(baseline, conditions=held, spread=rounded(spread), drift=rounded(drift))

    def _is_running(self) -> Mask:
        """Without a baseline to go by, only the other examples can show that one was idling."""
        speeds, levels = self.pool["rpm"], np.exp(self.setup.watched.pick(self.pool["logs"], "rms"))
        is_slow = speeds < IDLE_SHARE * _upper_quartile(speeds)
        return ~(is_slow | (levels < SILENT_SHARE * _upper_quartile(levels)))


def _speed_classes(examples: Block) -> list[float]:
    return zeroed(np.rint(np.log(examples["rpm"]) / constants.LIKE_SPEED)).tolist()


def _upper_quartile(values: Array) -> float:
    ordered = np.sort(values[~np.isnan(values)])
    return ordered[(len(ordered) - 1) * 3 // 4] if ordered.size else 0.0
