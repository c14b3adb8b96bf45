"""The fault that recent diagnoses agree on. It stands until they agree on another."""

from collections import Counter
from dataclasses import dataclass, field

from cm_core.health.state import constants


@dataclass
class FaultVote:
    recent: list[str | None] = field(default_factory=list)
    fault: str | None = None
    latest: dict[str, str] = field(default_factory=dict)
    """For each fault, the last diagnosis that named it."""

    def add(self, fault: str | None, diagnosis: str, *, in_episode: bool) -> None:
        if fault:
            self.latest[fault] = diagnosis
        if not self.latest:
            return
        self.recent = [*self.recent, fault][-constants.VOTERS :]
        votes = Counter(filter(None, self.recent))
        leader, count = votes.most_common(1)[0] if votes else (None, 0)
        if count >= max(constants.LEAST_VOTES, constants.MAJORITY * votes.total()):
            self.fault = leader
        elif not in_episode:
            self.fault = None
