"""What a source of evidence is given, and what it gives."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from cm_core.config import Component
from cm_core.config.health import AlarmSettings
from cm_core.health.arrays import Array
from cm_core.health.assessment import Assessment
from cm_core.health.baseline.model import Baseline
from cm_core.health.baseline.novelty import Comparison
from cm_core.health.evidence.course import Course
from cm_core.health.readings import Reading, Setup
from cm_core.health.reasons import Cause

Compared = tuple[Reading, Comparison | None]
"""A usable reading, and its comparison with the component's own baseline if there is one."""


@dataclass(frozen=True)
class Evidence:
    """What one source makes of one snapshot. A source that finds nothing says so with NORMAL."""

    series: str
    """A name for what is followed from snapshot to snapshot. Each series must persist by itself."""
    channel: str
    level: int
    """NORMAL, WATCH, WARNING or ALARM."""
    cause: Cause | None = None
    comparison: Comparison | None = None
    model_version: str | None = None
    """The id of the comparison's baseline, unless that is the component's own."""
    is_sudden: bool = False
    """Whether it is so plain that a warning must not wait for it to persist."""
    corroborates: bool = False
    """Whether it turns another source's watch into a warning."""

    @property
    def is_fleet_wide(self) -> bool:
        return bool(self.cause and any(each.kind == "fleet_wide" for each in self.cause.cautions))


@dataclass(frozen=True)
class Excuses:
    """What no longer counts, because someone looked at the bearing and found it sound."""

    unlike_sisters: bool = False
    fault: str | None = None


@dataclass
class Reference:
    """A component's baseline and its latest deviations from it, which its sisters also look at."""

    baseline: Baseline | None = None
    deviations: dict[str, tuple[datetime, Array]] = field(default_factory=dict)
    setups: list[Setup] = field(default_factory=list)
    courses: dict[str, Course] = field(default_factory=dict)
    """By setup."""

    def compare(self, reading: Reading, time: datetime) -> Compared:
        baseline = self.baseline.channel_for(reading.setup) if self.baseline else None
        comparison = baseline.score(reading) if baseline else None
        # A rate or length may vary a little. The first such setup stands for all that match it,
        # so that their snapshots form one series.
        first = next((setup for setup in self.setups if setup.matches(reading.setup)), None)
        if first is None:
            self.setups.append(reading.setup)
        elif first != reading.setup:
            reading = replace(reading, setup=first)
        if baseline and comparison:
            self.deviations[reading.channel] = (time, comparison.deviations)
            course = self.courses.setdefault(reading.setup.name, Course(time))
            drift = 0 if baseline.drift is None else baseline.drift
            course.add(time, comparison.deviations + drift, reading.watched)
        return reading, comparison


@dataclass(frozen=True)
class Case:
    """One snapshot of one component, with all that may be known at its time."""

    assessment: Assessment
    compared: Sequence[Compared]
    component: Component
    reference: Reference
    settings: AlarmSettings
    excuses: Excuses
    fault: str | None
    """The fault that recent diagnoses agree on."""
    usual_interval: Callable[[str], timedelta | None]
    """The time between the snapshots of a channel."""
    sisters: Callable[[], Iterator[Reference]]
    """The same component in the other turbines of the type that are in service."""


def strongest(evidence: Iterable[Evidence]) -> list[Evidence]:
    """For each series, the evidence with the highest level. The earlier source wins a tie."""
    found: dict[str, Evidence] = {}
    for each in evidence:
        if each.series not in found or each.level > found[each.series].level:
            found[each.series] = each
    return list(found.values())
