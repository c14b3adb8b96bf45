"""A detector's episodes, judged against the recorded events."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any, Literal

from cm_core.studies.evaluation.detectors import AlarmSpell, Detections
from cm_core.studies.evaluation.lives import DAY, Life

DAYS_PER_YEAR = 365.25
Verdict = Literal["detection", "false", "acted_on", "unresolved"]


@dataclass(frozen=True)
class DetectorTally:
    """What one detector did in one life."""

    failed: bool
    lead_days: float | None
    verdicts: Counter[Verdict]
    exposed_days: float
    """The time in which it could have raised a false alarm."""
    sound_snapshots: int
    """Those that it judged, if the life has not ended."""
    sound_flagged: int


def tally(life: Life, found: Detections) -> DetectorTally:
    verdicts = [verdict_of(life, episode) for episode in found.episodes]
    times, lead_days = found.flags.index, None
    exposed_days = (times[-1] - times[0]) / DAY if len(times) else 0.0
    for episode, verdict in zip(found.episodes, verdicts, strict=True):
        if verdict in ("detection", "acted_on"):
            exposed_days -= ((episode.closed or times[-1]) - episode.opened) / DAY
        if verdict == "detection" and life.failure:
            lead_days = (life.failure - episode.opened) / DAY
    sound = found.flags.iloc[: 0 if life.ending else None]
    failed = life.failure is not None
    return DetectorTally(
        failed, lead_days, Counter(verdicts), exposed_days, len(sound), int(sound.sum())
    )


def summarise(tallies: Sequence[DetectorTally]) -> dict[str, Any]:
    """One detector's figures over the whole fleet."""
    leads = [found.lead_days for found in tallies if found.lead_days is not None]
    failures = sum(found.failed for found in tallies)
    verdicts = sum((found.verdicts for found in tallies), Counter[Verdict]())
    years = sum(found.exposed_days for found in tallies) / DAYS_PER_YEAR
    sound = sum(found.sound_snapshots for found in tallies)
    flagged = sum(found.sound_flagged for found in tallies)
    return {
        "failures": failures,
        "detected": len(leads),
        "missed": failures - len(leads),
        "median_lead_days": median(leads) if leads else None,
        "false_alarms": verdicts["false"],
        "component_years": years,
        "false_alarms_per_component_year": verdicts["false"] / years if years > 0 else None,
        "acted_on": verdicts["acted_on"],
        "unresolved": verdicts["unresolved"],
        "flagged_share_of_running_lives": flagged / sound if sound else None,
    }


def verdict_of(life: Life, episode: AlarmSpell) -> Verdict:
    def met(kind: str) -> bool:
        return any(
            episode.opened <= time and (episode.closed is None or time < episode.closed)
            for time in life.event_times(kind)
        )

    if episode.closed is not None:
        return "acted_on" if met("maintenance") and not met("false_alarm") else "false"
    if met("false_alarm"):
        return "false"
    if life.failure:
        return "detection"
    return "acted_on" if life.ending else "unresolved"
