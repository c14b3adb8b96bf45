"""Evidence from small rises that add up: a level that has climbed for months on end.

Retraining follows such a creep for a while, and no single snapshot stands out. A level that steps
up a little and then stays, as after a restart, does not count.
"""

from collections.abc import Iterator

from cm_core.health.evidence.case import Case, Evidence
from cm_core.health.evidence.weighing import weigh
from cm_core.health.state.states import NORMAL, WARNING


def gather(case: Case) -> Iterator[Evidence]:
    for reading, own in case.compared:
        series = f"creep of {reading.setup}"
        if own and (climb := case.reference.courses[repr(reading.setup)].climb(own)):
            found = weigh("creep", case, reading, climb)
            level = WARNING if found.level and not found.is_fleet_wide else NORMAL
            yield Evidence(series, reading.channel, level, found.cause)
        elif own:
            yield Evidence(series, reading.channel, NORMAL)
