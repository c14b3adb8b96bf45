"""One component's rows through `quality` and `baseline`, each against the component's own past."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from cronsim import CronSim

from cm_core.config.resolved import ComponentSettings
from cm_core.health.baseline.learner import Learner
from cm_core.health.baseline.model import Baseline
from cm_core.health.baseline.training import Candidate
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
class Retraining:
    """A component's new baseline, which holds from `time` on if any of its fits passed."""

    time: int
    baseline: Baseline
    candidates: list[Candidate]

    @property
    def accepted(self) -> bool:
        return any(each.accepted for each in self.candidates)


@dataclass
class ChannelHistory:
    quality: QualityCheck = field(default_factory=QualityCheck)
    learner: Learner = field(default_factory=Learner)

    def assess(self, rows: Block, settings: ComponentSettings) -> Block:
        """Rows that all meet the same baseline."""
        rating = self.learner.rate(rows)
        refusals = self.quality.refusals(rows, rating, self.learner, settings)
        is_spoiled = refusals.is_faulty.copy()
        self.learner.learn(rows, rating, refusals, settings)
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

    def assess(
        self, features: Block, settings: ComponentSettings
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
            retrainings += self._retrain(start, settings)
            end = self._next_fit(waiting, settings)
            for name, own in waiting.items():
                block, waiting[name] = own.split(end)
                parts += [self.channels[name].assess(block, settings)] if block else []
        found = Block.joined(parts)
        rows |= found.take(found["place"].argsort()).columns
        return _completed(rows, settings), retrainings

    def _retrain(self, time: int, settings: ComponentSettings) -> Iterator[Retraining]:
        """Fit what is due before the snapshot at `time` is scored."""
        scheduled = self.next_retraining is None or time >= self.next_retraining
        if scheduled:
            local = as_datetime(time).astimezone(settings.timezone)
            self.next_retraining = microseconds(next(CronSim(settings.retrain, local)))
        trainers = [t for _, each in sorted(self.channels.items()) for t in each.learner.trainers]
        if candidates := [t.retrain() for t in trainers if t.is_due(settings.baseline, scheduled)]:
            fits = tuple(each.baseline for each in candidates)
            if any(each.accepted for each in candidates):
                fits = tuple(each.baseline for each in trainers if each.baseline)
            baseline = Baseline(self.turbine, self.component, fits, settings.baseline)
            yield Retraining(time, baseline, candidates)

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
