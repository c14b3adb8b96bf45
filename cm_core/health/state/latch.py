"""From single snapshots to a level that is slow to rise and slower to fall."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cm_core.config.health import AlarmSettings
from cm_core.health.arrays import sustained
from cm_core.health.evidence.case import Evidence
from cm_core.health.state import constants
from cm_core.health.state.states import NORMAL, WARNING, WATCH

_NEVER_MEASURED = "the earlier sensor"


@dataclass
class Latch:
    """The highest level of an episode, held until what raised it has clearly gone quiet."""

    level: int = NORMAL
    recent: dict[str, list[int]] = field(default_factory=dict)
    raised: int = 0
    quiet: dict[str, int] = field(default_factory=dict)
    """The channels that raised it, each with its quiet snapshots since."""
    proofs: dict[str, str] = field(default_factory=dict)
    """The measurement that a channel's snapshot needs in order to count as quiet."""
    lacks_proof: bool = False

    def step(self, evidence: Sequence[Evidence], may_clear: bool, settings: AlarmSettings) -> None:
        """Take in one snapshot's evidence, one item for each series."""
        persistence = settings.persistence_snapshots
        is_corroborated = any(each.level and each.corroborates for each in evidence)
        now = max(self._hear(each, is_corroborated, persistence) for each in evidence)
        self.level = max(self.level, now)
        if now > NORMAL:
            self.raised, self.quiet = self.raised + 1, dict.fromkeys(self.quiet, 0)
            self.lacks_proof = False
        elif self.level > NORMAL:
            self._count_quiet(evidence if may_clear else ())
            raised = self.raised if self.level >= WARNING else 0
            needed = constants.CLEARING_FACTOR * max(raised, persistence)
            if min(self.quiet.values()) >= min(needed, settings.clearing_snapshots):
                self.level, self.raised, self.quiet, self.proofs = NORMAL, 0, {}, {}
                # A series that was not heard since must not raise it again when it returns.
                self.recent = {k: x for k, x in self.recent.items() if not _level(x, persistence)}

    def hold(self) -> None:
        if self.level >= WARNING and self.raised:
            self.proofs = dict.fromkeys(self.quiet, _NEVER_MEASURED)

    def expect_clearing(self) -> None:
        """A likely cause is gone, so a short quiet spell is proof enough."""
        self.raised, self.proofs = 0, {}

    def limit_to(self, level: int) -> None:
        self.level, self.proofs = min(self.level, level), {}
        self.recent = {key: [min(x, level) for x in seen] for key, seen in self.recent.items()}

    def _count_quiet(self, evidence: Sequence[Evidence]) -> None:
        for each in evidence:
            if each.comparison and each.channel in self.quiet:
                proof = self.proofs.get(each.channel)
                self.lacks_proof = proof is not None and proof not in _measurements(each)
                self.quiet[each.channel] += not self.lacks_proof

    def _hear(self, evidence: Evidence, is_corroborated: bool, persistence: int) -> int:
        """The level that its series has sustained."""
        now = evidence.level
        if now and is_corroborated and not evidence.corroborates:
            now = max(now, WARNING)  # With a second witness, a smaller rise will do.
        recent = [*self.recent.get(evidence.series, []), now][-persistence - 1 :]
        self.recent[evidence.series] = recent
        level = max(_level(recent, persistence), WARNING * evidence.is_sudden)
        if min(level, now) > NORMAL:
            self.quiet[evidence.channel] = 0
        if min(level, now) >= WARNING and (measurements := _measurements(evidence)):
            self.proofs[evidence.channel] = measurements[0]
        return level


def _level(recent: Sequence[int], persistence: int) -> int:
    """A watch costs nobody a climb, so it takes one snapshot fewer, though never just one."""
    if not any(recent):
        return NORMAL
    early = sustained(recent, max(persistence - 1, min(persistence, 2)))
    return int(max(sustained(recent, persistence), min(early, WATCH)))


def _measurements(evidence: Evidence) -> list[str]:
    """The indicators that were compared, each with its setup, the one that rose most first."""
    if evidence.comparison is None:
        return []
    watched, sigmas = evidence.comparison.watched, evidence.comparison.sigmas
    given = np.flatnonzero(watched.shows_damage & np.isfinite(sigmas)).tolist()
    given.sort(key=lambda at: -sigmas[at])
    return [f"{watched.names[at]} of {evidence.series}" for at in given]
