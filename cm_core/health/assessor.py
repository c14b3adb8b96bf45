"""One component's rows through `quality` and `baseline`, each against the component's own past."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import get_args

import numpy as np
from cronsim import CronSim

from cm_core.config.resolved import ComponentSettings
from cm_core.health.arrays import Array
from cm_core.health.baseline.figures import Figures
from cm_core.health.baseline.learner import Learner, refuse_unscored
from cm_core.health.baseline.model import Baseline, conditions_of
from cm_core.health.baseline.promotion import STAYS_OUT, Candidate, Reason
from cm_core.health.baseline.training import Trainer
from cm_core.health.block import Block, as_datetime, groups, microseconds
from cm_core.health.evidence import lines, zones
from cm_core.health.quality.checks import QualityCheck
from cm_core.health.quality.refusals import NOT_RUNNING
from cm_core.health.readings import NUMBERS, readings
from cm_core.health.watchlist import watch_list, watched_names

_CHECKED = (
    "time",
    "content",
    "setup",
    "diagnosis",
    "values",
    "logs",
    "kurtosis",
    "rpm_reported",
    *NUMBERS,
)
_COMPARED = ("deviations", "spread", "novelty", "threshold", "change")


@dataclass(frozen=True)
class Pinned:
    """A baseline that someone chose for the snapshots from `start` on, and before `end`."""

    baseline: Baseline
    start: int
    end: float
    author: str | None = None


@dataclass(frozen=True)
class Retraining:
    """A component's new baseline, which holds from `time` on if it has a reason to take over."""

    time: int
    baseline: Baseline
    reason: Reason
    candidates: list[Candidate]
    figures: Figures | None = None
    pin: Pinned | None = None

    @property
    def accepted(self) -> bool:
        """Where a pin ends and nothing has been learned, no baseline takes over."""
        return self.reason not in STAYS_OUT and bool(self.baseline.channels)


@dataclass
class ChannelHistory:
    quality: QualityCheck = field(default_factory=QualityCheck)
    learner: Learner = field(default_factory=Learner)
    met: Array = field(default_factory=lambda: np.empty((0, 2)))
    """The rpm and the power of its latest running snapshots."""

    def assess(self, rows: Block, settings: ComponentSettings, pinned: Baseline | None) -> Block:
        """Rows that all meet the same baseline. Learning goes on beside one that is pinned."""
        rating, setup = self.learner.rate(rows), rows["setup"][0]
        refusals = self.quality.refusals(rows, rating, self.learner, settings)
        is_spoiled = refusals.is_faulty.copy()
        met = np.column_stack(conditions_of(rows))[refusals.passed]
        self.met = np.vstack([self.met.reshape(-1, 2), met])[
            -settings.baseline.training_snapshots :
        ]
        fit = pinned and pinned.channel_for(setup)
        self.learner.learn(rows, rating, deepcopy(refusals) if fit else refusals, settings)
        if fit:
            refuse_unscored(rating := fit.rate(rows), refusals)
        elif pinned and (with_speed := pinned.channel_for(replace(setup, has_speed=True))):
            rating = with_speed.rate_without_speed(rows)
        self.quality.escalate(refusals)
        is_scored = refusals.passed | (rating.is_scored & (refusals.reasons == "no_speed"))
        columns = {name: getattr(rating.trusted, name) for name in _COMPARED}
        columns |= {"unscored": refusals.reasons, "figure": refusals.figures}
        columns |= {
            "is_spoiled": is_spoiled,
            "is_faulty": refusals.is_faulty,
            "is_scored": is_scored,
        }
        return rows.only("place") | columns


