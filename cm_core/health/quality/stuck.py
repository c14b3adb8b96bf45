"""A feed that has stuck: it gives its last reading again and again, to the last digit."""

import math
from dataclasses import dataclass, field

import numpy as np

from cm_core.health.block import Block, Mask

# Rounded readings repeat by chance. A run counts once this series' own past makes it this unlikely.
_CHANCE = 3e-4
# A series that has changed less often than this may be one of a machine that runs steadily.
_LEAST_CHANGES = 10
# A controller holds the rated speed, and a gust has taken the turbine this far above it before.
_OVERSPEED = 1.05
_REMEMBERED_SET_POINTS = 20


@dataclass
class Repeats:
    """The run of equal readings that a series ends in, and how often it repeated before that."""

    last: list[float] = field(default_factory=list)
    run: int = 0
    repeats: int = 0
    changes: int = 0

    def see(self, reading: list[float], weight: int = 1) -> None:
        if reading == self.last:
            self.run += weight
            return
        self.repeats += 0 if self.is_stuck else self.run
        self.last, self.run, self.changes = reading, 0, self.changes + 1

    @property
    def is_stuck(self) -> bool:
        chance = (self.repeats + 1) / (self.repeats + self.changes + 1)
        return self.changes >= _LEAST_CHANGES and chance**self.run < _CHANCE


@dataclass
class StuckCheck:
    """Follows one channel's running snapshots in order of time."""

    values: Repeats = field(default_factory=Repeats)
    speed: Repeats = field(default_factory=Repeats)
    power_kw: float | None = None
    rpm_range: list[float] = field(default_factory=list)
    set_points: list[float] = field(default_factory=list)
    """Speeds that the machine has held and left again."""

    def faults(self, rows: Block, passed: Mask) -> dict[str, Mask]:
        """The rows that have each fault. A waveform has no trend values that could stick."""
        has_stuck_values, has_stuck_speed = np.zeros((2, len(rows)), bool)
        for at, (rate, values, rpm, power_kw) in enumerate(
            rows.each("sample_rate_hz", "values", "rpm_reported", "power_kw")
        ):
            if passed[at] and math.isfinite(rpm):
                has_stuck_speed[at] = self.see_speed(
                    rpm, None if math.isnan(power_kw) else power_kw
                )
            if passed[at] and not rate > 0 and (given := list(filter(math.isfinite, values))):
                self.values.see(given)
                has_stuck_values[at] = self.values.is_stuck
        return {"stuck_values": has_stuck_values, "stuck_speed": has_stuck_speed}

    def see_speed(self, rpm: float, power_kw: float | None) -> bool:
        """Whether it is stuck. A turbine may hold its highest, its lowest or a round speed."""
        speed, has_same_power = self.speed, power_kw is not None and power_kw == self.power_kw
        if speed.run and speed.last != [rpm] and speed.last[0] not in self.set_points:
            self.set_points = [*self.set_points, *speed.last][-_REMEMBERED_SET_POINTS:]
        low, high = self.rpm_range = [min([rpm, *self.rpm_range]), max([rpm, *self.rpm_range])]
        self.power_kw = power_kw
        is_held = rpm * _OVERSPEED >= high or (not has_same_power and (rpm == low or rpm % 10 == 0))
        if is_held or rpm in self.set_points:
            speed.last, speed.run = [rpm], 0
            return False
        speed.see([rpm], weight=1 + has_same_power)  # Two signals seldom repeat together.
        return speed.is_stuck
