"""What readers hand to the rest of windcm. Every time is a zone-aware datetime in UTC."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Row = dict[str, Any]
"""One row of a table, by column."""

EventKind = Literal["failure", "replacement", "maintenance", "sensor_change", "false_alarm"]


def unit_of(quantity: str) -> str:
    """How `assumed` names the unit of an indicator, of `rpm` or of `power_kw`."""
    return f"unit of {quantity}"


@dataclass(frozen=True, eq=False)
class Waveform:
    """One channel's samples, exactly as the file holds them, and how to read them."""

    samples: NDArray[np.float64]
    sample_rate_hz: float
    scale_to_ms2: float = 1.0
    pulse_times_s: NDArray[np.float64] | None = None
    """Tachometer pulses, in seconds from the first sample."""
    pulses_per_revolution: float | None = None

    @property
    def acceleration(self) -> NDArray[np.float64]:
        """The samples in m/s²."""
        return self.samples * self.scale_to_ms2


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One channel of one recording: a waveform, or indicators that were computed elsewhere."""

    turbine: str
    channel: str
    time: datetime
    waveform: Waveform | None = None
    indicators: Mapping[str, float] = field(default_factory=dict)
    """By registry name, in the registry's units; and a source's `trends`, as they are given."""
    rpm: float | None = None
    power_kw: float | None = None
    speed_variation: float | None = None
    """Range of the speed during the recording over its mean, where a tachometer shows it."""
    assumed: frozenset[str] = frozenset()
    """What the file does not state, so that the fleet file has settled it: `timezone`,
    `sample_rate_hz`, `rpm`, the waveform's `unit` or `sensitivity`, and `unit_of` a value."""


@dataclass(frozen=True, eq=False)
class OperatingData:
    """A run of one turbine's SCADA rows, in order of time. NaN marks a value that is not given."""

    turbine: str
    times: NDArray[np.datetime64]
    """UTC, in microseconds."""
    rpm: NDArray[np.float64]
    power_kw: NDArray[np.float64]
    assumed: frozenset[str] = frozenset()
    """As for a snapshot."""


@dataclass(frozen=True)
class Rejection:
    """A part of a file, such as one row or one channel, that cannot be taken. The rest can."""

    reason: str


@dataclass(frozen=True)
class Bookmark:
    """A place in a growing file. Reading from it yields only what follows."""

    position: str


@dataclass(frozen=True, order=True)
class Event:
    """Something that happened to a component. It applies after a snapshot with the same time."""

    time: datetime
    turbine: str
    component: str
    kind: EventKind
    note: str = field(default="", compare=False)
