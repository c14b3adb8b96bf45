"""From single snapshots to a level that is slow to rise and slower to fall."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from cm_core.config.health import AlarmSettings
from cm_core.health.arrays import sustained
from cm_core.health.evidence.levels import Sign
from cm_core.health.state import constants
from cm_core.health.state.states import ALARM, NORMAL, WARNING, WATCH

_NEVER_MEASURED = ("the earlier sensor", 0)


@dataclass
class Latch:
    """The highest level of an episode, held until what raised it has clearly gone quiet."""

    level: int = NORMAL
    recent: dict[str, list[int]] = field(default_factory=dict)
    """The last levels of each series that has been raised of late."""
    raised: int = 0
    quiet: dict[str, int] = field(default_factory=dict)
    """The channels that raised it, each with its quiet snapshots since."""
    proofs: dict[str, tuple[str, int]] = field(default_factory=dict)
    """The series and indicator that a channel's snapshot needs in order to count as quiet."""
    lacks_proof: bool = False
    settled: int = 0
    """How many more of a mild warning's snapshots have been below the baseline than above it."""

    def step(
        self, signs: Collection[Sign], may_clear: bool, is_named: bool, settings: AlarmSettings
    ) -> None:
        """Take in one snapshot's signs, one for each series, and whether a fault is named."""
        persistence, now = settings.persistence_snapshots, NORMAL
        if heard := [each for each in signs if each.level or each.series in self.recent]:
            is_corroborated = any(each.level and each.evidence.corroborates for each in heard)
            now = max([self._hear(each, is_corroborated, persistence) for each in heard])
        # A warning that never grew and named no fault may be a new bearing running in.
        is_mild = self.level == WARNING and now < WARNING and not is_named
        is_below = is_mild and may_clear and self._is_below_baseline(signs)
        self.settled = max(self.settled + (1 if is_below else -1), 0) if is_mild else 0
        if now > NORMAL and not is_below:
            self.level, self.lacks_proof = max(self.level, now), False
            self.raised, self.quiet = self.raised + 1, dict.fromkeys(self.quiet, 0)
        elif self.level > NORMAL:
            self._count_quiet(signs if may_clear else ())
            if self._has_cleared(is_mild, settings):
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

    def _has_cleared(self, is_mild: bool, settings: AlarmSettings) -> bool:
        factor, persistence = constants.CLEARING_FACTOR, settings.persistence_snapshots
        needed = factor * max(self.raised if self.level >= WARNING else 0, persistence)
        most = settings.clearing_snapshots / (factor if is_mild else 1)
        has_settled = self.settled >= factor**2 * persistence
        return has_settled or min(self.quiet.values()) >= min(needed, most)

    def _count_quiet(self, signs: Collection[Sign]) -> None:
        for each in signs:
            if each.evidence.comparison and each.channel in self.quiet:
                self.lacks_proof = not self._is_proof(each)
                self.quiet[each.channel] += not self.lacks_proof

    def _is_proof(self, sign: Sign) -> bool:
        """Whether it measures what raised its channel."""
        if not (comparison := sign.evidence.comparison) or sign.channel not in self.proofs:
            return comparison is not None
        series, indicator = self.proofs[sign.channel]
        return sign.series.startswith(series) and math.isfinite(
            comparison.sigmas[sign.row, indicator]
        )

    def _is_below_baseline(self, signs: Collection[Sign]) -> bool:
        """Whether the channels that warned are quieter than when they were learned."""
        levels = {
            each.channel: found.watched.common_level(found.deviations[each.row])
            for each in signs
            if (found := each.evidence.comparison) and self._is_proof(each)
        }
        return sum(levels.get(channel, math.inf) for channel in self.proofs) < 0

    def _hear(self, sign: Sign, is_corroborated: bool, persistence: int) -> int:
        """The level that its series has sustained."""
        now, evidence = sign.level, sign.evidence
        if now and is_corroborated and not evidence.corroborates:
            now = max(now, WARNING)  # With a second witness, a smaller rise will do.
        recent = [*self.recent.pop(sign.series, [NORMAL] * persistence), now][-persistence - 1 :]
        if any(recent):
            self.recent[sign.series] = recent
        level = _level(recent, persistence)
        if sign.level == ALARM and evidence.is_sudden is not None and evidence.is_sudden[sign.row]:
            level = max(level, WARNING)
        if min(level, now) > NORMAL:
            self.quiet[sign.channel] = 0
        if min(level, now) >= WARNING and evidence.comparison:
            self.proofs[sign.channel] = sign.series, evidence.comparison.leading[sign.row]
        return level


def _level(recent: Sequence[int], persistence: int) -> int:
    """A watch costs nobody a climb, so it takes one snapshot fewer, though never just one."""
    early = sustained(recent, max(persistence - 1, min(persistence, 2)))
    return int(max(sustained(recent, persistence), min(early, WATCH)))
