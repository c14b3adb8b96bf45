"""A turbine's snapshots through `quality` and `baseline`: each component against its own past."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

from cronsim import CronSim

from cm_core.config import Fleet
from cm_core.health.assessment import Assessment, ChannelAssessment, Novelty
from cm_core.health.baseline import constants
from cm_core.health.baseline.learner import Learner
from cm_core.health.baseline.model import Baseline
from cm_core.health.evidence.lines import clearest_fault
from cm_core.health.evidence.zones import worst_zone
from cm_core.health.quality.checks import QualityCheck
from cm_core.health.readings import Reading
from cm_core.health.state.transitions import TRANSITIONS
from cm_core.records import Event


@dataclass(frozen=True)
class Retraining:
    """A new baseline, and whether it passed its check on held-back snapshots."""

    time: datetime
    baseline: Baseline
    accepted: bool
    verdict: str


@dataclass
class ChannelHistory:
    quality: QualityCheck = field(default_factory=QualityCheck)
    learner: Learner = field(default_factory=Learner)

    def assess(self, reading: Reading, time: datetime, fleet: Fleet) -> ChannelAssessment:
        unusable = self.quality.refuse(reading, self.learner, fleet)
        return unusable or self.learner.assess(reading, time, fleet)


@dataclass
class Assessor:
    """One component. At each moment in turn, call `retrain`, then `assess`, then `apply`."""

    turbine: str
    component: str
    channels: dict[str, ChannelHistory] = field(default_factory=dict)
    model_version: str | None = None
    next_retraining: datetime | None = None

    def retrain(self, time: datetime, fleet: Fleet) -> Retraining | None:
        """Fit what is due before the snapshot at `time` is scored."""
        scheduled = self.next_retraining is None or time >= self.next_retraining
        if scheduled:
            local = time.astimezone(fleet.zone)
            self.next_retraining = next(CronSim(fleet.schedule.retrain, local)).astimezone(UTC)
        trainers = [t for _, each in sorted(self.channels.items()) for t in each.learner.trainers]
        candidates = [t.retrain() for t in trainers if t.is_due(fleet.baseline, scheduled)]
        if not candidates:
            return None
        accepted = any(candidate.accepted for candidate in candidates)
        fits = [t.baseline for t in trainers] if accepted else [c.baseline for c in candidates]
        baseline = Baseline(self.turbine, self.component, tuple(filter(None, fits)), fleet.baseline)
        if accepted:
            self.model_version = baseline.version
        return Retraining(time, baseline, accepted, " ".join(c.verdict for c in candidates))

    def assess(self, time: datetime, readings: Sequence[Reading], fleet: Fleet) -> Assessment:
        histories = [self.channels.setdefault(each.channel, ChannelHistory()) for each in readings]
        found = [h.assess(each, time, fleet) for h, each in zip(histories, readings, strict=True)]
        usable = [channel for channel in found if channel.is_usable]
        channels = tuple(h.quality.escalate(each) for h, each in zip(histories, found, strict=True))
        novelty, learning, skipped = self._novelty(channels), None, None
        if novelty.novelty is None:
            learning = next(filter(None, (channel.learning for channel in channels)), None)
            if not learning:
                skipped = " ".join(dict.fromkeys(channel.skipped or "" for channel in channels))
        zones = fleet.components(self.turbine)[self.component].zones
        zone = worst_zone((channel.reading for channel in usable), zones)
        named = clearest_fault(usable, time)
        return Assessment(
            self.turbine, self.component, time, channels, novelty, skipped, learning, zone, named
        )

    def apply(self, event: Event, fleet: Fleet) -> None:
        """Heed an event of any component of this turbine."""
        transition = TRANSITIONS[event.kind]
        if event.component != self.component:
            if transition.neighbours == "relieved":
                shared = fleet.components(self.turbine)[event.component].channels
                for name in self.channels.keys() & shared:
                    self.channels[name].learner.forget_damage()
            return
        if transition.renews_baseline:
            self.model_version = None
        if transition.baseline == "discarded":
            self.channels = {}
        for channel in self.channels.values() if transition.baseline else ():
            if transition.baseline == "relearned":
                channel.learner.start_anew()
            else:
                channel.learner.accept_as_healthy(channel.quality.gain.step, fleet.alarms)
            channel.quality = QualityCheck()

    def _novelty(self, channels: Sequence[ChannelAssessment]) -> Novelty:
        """The most novel channel speaks for the component."""
        comparisons = [channel.comparison for channel in channels if channel.comparison]
        if not comparisons:
            return Novelty(model_version=self.model_version)
        worst = max(comparisons, key=lambda comparison: comparison.ratio)
        ises = [abs(c.watched.pick(c.sigmas, "ise_mean")) for c in comparisons]
        is_out = max(
            (x > constants.ISE_BAND_SIGMAS for x in ises if math.isfinite(x)), default=None
        )
        return Novelty(worst.novelty, worst.threshold, worst.change, is_out, self.model_version)
