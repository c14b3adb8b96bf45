"""Workspaces are scored again only when METHOD_VERSION rises, so results must not change without.

If this fails after a change that was meant, raise METHOD_VERSION, and add the printed figures
under the new number. Never edit those of a number that was released.
"""

import hashlib
import json
import math

import pytest

from cm_core.health import METHOD_VERSION
from tests.scenarios import Scenario, damage, gain, named

PINNED = {
    3: {
        "states": "a644d7d2",
        "alarms": "acfc9d72",
        "checkpoints": "e27c43b6",
        "novelty": 3615.39,
        "fleet_novelty": 1091.59,
        "rul_days_p10": 2104.23,
        "rul_days_p50": 7246.54,
        "rul_days_p90": 24738.39,
    }
}
PINNED[9] = {
    "states": "ad3aecd3",
    "alarms": "b3d036d6",
    "checkpoints": "d71f4a8f",
    "novelty": 3419.26,
    "fleet_novelty": 1075.74,
    "rul_days_p10": 1888.44,
    "rul_days_p50": 4911.15,
    "rul_days_p90": 14297.32,
}
STAGES = (("baselines", "A"), ("score", "t"))
SUMMED = ("novelty", "fleet_novelty", "rul_days_p10", "rul_days_p50", "rul_days_p90")


def test_results_and_checkpoints_change_only_with_the_method_version(tmp_path):
    def rpm(step):
        return 1350 + 300 * math.sin(step * 0.9)

    def wear(step):
        return damage(max(step - 60, 0) / 8 * (step <= 100))

    def lines(step):
        return named("outer_race") if 70 < step <= 100 else None

    story, steps = Scenario(tmp_path, "ABCD"), range(220)
    story.record(steps, wear, rpm=rpm, diagnoses=lines)
    story.record(steps, lambda step: gain(1 + 2 * (80 < step <= 90)), "B", rpm=rpm)
    story.record(steps, lambda step: damage(max(step - 170, 0) / 8), "C", rpm=rpm)
    story.record(steps, lambda step: gain(1.002**step), "D", power_kw=900, rpm=rpm)
    for event in ((100, "failure"), (100.5, "replacement"), (120, "sensor_change", "B")):
        story.event(*event)
    store = story.run().store
    scores = store.scores.frame()
    checkpoints = (max(store.state_folder(*stage).glob("2*.json")) for stage in STAGES)
    found = {
        "states": digest(list(scores.state)),
        "alarms": digest([(a["id"], a["severity"], a["closed_by"]) for a in story.alarms()]),
        "checkpoints": digest([sorted(keys(json.loads(path.read_text()))) for path in checkpoints]),
        **{name: round(float(scores[name].sum()), 2) for name in SUMMED},
    }
    print(found)
    pinned = PINNED[METHOD_VERSION]
    assert found == pinned | {name: pytest.approx(pinned[name], rel=1e-4) for name in SUMMED}


def digest(value):
    return hashlib.sha256(repr(value).encode()).hexdigest()[:8]


def keys(value):
    """The names of all the fields in some JSON."""
    if isinstance(value, dict):
        return {key for key in value if key.isidentifier()}.union(*map(keys, value.values()))
    return set().union(*map(keys, value)) if isinstance(value, list) else set()
