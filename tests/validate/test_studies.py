"""The papers' studies on public recordings, and at full size on simulated ones."""

from datetime import datetime, timedelta

import numpy as np
import pytest
import yaml

from cm_core.config.campaign import ReadingKeys
from cm_core.simulate.studies import write_campaign, write_slow_bearings
from cm_core.studies.accuracy import ForestSettings
from cm_core.studies.campaign import Plan
from cm_core.studies.classification import BY_RECORDING, Training, train
from cm_core.studies.comparison import compare
from cm_core.studies.entropy_change import TraceSettings, detect
from cm_core.studies.examples import GROUPS, examples_of
from cm_core.studies.labels import LabelFile
from cm_core.studies.recordings import only_waveform, read
from cm_core.studies.segments import Files

IMS = {"channels": {"bearing1": 0}, "sample_rate_hz": 20_480, "unit": "g"}
REPEATS = 30


@pytest.fixture(scope="module")
def ims(data):
    """The first ten hours, the 40 after them, and the last six before the rig stopped."""
    *running, _stopped = sorted((data / "ims/snapshots").iterdir())
    times = [datetime.strptime(file.stem, "%Y.%m.%d.%H.%M.%S") for file in running]
    late = sum(times[-1] - time <= timedelta(hours=6) for time in times)
    return running[:20], running[20:100], running[-late:]


@pytest.fixture(scope="module")
def cwru(data):
    hold_out = ["load_hp", "size_in"]
    table = LabelFile.load(
        data / "cwru/labels.csv", ReadingKeys(unit="g"), None, hold_out, ["none"]
    )
    return table.examples("combined")


def compared(file):
    measured = Plan.load(file).measure()
    study = compare(measured.measurements, measured.campaign.method, measured.campaign.targets)
    print(study.errors, study.centres, *study.verdicts, sep="\n")
    assert measured.problems == ()
    return study


def trained(examples, **settings):
    study = train(examples, Training(**settings))
    table = study.tables()["accuracy"]
    print(
        table.pivot_table("accuracy", ["speed", "group"], "split", sort=False).round(3).to_string()
    )
    return study


def across_loads(study):
    """The combined indicators' accuracy, trained at each load and tested at the other."""
    both_ways = study.trials[-1].accuracies["load_hp held out"].by_split
    print("combined, each way across the loads:", np.round(both_ways, 3))
    assert len(both_ways) == 2
    return both_ways


def test_compare_flags_the_last_six_hours_of_ims_and_not_its_early_days(ims, tmp_path):
    roles = (("calibration", "healthy"), ("validation", "healthy"), ("target", "damaged"))
    recordings = [
        {"file": str(file), "turbine": "rig", "use": use, "state": state, "rpm": 2000}
        for files, (use, state) in zip(ims, roles, strict=True)
        for file in files
    ]
    (tmp_path / "ims.yaml").write_text(yaml.dump({"name": "ims", **IMS, "recordings": recordings}))
    study = compared(tmp_path / "ims.yaml")
    wrong = study.errors.set_index("use")["share"]
    assert wrong["target"] <= 0.01
    assert wrong["validation"] <= 0.08
    assert study.verdicts[0].outcome == "differs"


def test_compare_singles_out_the_damaged_turbine_of_a_simulated_campaign(tmp_path):
    study = compared(write_campaign(tmp_path))
    assert [v.turbine for v in study.verdicts if v.outcome == "differs"] == ["WTG03"]
    assert study.centres.set_index("group")["distance"].idxmax() == "WTG03 (target)"


def test_the_papers_forest_names_85_percent_of_cwru_faults_at_another_load(cwru):
    assert min(across_loads(trained(cwru, repeats=REPEATS))) >= 0.85


def test_deep_extra_trees_name_95_percent_of_cwru_faults_at_another_load(cwru):
    forest = ForestSettings(depth=None, extra_trees=True)
    assert min(across_loads(trained(cwru, forest=forest, repeats=REPEATS))) >= 0.95


def test_simulated_slow_bearings_are_classified_by_rotation(tmp_path):
    examples = LabelFile.load(write_slow_bearings(tmp_path), ReadingKeys()).examples("combined")
    assert set(examples.about["span"]) == {"rotation"}
    # A rotation is a whole number of one-second windows.
    assert examples.about.groupby("rpm")["start_s"].nth(1).tolist() == [12, 8, 6]
    study = trained(examples, repeats=5)
    assert [forest.rpm_range for forest in study.classifier.forests] == [(5, 5), (8, 8), (10, 10)]
    assert study.classifier.indicators == GROUPS["combined"]
    for trial in study.trials[2::3]:
        assert trial.accuracies[BY_RECORDING].share > 0.6  # chance is 0.2


def test_every_indicator_is_computed_by_rotation_on_the_planet_bearing(data):
    reading = ReadingKeys(channels=["bearing.gs"], unit="g")
    recording = read(data / "turbine-bearings/PlanetBearing.mat", reading)
    assert recording.rpm == pytest.approx(37, abs=1)
    table = examples_of(only_waveform(recording), recording.rpm, GROUPS["combined"])
    print(table[list(GROUPS["entropy"])].describe().round(3).to_string())
    assert set(table["span"]) == {"rotation"}
    assert len(table) > 10
    assert np.isfinite(table[list(GROUPS["combined"])].to_numpy(float)).all()


def test_ise_finds_the_join_of_early_and_late_ims_recordings(ims):
    baseline, held_back, late = ims
    chosen = Files((*baseline, *held_back, *late), len(baseline), ReadingKeys(**IMS)).choose()
    study = detect(chosen.segments, chosen.baseline, TraceSettings())
    shares = study.recordings()["out_of_band_share"].to_numpy()
    early_shares, late_shares = shares[len(baseline) : -len(late)], shares[-len(late) :]
    off_s = (study.change() - study.edges[-len(late) - 1]) / study.sample_rate_hz
    print(study.finding(), f"That is {off_s:+.2f} s from the join.")
    for name, own in (("held back", early_shares), ("late", late_shares)):
        print(
            f"{name}: out {own.mean():.1%} of the time; {sum(own > 0.5)} of {own.size} mostly out"
        )
    assert abs(off_s) <= study.settings.window / study.sample_rate_hz
    assert late[0].name in study.finding()
    assert min(late_shares.mean(), np.mean(late_shares > 0.5)) >= 0.9
    assert max(early_shares.mean(), np.mean(early_shares > 0.5)) <= 0.15


def test_ise_rarely_finds_a_change_among_early_ims_recordings(ims):
    """Each bearing's first 100 recordings, ten at a time, with the default baseline of five."""
    early, outcomes = (*ims[0], *ims[1]), []
    for column in range(4):
        reading = ReadingKeys(**IMS | {"channels": {"bearing": column}})
        segments = Files(early, 5, reading).choose().segments
        for start in range(0, 91, 5):
            outcomes.append(detect(segments[start : start + 10], 5, TraceSettings()).departure)
    changes = [found.is_clear for found in outcomes if found]
    print(f"{sum(changes)} changes and {changes.count(False)} unclear in {len(outcomes)} studies")
    assert sum(changes) <= 0.02 * len(outcomes)
