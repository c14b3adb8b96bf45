"""Evidence from a named fault. Alone it is worth a watch, and it bears out a small rise."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cm_core.diagnosis import Diagnosis
from cm_core.diagnosis.constants import LEAD
from cm_core.health.arrays import zeroed
from cm_core.health.block import Block, Column, Mask, as_datetime
from cm_core.health.evidence.levels import UNSEEN, Evidence
from cm_core.health.evidence.stretch import Stretch
from cm_core.health.reasons import Cause, Driver
from cm_core.health.state.states import NORMAL, WATCH
from cm_core.health.watchlist import Vector, WatchList


def gather(own: Stretch, sisters: Sequence[Stretch]) -> Evidence:
    rows, clearest = own.rows, own.highest(own.rows["fault_strength"])
    is_named = [each not in (None, own.excuses.fault) for each in rows["fault"][clearest].tolist()]

    def cause(row: int) -> Cause:
        line = f"{rows['fault'][row]}_line"
        strengths = {at: own.values(line)[at] for at in own.rows_of(rows["snapshot"][row])}
        # A line's strength is a multiple of the noise floor, so 1 stands in for its expectation.
        drivers = [
            Driver(rows["channel"][at], line, round(float(x), 2), 1.0)
            for at, x in strengths.items()
            if x >= 0
        ]
        return Cause(
            "lines", tuple(sorted(drivers, key=lambda each: -each.value)[:1]), rows["fault"][row]
        )

    series = "lines of " + own.snapshots["channels"][rows["snapshot"]]
    levels = own.on_rows(clearest, np.where(is_named, WATCH, NORMAL), UNSEEN)
    return Evidence(series, levels, cause, corroborates=True)


def named(rows: Block, is_sound: Mask) -> dict[str, Column]:
    """The fault that each row names, with its strength, and its diagnosis as the tables hold it."""
    faults, evidence = np.full((2, len(rows)), None, object)
    strengths, watched = np.full(len(rows), np.nan), rows["setup"][0].watched
    sigmas = zeroed(rows["deviations"] / rows["spread"])
    for at in np.flatnonzero(is_sound).tolist():
        found = watched.faults and _from_trends(watched, sigmas[at], rows["threshold"][at])
        if fault := (diagnosis := found or rows["diagnosis"][at]).get("fault"):
            origin = {
                "channel": rows["channel"][at],
                "time": as_datetime(rows["time"][at]).isoformat(),
            }
            faults[at], strengths[at] = fault, diagnosis["strengths"].get(fault, 0)
            evidence[at] = json.dumps({**diagnosis, **origin})
    return {"fault": faults, "fault_strength": strengths, "fault_evidence": evidence}


def _from_trends(watched: WatchList, sigmas: Vector, threshold: float) -> Mapping[str, Any]:
    """A vendor's line names its part if it passes the threshold by itself, and clearly leads."""
    faults = watched.faults
    best = max(faults, key=lambda at: sigmas[at])
    rival = max((sigmas[at] for at in faults if faults[at] != faults[best]), default=0)
    if not (sigmas[best] >= threshold and sigmas[best] >= LEAD * rival):
        return {}
    reason = f"the trend {watched.names[best]} stands {sigmas[best]:.0f} σ above normal"
    return Diagnosis(faults[best], reason).to_dict()
