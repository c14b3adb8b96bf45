"""What the quality and baseline rooms make of one snapshot of a component."""

import math
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from cm_core.health.baseline.novelty import Comparison
from cm_core.health.readings import Reading
from cm_core.health.reasons import Driver


@dataclass(frozen=True)
class ChannelAssessment:
    """What one reading came to. A fresh one has a comparison, or says why it has none."""

    reading: Reading
    running: bool = True
    sensor_fault: str | None = None
    comparison: Comparison | None = None
    skipped: str | None = None
    learning: str | None = None
    suspicion: str | None = None
    """The fault that the reason for skipping would be, if it lasted."""

    @property
    def is_usable(self) -> bool:
        return self.running and not self.sensor_fault


@dataclass(frozen=True)
class Novelty:
    """The figures of the channel that is furthest over its threshold, if any was compared."""

    novelty: float | None = None
    threshold: float | None = None
    change: float | None = None
    ise_out_of_band: bool | None = None
    model_version: str | None = None


@dataclass(frozen=True)
class Zone:
    """The level that is furthest over its limit. B stands for A too, as both are acceptable."""

    letter: str
    drivers: tuple[Driver, ...] = ()
    share: float | None = None
    """The highest level over its boundary C/D."""


@dataclass(frozen=True)
class NamedFault:
    fault: str
    channel: str
    evidence: str
    """The diagnosis, as the JSON that the tables hold."""


@dataclass(frozen=True)
class DamageClass:
    """The answer of the component's own classifier, or why it gave none."""

    label: str | None = None
    probability: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Assessment:
    turbine: str
    component: str
    time: datetime
    channels: tuple[ChannelAssessment, ...]
    novelty: Novelty
    skipped: str | None = None
    learning: str | None = None
    zone: Zone | None = None
    named: NamedFault | None = None
    damage_class: DamageClass = DamageClass()

    @cached_property
    def readings(self) -> list[Reading]:
        """Those that are usable and have a value."""
        usable = (channel.reading for channel in self.channels if channel.is_usable)
        return [reading for reading in usable if any(map(math.isfinite, reading.values.tolist()))]

    @cached_property
    def channel_names(self) -> list[str]:
        return sorted(channel.reading.channel for channel in self.channels)
