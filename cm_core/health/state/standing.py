"""Where one component stands: all that scoring carries from one snapshot to the next."""

from dataclasses import dataclass, field

from cm_core.health.block import as_datetime
from cm_core.health.evidence.past import Past
from cm_core.health.reasons import Cause, Remark
from cm_core.health.state.alarms import Episodes
from cm_core.health.state.arrivals import Arrivals
from cm_core.health.state.latch import Latch
from cm_core.health.state.states import STALE, WARNING
from cm_core.health.state.status import Status
from cm_core.health.state.vote import FaultVote
from cm_core.records import Row


@dataclass
class Standing:
    past: Past = field(default_factory=Past)
    arrivals: Arrivals = field(default_factory=Arrivals)
    latch: Latch = field(default_factory=Latch)
    vote: FaultVote = field(default_factory=FaultVote)
    episodes: Episodes = field(default_factory=Episodes)
    status: Status = field(default_factory=Status)
    cause: Cause | None = None
    failed: int | None = None

    @property
    def fault(self) -> str | None:
        return None if self.vote.fault == self.past.excuses.fault else self.vote.fault

    def status_row(self) -> Row:
        times = {"last_snapshot": self.past.last_snapshot, "failed": self.failed}
        return self.status.row(self._notes()) | {
            name: None if time is None else as_datetime(time) for name, time in times.items()
        }

    def _notes(self) -> list[Remark]:
        """Why it is not heard as it should be, and what that means for its state."""
        if self.past.last_snapshot is None:
            return [Remark("unheard")]
        blind = (each.reason for kind, each in self.episodes.open.items() if kind != "damage")
        notes = [remark for reason in blind for remark in reason.remarks]
        if self.failed is not None:
            return notes
        assessed = as_datetime(self.status.score["time"])
        if not notes and as_datetime(self.past.last_snapshot) - assessed >= STALE:
            notes += [Remark("skipped", time=assessed), *self.status.last_skip.remarks]
        if self.latch.lacks_proof and self.latch.level >= WARNING:
            notes.append(Remark("unmeasured"))
        has_speed = self.status.has_speed
        if any(
            setup.has_speed and not has_speed.get(setup.channel, True) for setup in self.past.setups
        ):
            notes.append(Remark("lost_speed"))
        return notes
