"""What varies can be added from outside, with one function or one line in a registry."""

import json

import numpy as np

from cm_core.diagnosis.kinds import LINE_KINDS, LineKind
from cm_core.health.evidence.levels import Evidence
from cm_core.health.evidence.sources import SOURCES
from cm_core.health.reasons import Cause, Driver
from cm_core.health.state.states import NORMAL, WARNING
from cm_core.indicators.registry import WATCHED, Watched
from tests.scenarios import Scenario, at, named


def overspeed(own, sisters):
    channels, rpms = own.rows["channel"], own.rows["rpm"]

    def cause(row):
        return Cause("overspeed", (Driver(channels[row], "rpm", rpms[row], 1550),))

    return Evidence("speed of " + channels, np.where(rpms > 1550, WARNING, NORMAL), cause)


def test_a_new_source_of_evidence_rescores_raises_explains_and_clears(story, monkeypatch):
    story.record(range(40, 60), rpm=lambda step: 1600 if step < 43 else 1500)
    assert story.run().alarms() == []
    monkeypatch.setitem(SOURCES, "overspeed", overspeed)
    [alarm] = story.run().alarms()
    assert (alarm["opened"], alarm["closed"]) == (at(42), at(49))
    assert alarm["reason"] == "Raised by overspeed: rpm 1.6e+03 over its limit of 1.55e+03."


def test_a_new_kind_of_fault_line_is_watched_and_named(tmp_path, monkeypatch):
    monkeypatch.setitem(LINE_KINDS, "seal", LineKind(order=lambda component: 2.0))
    story = Scenario(tmp_path)
    story.record(range(5), diagnoses=named("seal"))
    last = story.run().scores()[-1]
    assert (last["state"], last["fault"]) == ("watch", "seal")
    assert json.loads(last["drivers"])[0]["indicator"] == "seal_line"


def test_an_indicator_that_the_registry_marks_is_watched(story):
    story.record(range(44), impulse_factor=lambda step: 5 if step < 40 else 10)
    assert story.run().states()[-1] == "."
    WATCHED.append(Watched("impulse_factor", "impulse factor", "impacts", 0.05))
    try:
        assert "impulse factor ×2.0" in story.run().scores()[-1]["reason"]
    finally:
        WATCHED.pop()
