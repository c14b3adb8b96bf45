"""The baseline and score stages resume, converge and look only backwards."""

import json
import math
import os
import shutil

import pytest

from cm_core.errors import ConfigError, WindcmError
from cm_core.store import Store
from tasks.baselines import retrain_baselines
from tasks.score import publish, score_turbine_type
from tests.scenarios import Scenario, damage

EVENTS = [(130, "failure"), (135, "replacement"), (200, "sensor_change", "B")]


def tell(story, steps):
    """A farm with a failure, a repair, a sensor fault and a second fault, up to some step."""

    def rpm(step):
        return 1350 + 300 * math.sin(step * 0.9)

    story.record(steps, lambda step: damage(max(step - 80, 0) / 8 * (step <= 135)), rpm=rpm)
    story.record(steps, turbine="B", rpm=rpm, flat_fraction=lambda step: float(190 < step <= 200))
    story.record(steps, lambda step: damage(max(step - 220, 0) / 8), turbine="C", rpm=rpm)
    story.record(steps, turbine="D", rpm=rpm)
    for event in EVENTS:
        if event[0] in steps:
            story.event(*event)
    return story.run()


def tables(store):
    monthly = (store.baselines, store.assessments, store.scores)
    return [table.arrow().to_pylist() for table in (*monthly, store.status, store.alarms)]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return tell(Scenario(tmp_path_factory.mktemp("whole"), "ABCD"), range(260))


def test_running_in_steps_gives_the_tables_of_one_run_with_no_hindsight(tmp_path, whole):
    story, final = Scenario(tmp_path, "ABCD"), whole.store.scores.frame()
    for first, last in ((0, 30), (30, 62), (62, 131), (131, 195), (195, 250), (250, 260)):
        so_far = tell(story, range(first, last)).store.scores.frame()
        then = final[final.time <= so_far.time.max()].reset_index(drop=True)
        assert so_far.astype(object).equals(then.astype(object))
    assert tables(story.store) == tables(whole.store)
    assert {alarm["kind"] for alarm in story.alarms()} == {"damage", "sensor"}


def test_late_data_is_scored_in_its_place(tmp_path, whole):
    story = tell(Scenario(tmp_path, "ABCD"), [step for step in range(260) if step not in (5, 70)])
    assert tables(tell(story, [5, 70]).store)[:4] == tables(whole.store)[:4]


def test_a_run_without_news_writes_nothing(whole):
    def stamps():
        files = whole.fleet.workspace.rglob("*.parquet")
        return {file: file.stat().st_mtime_ns for file in files}

    before = stamps()
    whole.run()
    assert stamps() == before


def test_new_data_reads_only_its_own_month(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(130))
    story.run()
    for table in (story.store.features, story.store.assessments):
        file = table.part("A", "2024-02").path
        status = file.stat()
        file.write_bytes(bytes(status.st_size))
        os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    story.record([130])
    assert story.run().states()[-2:] == ".."


def test_changed_settings_rescore(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(45), lambda step: damage(step >= 40))
    assert story.run().states()[40:] == ".wWWW"
    story.fleet = Scenario(tmp_path, alarms={"persistence_snapshots": 1}).fleet
    assert story.run().states()[40:] == "WWWWW"


def test_a_classifier_that_abstains_says_why(tmp_path):
    leaf = {"indicator": [0], "threshold": [0], "left": [0], "right": [0], "shares": [[1]]}
    forest = leaf | {"rpm_range": None, "labels": ["worn"], "roots": [0]}
    model = {"indicators": ["rms"], "settings": {}, "sample_rate_hz": 12_800, "forests": [forest]}
    (tmp_path / "model.json").write_text(json.dumps(model))
    story = Scenario(
        tmp_path, components={"bearing": {"channels": ["x"], "classifier": "model.json"}}
    )
    story.record(range(2), sample_rate_hz=lambda step: 12_800 * (1 + step))
    assert [(row["damage_class"], row["damage_class_reason"]) for row in story.run().scores()] == [
        ("worn", None),
        (None, "sampled at 25600 Hz, but trained at 12800 Hz"),
    ]


def test_a_missing_classifier_is_reported_after_the_work_is_done(tmp_path):
    parts = {"bearing": {"channels": ["x"], "classifier": "gone.json"}}
    story = Scenario(tmp_path, components=parts)
    story.record(range(5))
    with pytest.raises(ConfigError, match=r"gone\.json: No such file"):
        retrain_baselines.fn(story.fleet, "A")
    assert len(Store(story.fleet.workspace).assessments.frame()) == 5


def test_scores_that_are_behind_keep_their_alarms_and_say_so(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(45), lambda step: damage(step >= 40))
    alarms, status = story.run().alarms(), story.status()
    story.record([45])
    retrain_baselines.fn(story.fleet, "A")
    with pytest.raises(WindcmError, match="not up to date"):
        publish.fn(story.fleet)
    assert len(alarms) == 1 and (story.alarms(), story.status()) == (alarms, status)


def test_a_turbine_that_returns_to_its_type_gets_that_types_scores_back(tmp_path):
    def story_with(own_type):
        parts = {"components": {"bearing": {"channels": ["x"]}}}
        types = {name: own_type if name == "A" else "t" for name in "ABCD"}
        return Scenario(tmp_path, types, turbine_types={"t": parts, "u": parts})

    story = story_with("u")
    for name in "ABCD":
        story.record(range(40), damage(4 * (name == "A")), turbine=name)
    alone = story.run().scores()
    assert story_with("t").run().scores() != alone
    assert story_with("u").run().scores() == alone


def test_scoring_alone_over_an_earlier_releases_assessments_withdraws_no_alarm(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(45), lambda step: damage(step >= 40))
    alarms, store = story.run().alarms(), story.store
    part = store.assessments.part("A", "2024-01")
    part.write_arrow(part.arrow().drop_columns(["channel", "spread"]))
    for stage in ("baselines", "score", "scored"):
        shutil.rmtree(store.state_folder(stage))
    score_turbine_type.fn(story.fleet, "t")
    publish.fn(story.fleet)
    assert len(alarms) == 1 and story.alarms() == alarms
