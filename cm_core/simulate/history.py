"""What a simulated farm's loggers and logbook record."""

from collections.abc import Iterator

import numpy as np

from cm_core.records import Event, Snapshot, Waveform
from cm_core.simulate.farm import Farm, SensorFault
from cm_core.simulate.vibration import Housing, Samples
from cm_core.simulate.wind import WindSite

# The logger resolves 1 mm/s², so a text file holds the very samples that are in memory.
DECIMALS = 3
OFFSET_DRIFT_MS2_PER_DAY = 0.5


def snapshots(farm: Farm, turbine: str) -> Iterator[Snapshot]:
    """One turbine's snapshots in time order, a channel at a time.

    Each depends on the seed, the turbine and its time alone: a longer farm extends a shorter.
    """
    story = farm.turbine(turbine)
    site = WindSite(farm, story)
    housings = {part.channel: Housing(farm, story, part) for part in farm.parts}
    previous: dict[str, Samples] = {}
    for day in farm.snapshot_days():
        if day < story.commissioned_day:
            continue
        operation = site.operation(day)
        true_rpm = site.gusty_rpm(day, operation) if farm.gusty else None
        for channel, housing in housings.items():
            faults = [fault for fault in story.sensor_faults if fault.affects(channel, day)]
            if any(fault.kind == "silence" for fault in faults):
                continue
            x = housing.vibration(day, operation, true_rpm)
            for fault in faults:
                random = farm.random("sensor", turbine, channel, day)
                x = _spoil(x, fault, day, previous.get(channel, x), random)
            previous[channel] = x = x.round(DECIMALS) + 0.0  # the sum turns −0 into 0
            yield Snapshot(
                turbine,
                channel,
                farm.time(day),
                Waveform(x, farm.sample_rate_hz),
                rpm=float(operation.rpm),
                power_kw=float(operation.power_kw),
            )


def events(farm: Farm) -> list[Event]:
    """The failures and replacements that fall within the farm's days, in time order."""
    found = []
    for turbine in farm.turbines:
        for fault in turbine.faults:
            where = (turbine.name, fault.component)
            if fault.failure_day < farm.days and fault.failure_day <= fault.replaced_day:
                found.append(Event(farm.time(fault.failure_day), *where, "failure"))
            if fault.replaced_day < farm.days:
                found.append(Event(farm.time(fault.replaced_day), *where, "replacement"))
    return sorted(found)


def _spoil(
    x: Samples, fault: SensorFault, day: float, previous: Samples, random: np.random.Generator
) -> Samples:
    """The recording as a faulty measuring chain delivers it."""
    match fault.kind:
        case "flat":
            return np.full_like(x, 0.012)
        case "clipped":
            return np.clip(x, -1.3 * x.std(), 1.3 * x.std())
        case "dropouts":
            kept = np.ones_like(x)
            for start in random.integers(x.size, size=random.integers(3, 8)):
                kept[start : start + int(x.size * random.uniform(0.01, 0.04))] = 0
            return x * kept
        case "drifting_offset":
            # A failing amplifier's bias creeps from day to day, and within a recording too.
            offset = OFFSET_DRIFT_MS2_PER_DAY * (1 + day - fault.start_day)
            return x + offset * np.linspace(1, random.normal(1, 0.2), x.size)
        case "gain_change":
            return x * fault.gain
        case "repeated":
            return previous
    raise ValueError(f"{fault.kind!r} is no sensor fault")
