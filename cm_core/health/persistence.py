"""From single snapshots to a state that is slow to rise and slower to fall."""

from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass, field

from cm_core.config.health import AlarmSettings
from cm_core.health.state.states import NORMAL, WARNING, WATCH

# A state clears after twice as many quiet snapshots as it had raised ones, and at least this
# many times the persistence: a blip soon goes, and a real fault's calm spell does not end it.
CLEARING_FACTOR = 2
# A fault is named by two or more of the last snapshots' diagnoses, if two thirds of them agree.
VOTERS, LEAST_VOTES, MAJORITY = 12, 2, 2 / 3

_NEVER_MEASURED = "the earlier sensor"


def sustained(series: Sequence[float], persistence: int) -> float:
    """The highest value that `persistence` of the latest reach, with at most one lapse."""
    if len(series) < persistence:
        return 0
    window = series[-1:] if persistence == 1 else series[-persistence - 1 :]
    return sorted(window)[-persistence]


def level_of(ratio: float, settings: AlarmSettings) -> int:
    """An index into `LEVELS` for a novelty over its threshold."""
    limits = (settings.watch_ratio, settings.warning_ratio, settings.alarm_ratio)
    return sum(ratio >= limit for limit in limits)


@dataclass(frozen=True)
class Testimony:
    """What one source of evidence says of one snapshot. Each source persists by itself."""

    source: str
    channel: str
    level: int
    rests_on: str | None = None
    """The measurement that shows most of it."""
    is_sudden: bool = False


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

    def step(
        self, testimonies: Sequence[Testimony], measured: Container[str], settings: AlarmSettings
    ) -> None:
        """`measured` holds the channels and measurements of this snapshot that can be trusted."""
        persistence = settings.persistence_snapshots
        now = max(self._hear(each, persistence) for each in testimonies)
        self.level = max(self.level, now)
        if now > NORMAL:
            self.raised, self.quiet = self.raised + 1, dict.fromkeys(self.quiet, 0)
            self.lacks_proof = False
        elif self.level > NORMAL:
            self._count_quiet(measured)
            raised = self.raised if self.level >= WARNING else 0
            needed = CLEARING_FACTOR * max(raised, persistence)
            if min(self.quiet.values()) >= min(needed, settings.clearing_snapshots):
                self.level, self.raised, self.quiet, self.proofs = NORMAL, 0, {}, {}
                # A source that was not heard since must not raise it again when it returns.
                self.recent = {k: x for k, x in self.recent.items() if not _level(x, persistence)}

    def hold(self) -> None:
        """A baseline that is learned on a damaged bearing cannot show that it has recovered."""
        if self.level >= WARNING and self.raised:
            self.proofs = dict.fromkeys(self.quiet, _NEVER_MEASURED)

    def expect_clearing(self) -> None:
        """A likely cause is gone, so a short quiet spell is proof enough."""
        self.raised, self.proofs = 0, {}

    def limit_to(self, level: int) -> None:
        self.level, self.proofs = min(self.level, level), {}
        self.recent = {key: [min(x, level) for x in seen] for key, seen in self.recent.items()}

    def _count_quiet(self, measured: Container[str]) -> None:
        for channel in (channel for channel in self.quiet if channel in measured):
            self.lacks_proof = self.proofs.get(channel, channel) not in measured
            self.quiet[channel] += not self.lacks_proof

    def _hear(self, testimony: Testimony, persistence: int) -> int:
        """The level that its source has sustained."""
        recent = [*self.recent.get(testimony.source, []), testimony.level][-persistence - 1 :]
        self.recent[testimony.source] = recent
        level = max(_level(recent, persistence), WARNING * testimony.is_sudden)
        if level > NORMAL and testimony.level > NORMAL:
            self.quiet[testimony.channel] = 0
        if min(level, testimony.level) >= WARNING and testimony.rests_on:
            self.proofs[testimony.channel] = testimony.rests_on
        return level


def _level(recent: Sequence[int], persistence: int) -> int:
    """A watch costs nobody a climb, so it takes one snapshot fewer, though never just one."""
    early = sustained(recent, max(persistence - 1, min(persistence, 2)))
    return int(max(sustained(recent, persistence), min(early, WATCH)))


@dataclass
class FaultVote:
    """The fault that recent diagnoses agree on. It stands until they agree on another."""

    recent: list[str | None] = field(default_factory=list)
    fault: str | None = None
    evidence: dict[str, str] = field(default_factory=dict)
    """The latest evidence for each fault, as JSON."""

    def add(self, fault: str | None, evidence: str | None, *, in_episode: bool) -> None:
        self.recent = [*self.recent, fault][-VOTERS:]
        if fault and evidence:
            self.evidence[fault] = evidence
        votes = Counter(filter(None, self.recent))
        leader, count = votes.most_common(1)[0] if votes else (None, 0)
        if count >= max(LEAST_VOTES, MAJORITY * votes.total()):
            self.fault = leader
        elif not in_episode:
            self.fault = None
