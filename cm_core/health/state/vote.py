"""The fault that recent diagnoses agree on. It stands until they agree on another."""

from collections import Counter
from dataclasses import dataclass, field

from cm_core.health.assessment import NamedFault
from cm_core.health.state import constants


@dataclass
class FaultVote:
    recent: list[str | None] = field(default_factory=list)
    fault: str | None = None
    latest: dict[str, NamedFault] = field(default_factory=dict)

    def add(self, named: NamedFault | None, *, in_episode: bool) -> None:
        self.recent = [*self.recent, named.fault if named else None][-constants.VOTERS :]
        if named:
            self.latest[named.fault] = named
        votes = Counter(filter(None, self.recent))
        leader, count = votes.most_common(1)[0] if votes else (None, 0)
        if count >= max(constants.LEAST_VOTES, constants.MAJORITY * votes.total()):
            self.fault = leader
        elif not in_episode:
            self.fault = None
