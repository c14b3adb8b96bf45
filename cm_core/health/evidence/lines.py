"""Evidence from a fault that the envelope spectrum names. Alone, it is worth a watch."""

import json
import math
from collections.abc import Iterator, Sequence
from datetime import datetime

from cm_core.health.assessment import NamedFault
from cm_core.health.evidence.case import Case, Evidence
from cm_core.health.readings import Reading
from cm_core.health.reasons import Cause, Driver
from cm_core.health.state.states import NORMAL, WATCH


def gather(case: Case) -> Iterator[Evidence]:
    series, named = f"lines of {case.assessment.channel_names}", case.assessment.named
    if not named or named.fault == case.excuses.fault:
        yield Evidence(series, "", NORMAL, corroborates=True)
        return
    line = f"{named.fault}_line"
    # A line's strength is a multiple of the noise floor, so 1 stands in for its expectation.
    drivers = [
        Driver(reading.channel, line, round(strength, 2), 1.0)
        for reading in case.assessment.readings
        if math.isfinite(strength := reading.watched.pick(reading.values, line))
    ]
    cause = Cause("lines", tuple(sorted(drivers, key=lambda each: -each.value)[:1]), named.fault)
    yield Evidence(series, named.channel, WATCH, cause, corroborates=True)


def clearest_fault(readings: Sequence[Reading], time: datetime) -> NamedFault | None:
    named = [reading for reading in readings if reading.diagnosis.get("fault")]
    if not named:
        return None
    clearest = max(named, key=lambda r: r.diagnosis["strengths"].get(r.diagnosis["fault"], 0))
    evidence = {**clearest.diagnosis, "channel": clearest.channel, "time": time.isoformat()}
    return NamedFault(clearest.diagnosis["fault"], clearest.channel, json.dumps(evidence))
