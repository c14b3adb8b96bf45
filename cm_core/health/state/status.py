"""The word on a component at one snapshot, and the last such word that still holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Self

from cm_core.health.assessment import DamageClass, NamedFault, Novelty
from cm_core.health.life import Estimate
from cm_core.health.reasons import Reason, Remark
from cm_core.health.state.states import RAISED, State
from cm_core.health.state.transitions import Transition


@dataclass(frozen=True)
class Verdict:
    state: State | None = None
    reason: Reason = Reason()
    named: NamedFault | None = None

    def with_remark(self, remark: Remark) -> Self:
        return replace(self, reason=replace(self.reason, remarks=(*self.reason.remarks, remark)))


@dataclass(frozen=True)
class Score:
    time: datetime | None = None
    verdict: Verdict = Verdict()
    novelty: Novelty = Novelty()
    fleet_novelty: float | None = None
    fleet_wide: bool | None = None
    zone: str | None = None
    sensor_fault: str | None = None
    damage_class: DamageClass = DamageClass()
    life: Estimate | None = None


@dataclass
class Status:
    score: Score = Score()
    """The last score that was not skipped, as later events leave it."""
    since: datetime | None = None
    last_snapshot: datetime | None = None
    last_skip: Reason = Reason()
    novelties: dict[str, tuple[float, float]] = field(default_factory=dict)
    """While the state is raised, each channel's latest novelty with its threshold."""

    @property
    def act_by(self) -> datetime | None:
        time, life = self.score.time, self.score.life
        if time and life and life.p10 is not None and self.score.verdict.state in RAISED:
            return time + timedelta(seconds=round(life.p10 * 86_400))
        return None

    def see(self, score: Score, channels: Sequence[str]) -> None:
        state, found = score.verdict.state, score.novelty
        self.last_snapshot = score.time
        self.last_skip = score.verdict.reason if state == "skipped" else Reason()
        if state != "skipped" or self.score.verdict.state in (None, "skipped"):
            self._set(score)
        if state in RAISED and found.novelty is not None and found.threshold:
            # A sound channel that is recorded later must not speak for the damaged one.
            self.novelties |= dict.fromkeys(channels, (found.novelty, found.threshold))
            novelty, threshold = max(self.novelties.values(), key=lambda pair: pair[0] / pair[1])
            self.score = replace(
                score, novelty=replace(found, novelty=novelty, threshold=threshold)
            )

    def follow(self, transition: Transition, time: datetime) -> None:
        """Show an event's outcome at once, since the next snapshot may be days away."""
        score, state = self.score, transition.state
        if transition.life == "failed":
            ended = Estimate(None, None, None, "none: it has failed")
            if life := score.life:
                ended = replace(
                    ended, health_indicator=life.health_indicator, model_version=life.model_version
                )
            self.score = replace(score, life=ended)
        is_news = transition.renews_baseline or score.verdict.state in RAISED
        if transition.remark and state != "held" and is_news:
            version = None if transition.renews_baseline else score.novelty.model_version
            verdict = Verdict(state, Reason(remarks=(Remark(transition.remark),)))
            self._set(Score(time, verdict, Novelty(model_version=version)))

    def _set(self, score: Score) -> None:
        if score.verdict.state != self.score.verdict.state:
            self.since = score.time
        self.score = score
        if score.verdict.state not in RAISED:
            self.novelties = {}