@dataclass
class Assessor:
    turbine: str
    component: str
    channels: dict[str, ChannelHistory] = field(default_factory=dict)
    next_retraining: int | None = None
    pinned_since: int | None = None

    def assess(
        self, features: Block, settings: ComponentSettings, pins: Sequence[Pinned] = ()
    ) -> tuple[Block, list[Retraining]]:
        """Its rows between two events, with what was made of each, and the fits on the way.

        A row is compared once, together with all those up to the next fit.
        """
        rows = readings(features, self.component, watch_list(watched_names(settings)))
        parts: list[Block] = []
        retrainings: list[Retraining] = []
        numbered = rows.only(*_CHECKED) | {"place": np.arange(len(rows))}
        waiting = {name: numbered.take(at) for name, at in groups(rows["channel"]).items()}
        while waiting := {name: own for name, own in waiting.items() if own}:
            start = min(int(own["time"][0]) for own in waiting.values())
            pin = next((each for each in pins if each.start <= start < each.end), None)
            retrainings += self._retrain(start, settings, pin)
            changes = [time for each in pins for time in (each.start, each.end) if time > start]
            end = min([self._next_fit(waiting, settings), *changes])
            pinned = self._in_use(settings, pin) if pin else None
            for name, own in waiting.items():
                block, waiting[name] = own.split(end)
                parts += [self.channels[name].assess(block, settings, pinned)] if block else []
        found = Block.joined(parts)
        rows |= found.take(found["place"].argsort()).columns
        return _completed(rows, settings), retrainings

    def _retrain(
        self, time: int, settings: ComponentSettings, pin: Pinned | None
    ) -> Iterator[Retraining]:
        """Fit what is due, and follow the pin, before the snapshot at `time` is scored."""
        scheduled = self.next_retraining is None or time >= self.next_retraining
        if scheduled:
            local = as_datetime(time).astimezone(settings.timezone)
            self.next_retraining = microseconds(next(CronSim(settings.retrain, local)))
        due = [each for each in self._trainers() if each.is_due(settings.baseline, scheduled)]
        candidates = [trainer.retrain(settings.baseline) for trainer in due]
        reasons: list[Reason] = [each.reason for each in candidates]
        if pin:  # Only a setup that it has never met gets a baseline in spite of the pin.
            reasons = [
                "pinned" if each.accepted and pin.baseline.channel_for(each.baseline.setup) else why
                for each, why in zip(candidates, reasons, strict=True)
            ]
        if self.pinned_since != (since := pin.start if pin else None):
            self.pinned_since = since
            reasons.append("pin" if pin else "unpin")
        if not reasons:
            return
        reason = min(reasons, key=get_args(Reason).index)
        if reason in STAYS_OUT:
            fits = tuple(each.baseline for each in candidates)
            unused = Baseline(self.turbine, self.component, fits, settings.baseline)
            yield Retraining(time, unused, reason, candidates, pin=pin)
            return
        baseline = self._in_use(settings, pin)
        figures = [
            Figures.of(fit, self._met(fit.setup.channel), settings.alarms.warning_ratio)
            for fit in baseline.channels
        ]
        yield Retraining(time, baseline, reason, candidates, Figures.sharpest(figures), pin)

    def _trainers(self) -> list[Trainer]:
        return [t for _, each in sorted(self.channels.items()) for t in each.learner.trainers]

    def _met(self, channel: str) -> Array:
        return self.channels.get(channel, ChannelHistory()).met

    def _in_use(self, settings: ComponentSettings, pin: Pinned | None) -> Baseline:
        """The champions of all setups, but for those that the pinned baseline can score."""
        fits = tuple(each.baseline for each in self._trainers() if each.baseline)
        if pin is None:
            return Baseline(self.turbine, self.component, fits, settings.baseline)
        chosen = pin.baseline
        others = tuple(fit for fit in fits if not chosen.channel_for(fit.setup))
        return replace(chosen, channels=chosen.channels + others) if others else chosen

    def _next_fit(self, waiting: dict[str, Block], settings: ComponentSettings) -> int:
        """A time before which no channel's baseline can change."""
        assert self.next_retraining is not None
        end = self.next_retraining
        for name, own in waiting.items():
            learner = self.channels.setdefault(name, ChannelHistory()).learner
            ahead, _ = own.only("time", "setup", "rpm", "power_kw").split(end)
            if ahead:
                end = int(ahead["time"][learner.rows_in_reach(ahead, settings.baseline) - 1]) + 1
        return end


def _completed(rows: Block, settings: ComponentSettings) -> Block:
    """With the zone and the named fault of each row, and no figures that are not to be used."""
    is_running = np.array([each not in NOT_RUNNING for each in rows["unscored"].tolist()])
    is_sound = is_running & ~rows["is_spoiled"]
    is_usable = rows["is_scored"] | (is_sound & ~rows["is_faulty"])
    for name in _COMPARED:
        rows[name][~rows["is_scored"]] = np.nan
    rows |= {"is_usable": is_usable, "values": np.where(is_usable[:, None], rows["values"], np.nan)}
    zone = zones.measured(rows, is_sound, settings.zones)
    return rows | zone | lines.named(rows, is_sound)
