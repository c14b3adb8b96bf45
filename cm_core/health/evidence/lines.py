"""Evidence from a named fault. Alone it is worth a watch, and it bears out a small rise."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from cm_core.diagnosis import Diagnosis
from cm_core.diagnosis.constants import LEAD
from cm_core.health.assessment import ChannelAssessment, NamedFault
from cm_core.health.baseline.novelty import Comparison
from cm_core.health.evidence.case import Case, Evidence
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


def clearest_fault(channels: Sequence[ChannelAssessment], time: datetime) -> NamedFault | None:
    named = [
        (diagnosis, channel.reading.channel)
        for channel in channels
        if (diagnosis := _from_trends(channel.comparison) or channel.reading.diagnosis).get("fault")
    ]
    if not named:
        return None
    found, name = max(named, key=lambda each: each[0]["strengths"].get(each[0]["fault"], 0))
    evidence = {**found, "channel": name, "time": time.isoformat()}
    return NamedFault(found["fault"], name, json.dumps(evidence))


def _from_trends(comparison: Comparison | None) -> Mapping[str, Any] | None:
    """A vendor's line names its part if it passes the threshold by itself, and clearly leads."""
    if comparison is None or not comparison.watched.faults:
        return None
    faults, sigmas = comparison.watched.faults, np.nan_to_num(comparison.sigmas)
    best = max(faults, key=lambda at: sigmas[at])
    rival = max((sigmas[at] for at in faults if faults[at] != faults[best]), default=0)
    if sigmas[best] < max(comparison.threshold, LEAD * rival):
        return None
    reason = f"the trend {comparison.watched.names[best]} stands {sigmas[best]:.0f} σ above normal"
    return Diagnosis(faults[best], reason).to_dict()
