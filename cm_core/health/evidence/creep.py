"""Evidence from small rises that add up: a level that has climbed for months on end.

Retraining follows such a creep for a while, and no single snapshot stands out. A level that steps
up a little and then stays, as after a restart, does not count.
"""

from collections.abc import Iterator

from cm_core.health.arrays import column_median
from cm_core.health.evidence import constants
from cm_core.health.evidence.case import Case, Evidence
from cm_core.health.evidence.weighing import weigh
from cm_core.health.readings import Reading
from cm_core.health.state.states import NORMAL, WARNING
from cm_core.health.watchlist import Vector


def gather(case: Case) -> Iterator[Evidence]:
    for reading, own in case.compared:
        if own:
            climb = case.reference.courses[reading.setup.name].climb(own)
            found = climb and weigh("creep", case, reading, climb, _rises_of_sisters)
            cause = found.cause if found and not found.is_fleet_wide else None
            yield Evidence(
                f"creep of {reading.setup.name}",
                reading.channel,
                WARNING if cause else NORMAL,
                cause,
            )


def _rises_of_sisters(case: Case, reading: Reading) -> list[Vector]:
    """A season lifts the whole fleet, and each sister's retraining has followed it too."""
    courses = (
        sister.courses.get(setup.name)
        for sister in case.sisters()
        for setup in sister.setups
        if setup.matches(reading.setup)
    )
    return [
        column_median(each.weeks[-constants.WEEKS_A_SPELL :])
        for each in courses
        if each and each.weeks
    ]
