"""The modules that the manual has a newcomer write do what it says."""

import re
from pathlib import Path

from cm_core.health.evidence.sources import SOURCES
from cm_core.health.life import ESTIMATORS
from tests.scenarios import Scenario, damage

PAGE = (Path(__file__).parents[2] / "docs" / "extending.md").read_text(encoding="utf-8")


def module(name):
    names = {"__name__": __name__}
    exec(re.search(rf"```python\n# \S+/{name}\.py\n(.*?)```", PAGE, re.DOTALL)[1], names)
    return names


def test_its_source_of_evidence_raises_the_alarm_that_it_shows(tmp_path, monkeypatch):
    monkeypatch.setitem(SOURCES, "spikes", module("spikes")["gather"])
    story = Scenario(tmp_path)
    story.record(range(30), kurtosis=9)
    [alarm] = story.run().alarms()
    assert f"```text\n{alarm['reason']}\n" in PAGE


def test_its_estimator_takes_over_after_three_like_failures(tmp_path, monkeypatch):
    monkeypatch.setitem(ESTIMATORS, "duration", module("duration")["Duration"])
    story = Scenario(tmp_path, "ABCD")
    for turbine, onset, end in (("A", 40, 60), ("B", 50, 70), ("C", 60, 80), ("D", 85, 95)):
        story.record(range(onset), None, turbine)
        story.record(range(onset, end + 1), damage(2), turbine)
        if turbine != "D":
            story.event(end, "failure", turbine)
    assert f"```text\n{story.run().scores('D')[-1]['rul_basis']}\n" in PAGE
