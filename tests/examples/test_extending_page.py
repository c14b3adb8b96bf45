"""The modules that the manual has a newcomer write do what it says."""

import re
from pathlib import Path

import pytest

from cm_core.config.life import LifeSettings
from cm_core.health.evidence.sources import SOURCES
from cm_core.health.life import ESTIMATORS, Prognosis
from tests.cm_core.health.life.test_prognosis import farm, life, play, restored
from tests.scenarios import Scenario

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


def test_its_estimator_is_chosen_by_name_and_saved_with_the_model(monkeypatch):
    monkeypatch.setitem(ESTIMATORS, "duration", module("duration")["Duration"])
    prognosis = Prognosis(LifeSettings())
    play(prognosis, farm(3))
    prognosis, chosen = restored(prognosis), LifeSettings.model_construct(estimator="duration")
    estimate = [prognosis.observe("new", each, chosen) for each in life(400)][70]
    assert estimate.basis.startswith("duration: ")
    assert estimate.p50 == pytest.approx(20)
