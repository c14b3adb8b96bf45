"""A component's own settings, and dated changes, reach that component from that time on."""

import pytest
import yaml

from cm_core.config import load_fleet
from cm_core.health.assessor import Assessor
from cm_core.health.block import as_datetime
from cm_core.report.site import write_site
from tests.scenarios import Scenario, at, damage

DULL = {
    "components": {"bearing": {"alarms": {"watch_ratio": 8, "warning_ratio": 9, "alarm_ratio": 20}}}
}
OTHER_BEARING = {"components": {"bearing": {"bearing": {"orders": {"outer_race": 3.1}}}}}


def farm(folder, **turbines):
    """Four turbines, each with the keys that are given for it."""
    story = Scenario(folder, "ABCD")
    keys = yaml.safe_load(story.fleet.file.read_text())
    for name, own in turbines.items():
        keys["turbines"][name] |= own
    story.fleet.file.write_text(yaml.safe_dump(keys))
    story.fleet = load_fleet(story.fleet.file)
    return story


def since(step, keys):
    return {"changes": [{"since": at(step).isoformat(), **keys}]}


@pytest.fixture
def assessed(monkeypatch):
    """The turbines that are assessed, each with the first time."""
    calls, assess = {}, Assessor.assess

    def noting(self, rows, *others):
        calls.setdefault(self.turbine, as_datetime(rows["time"][0]))
        return assess(self, rows, *others)

    monkeypatch.setattr(Assessor, "assess", noting)
    return calls


def test_one_noisy_bearing_is_desensitised_and_its_page_says_so(tmp_path):
    story = farm(tmp_path, A=DULL)
    for turbine in "AB":
        story.record(range(50), lambda step: damage(step >= 40), turbine)
    assert [alarm["turbine"] for alarm in story.run().alarms()] == ["B"]
    write_site(story.fleet, tmp_path / "report")
    pages = [page.read_text() for page in sorted((tmp_path / "report/components").glob("*.html"))]
    assert ["<td>9</td><td>turbines.A</td>" in page for page in pages] == [True, *[False] * 3]


def test_a_dated_setting_holds_from_its_time_on(tmp_path):
    story = farm(
        tmp_path,
        A=since(60, {"components": {"bearing": {"conditions": {"parked_below_rpm": 2000}}}}),
    )
    story.record(range(130))
    assert story.run().states()[55:] == "." * 5 + "_" * 70


def test_a_change_rescores_only_its_turbine_and_only_from_its_month(tmp_path, assessed):
    story = farm(tmp_path)
    for turbine in "ABCD":
        story.record(range(170), turbine=turbine)
    files = story.run().store.scores.paths()
    stamps = {path: path.stat().st_mtime_ns for path in files}
    assessed.clear()
    farm(
        tmp_path, A=since(150, DULL), B={"components": {"bearing": {"life": {"horizons_days": 7}}}}
    ).run()
    assert assessed == {"A": at(120)}
    assert all(path.stat().st_mtime_ns == stamps[path] for path in files if path.stem < "2024-03")


def test_sisters_are_compared_only_while_their_hardware_is_alike(tmp_path):
    story = farm(tmp_path, A=since(40, OTHER_BEARING))
    for turbine in "ABCD":
        story.record(range(50), turbine=turbine)
    story.run()
    for turbine in "AB":
        is_compared = [row["fleet_novelty"] is not None for row in story.scores(turbine)]
        assert is_compared[30:] == [True] * 10 + [False] * 10


def test_a_change_in_a_month_without_rows_holds_for_the_months_after_it(tmp_path):
    parked = {"components": {"bearing": {"conditions": {"parked_below_rpm": 2000}}}}
    story = farm(tmp_path, A=since(80, parked))
    story.record([*range(30), *range(130, 400, 10)])
    assert story.run().states()[25:] == "." * 5 + "_" * 27
