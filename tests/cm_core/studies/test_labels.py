import numpy as np
import pytest

from cm_core.config.campaign import ReadingKeys
from cm_core.errors import WindcmError
from cm_core.records import Waveform
from cm_core.studies.examples import GROUPS, examples_of
from cm_core.studies.labels import LabelFile

RATE_HZ = 1000
USUAL = ReadingKeys(sample_rate_hz=RATE_HZ, unit="m/s2")


def tone(seconds, rate_hz=RATE_HZ):
    return np.sin(2 * np.pi * 50 * np.arange(seconds * rate_hz) / rate_hz)


@pytest.fixture
def load(tmp_path):
    for name, x in {"a": tone(3), "b": tone(4), "fast": tone(3, 4000), "flat": 0 * tone(3)}.items():
        np.save(tmp_path / f"{name}.npy", x)

    def load(text, **options):
        (tmp_path / "labels.csv").write_text(text.replace(" | ", "\n") + "\n")
        return LabelFile.load(tmp_path / "labels.csv", USUAL, **options)

    return load


@pytest.mark.parametrize(
    ("rpm", "span", "starts_s"),
    [(10, "rotation", [0, 6]), (1500, "window", list(range(13))), (2, "recording", [0])],
)
def test_an_example_is_a_rotation_of_a_slow_shaft_and_a_second_of_a_fast_one(rpm, span, starts_s):
    table = examples_of(Waveform(tone(13), RATE_HZ), rpm, GROUPS["combined"])
    assert (set(table["span"]), table["start_s"].tolist()) == ({span}, starts_s)


def test_a_rotations_indicator_is_the_mean_over_its_seconds():
    x = tone(12) * np.arange(1, 13).repeat(RATE_HZ) * 2**0.5
    assert examples_of(Waveform(x, RATE_HZ), 10, ["rms"])["rms"].tolist() == pytest.approx(
        [3.5, 9.5]
    )


def test_further_indicators_come_from_the_same_stretch():
    x = tone(2) * np.array([1, 3]).repeat(RATE_HZ) * 2**0.5
    table = examples_of(Waveform(x, RATE_HZ), 1500, ["band_2_rms"])
    assert table["band_2_rms"].tolist() == pytest.approx([1, 3], rel=0.01)


def test_a_faster_recording_is_resampled_and_a_dead_one_left_out(load):
    text = "file,label,sample_rate_hz | a.npy,x, | b.npy,y, | fast.npy,y,4000 | flat.npy,x,"
    examples = load(text).examples("combined")
    assert examples.about["recording"].unique().tolist() == ["a.npy", "b.npy", "fast.npy"]
    np.testing.assert_allclose(
        examples.values["hjorth_mobility"], 2 * np.sin(np.pi / 20), rtol=0.01
    )
    assert "Resampled to 1000 Hz: fast.npy" in examples.warnings[0]
    assert "flat.npy" in examples.problems[0]


def test_a_copy_under_another_name_is_left_out(load, tmp_path):
    np.save(tmp_path / "copy.npy", tone(3))
    examples = load("file,label | a.npy,x | b.npy,y | copy.npy,y").examples("combined")
    assert examples.problems == ("Left out copy.npy (y): it holds the same samples as a.npy (x)",)


def test_spellings_of_a_label_are_one_class_and_an_empty_one_is_none(load):
    table = load("File,Fault | a.npy,Inner race | b.npy,inner_race | fast.npy,ok | flat.npy,")
    assert [row.label for row in table.rows] == ["Inner race", "Inner race", "ok"]
    assert table.unlabelled == ("flat.npy",)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("file,kind | a.npy,x | b.npy,y", {}, "name another with --label"),
        ("file,kind | a.npy,x | b.npy,y", {"label": "kinds"}, "no column 'kinds'"),
        ("file,label | a.npy,x | c.npy,y", {}, "line 3: there is no file"),
        ("file,label | a.npy,x | ,y", {}, "line 3: the column file is empty"),
        ("file,label | a.npy,x | a.npy,y", {}, "a.npy is listed 2 times"),
        ("file,label | a.npy,x | b.npy,y", {"without": ["y"]}, "two or more labels"),
        ("file,label | a.npy,x | b.npy,y", {"without": ["z"]}, "no recording is labelled 'z'"),
        ("file,label | a.npy,x | b.npy,y", {"hold_out": ["load"]}, "no column 'load'"),
        ("file,label,unit | a.npy,x,g | b.npy,y,mm/s", {}, "line 3: unit: mm/s is velocity"),
        ("file,label,rpm | a.npy,x,-5 | b.npy,y,5", {}, "line 2: rpm is -5"),
    ],
)
def test_a_mistake_in_the_table_is_named(load, text, options, message):
    with pytest.raises(WindcmError, match=message):
        load(text, **options)
