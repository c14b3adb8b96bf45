"""One component's state through time. What each trigger does is in `transitions`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from cm_core.config.health import AlarmSettings
from cm_core.health.assessment import Assessment
from cm_core.health.evidence.case import Compared, Evidence, Excuses, Reference, strongest
from cm_core.health.reasons import Cause, Reason, Remark
from cm_core.health.state.alarms import Episodes
from cm_core.health.state.latch import Latch
from cm_core.health.state.reception import Reception
from cm_core.health.state.states import LEVELS, NORMAL, STALE, WARNING, WATCH
from cm_core.health.state.status import Status, Verdict
from cm_core.health.state.transitions import TRANSITIONS, Transition
from cm_core.health.state.vote import FaultVote
from cm_core.health.wording import reason_in_words
from cm_core.records import Event


@dataclass
class Monitor:
    turbine: str
    component: str
    reference: Reference = field(default_factory=Reference)
    reception: Reception = field(default_factory=Reception)
    latch: Latch = field(default_factory=Latch)
    vote: FaultVote = field(default_factory=FaultVote)
    episodes: Episodes = field(default_factory=Episodes)
    status: Status = field(default_factory=Status)
    cause: Cause | None = None
    excuses: Excuses = Excuses()
    failed: datetime | None = None
    has_speed: dict[str, bool] = field(default_factory=dict)
    """Whether each channel was last scored with a speed."""

    @property
    def fault(self) -> str | None:
        return None if self.vote.fault == self.excuses.fault else self.vote.fault

    def receive(self, assessment: Assessment, settings: AlarmSettings) -> list[Compared]:
        """Note a snapshot's arrival, checks and diagnosis, and compare it with the baseline."""
        self.wait_until(assessment.time, settings)
        self.reception.see(assessment, self.episodes, settings)
        if assessment.readings:
            self.vote.add(assessment.named, in_episode=self.latch.level > NORMAL)
        compared = [self.reference.compare(each, assessment.time) for each in assessment.readings]
        self.has_speed |= {each.channel: each.setup.has_speed for each, own in compared if own}
        return compared

    def judge(
        self,
        assessment: Assessment,
        evidence: Sequence[Evidence],
        source_bearing: str | None,
        settings: AlarmSettings,
    ) -> Verdict:
        """`source_bearing` shares this component's channels and has a named fault."""
        evidence = strongest(evidence)
        if assessment.skipped and not any(e.level for e in evidence if not e.corroborates):
            return Verdict("skipped", _unscored(assessment))
        self.latch.step(evidence, not (self.reception.faults or self.failed), settings)
        if source_bearing:
            self.latch.limit_to(WATCH)
        cause = self._cause_in(evidence)
        self.cause = cause or self.cause
        if self.latch.level == NORMAL:
            self.episodes.follow("quiet", assessment.time)
            return _not_raised(assessment, any(each.comparison for each in evidence))
        state, named = LEVELS[self.latch.level], self.vote.latest.get(self.vote.fault or "")
        verdict = Verdict(state, Reason(self.cause, is_held=cause is None), named)
        if source_bearing:
            self.episodes.follow("explained", assessment.time, by=f"fault of {source_bearing}")
            return verdict.with_remark(Remark("explained", source_bearing))
        self.episodes.follow(state, assessment.time, Reason(self.cause), fault=self.vote.fault)
        return verdict

    def apply(self, event: Event, settings: AlarmSettings) -> None:
        transition = TRANSITIONS[event.kind]
        if transition == Transition():
            return
        self.wait_until(event.time, settings)
        self.episodes.follow(event.kind, event.time)
        self.status.follow(transition, event.time)
        if transition.baseline:
            self.reception.checks, self.reception.faults = {}, {}
            self.reference.deviations, self.reference.courses = {}, {}
        if transition.renews_baseline:
            self.reference = Reference()
        if transition.life == "failed":
            self.failed = self.failed or event.time
        elif transition.life == "renewed":
            self.failed, self.excuses = None, Excuses()
            self.reception.expect_from(event.time)
        elif transition.life == "sound":
            was_raised = self.excuses.unlike_sisters or self.latch.level > NORMAL
            self.excuses = Excuses(was_raised, self.vote.fault or self.excuses.fault)
        if transition.state == "held":
            self.latch.hold()
        elif transition.state:
            self.latch, self.vote, self.cause = Latch(), FaultVote(), None

    def wait_until(self, time: datetime, settings: AlarmSettings) -> None:
        """Notice a silence. No data is expected of a component that has failed."""
        if not self.failed:
            self.reception.wait_until(time, self.episodes, settings)

    def notes(self) -> list[Remark]:
        """Why it is not heard as it should be, and what that means for its state."""
        assessed, last = self.status.score.time, self.status.last_snapshot
        if last is None:
            return [Remark("unheard")]
        blind = (each.reason for kind, each in self.episodes.open.items() if kind != "damage")
        notes = [remark for reason in blind for remark in reason.remarks]
        if self.failed:
            return notes
        if not notes and assessed and last - assessed >= STALE:
            why = reason_in_words(self.status.last_skip)
            notes.append(Remark("skipped", detail=why, time=assessed))
        if self.latch.lacks_proof and self.latch.level >= WARNING:
            notes.append(Remark("unmeasured"))
        setups = self.reference.setups
        if any(setup.has_speed and not self.has_speed.get(setup.channel, True) for setup in setups):
            notes.append(Remark("lost_speed"))
        return notes

    def _cause_in(self, evidence: Sequence[Evidence]) -> Cause | None:
        """What stands out most. Evidence that only corroborates cannot account for a warning."""
        raised = [
            each
            for each in evidence
            if each.level and not (each.corroborates and self.latch.level > WATCH)
        ]
        raised.sort(key=lambda e: (-e.level, -e.comparison.ratio if e.comparison else 0))
        return raised[0].cause if raised else None


def _not_raised(assessment: Assessment, is_compared: bool) -> Verdict:
    if not is_compared:
        return Verdict("skipped" if assessment.skipped else "learning", _unscored(assessment))
    if assessment.learning:
        return Verdict("normal", _unscored(assessment, Remark("like_sisters")))
    return Verdict("normal")


def _unscored(assessment: Assessment, *first: Remark) -> Reason:
    why = assessment.skipped or assessment.learning or ""
    return Reason(remarks=(*first, Remark("unscored", detail=why)))
