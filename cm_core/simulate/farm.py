"""What a simulated farm is made of. Days count from `Farm.start`; spans exclude their end."""

import math
import zlib
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

import numpy as np

from cm_core.config.bearing import Bearing
from cm_core.config.drivetrain import Drivetrain

Growth = Literal["exponential", "linear", "sudden", "constant"]
SensorFaultKind = Literal[
    "flat", "clipped", "dropouts", "drifting_offset", "gain_change", "repeated", "silence"
]

# E-foldings of the impacts between onset and failure. Sudden damage shows in its last twentieth.
GROWTH_RATES = {"exponential": 3.0, "sudden": 60.0}


@dataclass(frozen=True)
class SimulatedPart:
    """A component that every turbine has, seen through one channel."""

    name: str
    channel: str
    bearing: Bearing
    speed_ratio: float = 1.0
    """This shaft's speed over the generator's."""
    gear_teeth: int = 23
    level_ms2: float = 2.0
    """Healthy RMS at rated speed and power, before a turbine's own gain."""
    shaft: str | None = None
    planet_of: str | None = None
    stage: str | None = None
    """The gear stage beside this sensor, which is a component too, named `<stage>_stage`."""

    @property
    def components(self) -> list[str]:
        return [self.name, *([f"{self.stage}_stage"] if self.stage else [])]


GEARBOX = SimulatedPart(
    "gearbox_bearing",
    "gearbox",
    Bearing(
        rolling_elements=17, element_diameter_mm=28, pitch_diameter_mm=190, contact_angle_deg=0
    ),
)
GENERATOR = SimulatedPart(
    "generator_bearing",
    "generator",
    Bearing(rolling_elements=9, element_diameter_mm=44, pitch_diameter_mm=215, contact_angle_deg=0),
    gear_teeth=36,  # rotor slots, which sound much like teeth
    level_ms2=1.5,
)


@dataclass(frozen=True)
class Damage:
    """Damage that grows from `onset_day`, which is negative if it precedes the records.

    The turbine stands still from `failure_day` until `replaced_day`. A replacement before
    the failure prevents it.
    """

    component: str
    place: str
    onset_day: float
    failure_day: float = math.inf
    growth: Growth = "exponential"
    severity: float = 3.0
    """RMS of the impacts at failure over the healthy RMS."""
    replaced_day: float = math.inf

    def __post_init__(self) -> None:
        if self.failure_day <= self.onset_day:
            raise ValueError("failure_day must come after onset_day")
        if self.growth != "constant" and math.isinf(self.failure_day):
            raise ValueError("a growing fault needs a failure_day, even one after the last day")

    def severity_on(self, day: float) -> float:
        if not self.onset_day <= day <= self.replaced_day:
            return 0.0
        if self.growth == "constant":
            return self.severity
        used = min((day - self.onset_day) / (self.failure_day - self.onset_day), 1.0)
        if self.growth == "linear":
            return self.severity * used
        rate = GROWTH_RATES[self.growth]
        return self.severity * math.expm1(rate * used) / math.expm1(rate)


class BearingFault(Damage):
    """Its `place` is a part of the bearing, such as `outer_race`."""


class ToothFault(Damage):
    """One bad tooth of a gear stage, on its `input` wheel (or ring) or its `output` (or sun)."""


@dataclass(frozen=True)
class SensorFault:
    """A fault of the measuring chain on one channel, or on all of them if none is named."""

    kind: SensorFaultKind
    start_day: float
    end_day: float = math.inf
    channel: str | None = None
    gain: float = 3.0
    """The factor of a `gain_change`."""

    def affects(self, channel: str, day: float) -> bool:
        return self.channel in (None, channel) and self.start_day <= day < self.end_day


@dataclass(frozen=True)
class FarmChange:
    """A harmless change that all turbines share, such as new controller settings or cold oil."""

    start_day: float
    end_day: float = math.inf
    tone_gain: float = 1.6
    noise_gain: float = 1.3


@dataclass(frozen=True)
class SimulatedTurbine:
    """One turbine's story. Its gains, resonances and site follow from the seed and its name."""

    name: str
    faults: tuple[Damage, ...] = ()
    sensor_faults: tuple[SensorFault, ...] = ()
    commissioned_day: float = 0.0
    parked_days: tuple[tuple[float, float], ...] = ()
    """Spans of standstill, besides the calms, storms and stops that come by chance."""


Turbine = SimulatedTurbine


@dataclass(frozen=True)
class Farm:
    turbines: tuple[SimulatedTurbine, ...]
    days: float
    seed: int = 0
    name: str = "simulated-farm"
    start: datetime = datetime(2025, 1, 1, tzinfo=UTC)
    cadence_hours: float = 12.0
    sample_rate_hz: float = 12_800.0
    samples: int = 16_384
    parts: tuple[SimulatedPart, ...] = (GEARBOX, GENERATOR)
    changes: tuple[FarmChange, ...] = ()
    drivetrain: Drivetrain | None = None
    """With one, every sensor hears every mesh."""
    gusty: bool = False
    """Whether the reported speed is a ten-minute mean, and the true one drifts in a recording."""

    def __post_init__(self) -> None:
        components = {name for part in self.parts for name in part.components}
        channels = {part.channel for part in self.parts}
        for turbine in self.turbines:
            unknown = {fault.component for fault in turbine.faults} - components
            unknown |= {f.channel for f in turbine.sensor_faults if f.channel} - channels
            if unknown:
                raise ValueError(f"{turbine.name}: the farm has no {', '.join(sorted(unknown))}")

    def turbine(self, name: str) -> SimulatedTurbine:
        return {turbine.name: turbine for turbine in self.turbines}[name]

    def time(self, day: float) -> datetime:
        return self.start + timedelta(seconds=round(day * 86_400))

    def snapshot_days(self) -> list[float]:
        count = math.ceil(self.days * 24 / self.cadence_hours)
        return [index * self.cadence_hours / 24 for index in range(count)]

    def random(self, *topic: object) -> np.random.Generator:
        """A generator that depends on the seed and the topic alone, not on earlier draws."""
        return np.random.default_rng([self.seed, *(zlib.crc32(str(t).encode()) for t in topic)])
