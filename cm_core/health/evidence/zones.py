"""Evidence from level zones: fixed limits that hold even where no baseline does."""

from collections.abc import Iterable, Iterator

from cm_core.config.health import Zones
from cm_core.health.assessment import Zone
from cm_core.health.evidence.case import Case, Evidence
from cm_core.health.readings import Reading
from cm_core.health.reasons import Cause, Driver
from cm_core.health.state.states import ALARM, NORMAL, WARNING

LEVELS = {"B": NORMAL, "C": WARNING, "D": ALARM}


def gather(case: Case) -> Iterator[Evidence]:
    if zone := case.assessment.zone:
        channel = zone.drivers[0].channel if zone.drivers else ""
        cause = Cause("zones", zone.drivers, zone.letter)
        # Snapshots of the component's other channels must not interrupt the series.
        series = f"zone of {case.assessment.channel_names}"
        yield Evidence(series, channel, LEVELS[zone.letter], cause)


def worst_zone(readings: Iterable[Reading], zones: Zones | None) -> Zone | None:
    found = [
        (
            "BCD"[sum(value >= limit for limit in limits)],
            Driver(reading.channel, name, value, limits[value >= limits[1]]),
            value / limits[1],
        )
        for reading in readings
        for name, limits in zones or ()
        if limits and (value := reading.get(name)) is not None
    ]
    if not found:
        return None
    letter, driver, _ = max(found, key=lambda each: (each[0], each[1].value / each[1].expected))
    return Zone(letter, (driver,) if LEVELS[letter] else (), max(each[2] for each in found))
