"""Assessments through `evidence`, `state` and `life`, for all the turbines of one type."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from pydantic import TypeAdapter

from cm_core.config import Fleet
from cm_core.health.assessment import Assessment, Novelty
from cm_core.health.baseline.model import Baseline
from cm_core.health.evidence import constants
from cm_core.health.evidence.case import Case, Compared, Evidence, Reference, strongest
from cm_core.health.evidence.sources import gather
from cm_core.health.life import Estimate, LifeModel, Observation, Prognosis
from cm_core.health.state.monitor import Monitor
from cm_core.health.state.neighbours import Neighbours
from cm_core.health.state.status import Score
from cm_core.health.state.transitions import TRANSITIONS
from cm_core.records import Event


@dataclass
class _Checkpoint:
    monitors: dict[str, dict[str, Monitor]] = field(default_factory=dict)
    """By turbine and component."""
    prognoses: dict[str, Prognosis] = field(default_factory=dict)
    """By component, since the turbines learn from each other's failures."""


_JSON = TypeAdapter(_Checkpoint)


class Scorer:
    """At each moment in turn, call `adopt` for new baselines, then `score`, then `apply`."""

    def __init__(self, fleet: Fleet, type_name: str, checkpoint: bytes | None = None) -> None:
        self._settings, self._turbines = fleet.alarms, fleet.turbines_of(type_name)
        self._parts = parts = fleet.turbine_types[type_name].components
        saved = _JSON.validate_json(checkpoint) if checkpoint else _Checkpoint()
        self._monitors = saved.monitors or {
            turbine: {name: Monitor(turbine, name) for name in parts} for turbine in self._turbines
        }
        self._prognoses = saved.prognoses or {
            name: Prognosis(part.life or fleet.life) for name, part in parts.items()
        }
        self.life_models: list[LifeModel] = []
        """Those that were fitted since this scorer was made."""

    def checkpoint(self) -> bytes:
        return _JSON.dump_json(_Checkpoint(self._monitors, self._prognoses))

    def monitors(self) -> list[Monitor]:
        return [monitor for own in self._monitors.values() for monitor in own.values()]

    def adopt(self, baseline: Baseline) -> None:
        self._monitors[baseline.turbine][baseline.component].reference.baseline = baseline
        self._prognoses[baseline.component].adopt(baseline)

    def score(self, assessments: Sequence[Assessment]) -> list[Score]:
        """The scores of assessments that share one time. Each sees its sisters as of that time."""
        monitors = [self._monitors[each.turbine][each.component] for each in assessments]
        pairs = list(zip(monitors, assessments, strict=True))
        compared = [monitor.receive(assessment, self._settings) for monitor, assessment in pairs]
        return [self._score(*pair, own) for pair, own in zip(pairs, compared, strict=True)]

    def apply(self, event: Event) -> None:
        transition, monitor = (
            TRANSITIONS[event.kind],
            self._monitors[event.turbine][event.component],
        )
        prognosis = self._prognoses[event.component]
        if transition.life == "sound":
            prognosis.forget_onset(event.turbine)
        elif transition.life and not monitor.failed:
            prognosis.end_life(event.turbine, event.time, failed=transition.life == "failed")
            self.life_models += filter(None, [prognosis.model()])
        if transition.neighbours == "relieved":
            for neighbour in self._neighbours(monitor).sharing_a_channel():
                neighbour.latch.expect_clearing()
        monitor.apply(event, self._settings)

    def _score(self, monitor: Monitor, assessment: Assessment, own: list[Compared]) -> Score:
        case = Case(
            assessment,
            own,
            self._parts[monitor.component],
            monitor.reference,
            self._settings,
            monitor.excuses,
            monitor.fault,
            monitor.reception.usual_interval,
            lambda: self._sisters(monitor, assessment.time),
        )
        evidence, neighbours = gather(case), self._neighbours(monitor)
        verdict = monitor.judge(assessment, evidence, neighbours.source_bearing(), self._settings)
        if verdict.named and (echo := neighbours.echo()):
            verdict = verdict.with_remark(echo)
        novelty, fleet_novelty = _with_sisters(assessment.novelty, evidence)
        compared = [each for each in strongest(evidence) if each.comparison]
        score = Score(
            assessment.time,
            verdict,
            novelty,
            fleet_novelty,
            any(each.is_fleet_wide for each in compared) if compared else None,
            assessment.zone.letter if assessment.zone else None,
            next(filter(None, (channel.sensor_fault for channel in assessment.channels)), None),
            assessment.damage_class,
        )
        score = replace(score, life=self._estimate(monitor, assessment, score, evidence))
        monitor.status.see(score, assessment.channel_names)
        return score

    def _estimate(
        self, monitor: Monitor, assessment: Assessment, score: Score, evidence: Sequence[Evidence]
    ) -> Estimate:
        state, novelty = score.verdict.state or "", score.novelty
        if monitor.failed:
            return Estimate(None, None, None, "none: it has failed, and no replacement is recorded")
        if self._parts[monitor.component].gear:
            return Estimate(None, None, None, "none: remaining life is estimated for bearings only")
        if state == "skipped":
            return Estimate(None, None, None, "none: the snapshot was skipped")
        seen = Observation(
            assessment.time,
            state,
            _deviations(evidence),
            novelty.novelty,
            novelty.threshold,
            _values(assessment),
            assessment.zone.share if assessment.zone else None,
            assessment.learning is not None,
        )
        return self._prognoses[monitor.component].observe(monitor.turbine, seen)

    def _neighbours(self, monitor: Monitor) -> Neighbours:
        return Neighbours(monitor, self._monitors[monitor.turbine], self._parts)

    def _sisters(self, monitor: Monitor, time: datetime) -> Iterator[Reference]:
        """Those in service, starting with the next by name."""
        place = self._turbines.index(monitor.turbine)
        for turbine in self._turbines[place + 1 :] + self._turbines[:place]:
            sister = self._monitors[turbine][monitor.component]
            last = sister.status.last_snapshot
            is_in_service = (
                last and (time - last).total_seconds() <= constants.IN_SERVICE_DAYS * 86_400
            )
            if is_in_service and sister.reference.baseline and not sister.failed:
                yield sister.reference


def _with_sisters(own: Novelty, evidence: Sequence[Evidence]) -> tuple[Novelty, float | None]:
    """The novelty to show, and that against the sisters, who stand in for a missing baseline."""
    theirs = [(e.comparison, e.model_version) for e in evidence if e.comparison and e.model_version]
    if not theirs:
        return own, None
    worst, version = max(theirs, key=lambda each: each[0].ratio)
    if own.novelty is None:
        own = Novelty(worst.novelty, worst.threshold, worst.change, None, version)
    return own, worst.ratio * (own.threshold or worst.threshold)


def _deviations(evidence: Sequence[Evidence]) -> dict[str, float]:
    """By "<channel>:<indicator>", from the first source that compared each channel."""
    first = {e.channel: e.comparison for e in reversed(evidence) if e.comparison}
    return {
        f"{channel}:{name}": deviation
        for channel, comparison in sorted(first.items())
        for name, deviation in comparison.watched.known(comparison.deviations)
    }


def _values(assessment: Assessment) -> dict[str, float]:
    """What was measured, under the same keys."""
    return {
        f"{reading.channel}:{name}": value
        for reading in assessment.readings
        for name, value in reading.watched.known(reading.values)
    }
