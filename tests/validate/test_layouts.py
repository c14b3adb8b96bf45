"""Each folder of `layouts` gives the result that its README states."""

import numpy as np
import pytest

import cm_core
from cm_core.config import load_fleet
from cm_core.errors import ReadError
from cm_core.readers import read_channels, read_events
from tests.validate.test_inputs import previewed

KNOWN = {"unit": "g", "sample_rate_hz": 12800}
# The file, what is given, and its samples, rate and RMS.
READ = [
    ("bare-number-as-sample/snapshot.txt", KNOWN, (1024, 12800, 9.72)),
    ("twincat-scope/scope.csv", {"channel": "GearAcc"}, (1000, 1000, 0.967)),
    ("header-triples/snapshot.rd2", {"unit": "m/s2"}, (1024, 5120, 0.3035)),
    ("text-scale-factor/snapshot.csv", {"keys": {"scale": "scale_factor"}}, (1024, 12800, 0.972)),
    ("wrapped-samples/snapshot.txt", {"keys": {"wrapped": True}}, (1024, 12800, 0.972)),
]
NOT_READ = [
    ("bare-number-dropped/snapshot.txt", KNOWN, "'25600'"),
    ("marks-in-samples/snapshot.csv", {}, "9999 for sample"),
    ("text-scale-factor/snapshot.csv", {}, "set scale"),
    ("wrapped-samples/snapshot.txt", {"channel": 0}, "1,024 samples.*set wrapped"),
]
# The folder, keys for its source, its rows or snapshots, and words of what `check` then shows.
CHECKED = [
    ("second-turbine-block", {}, 12, "('WTG02', 'gearbox')"),
    ("flag-column-ignored", {}, 10, "1500.5 to 1511.5 rpm"),
    ("unit-column-ignored", {}, 12, "1500 to 1610 kW"),
    ("am-pm-column", {}, 8, "10:00 to 17:00"),
    ("null-time", {}, 60, "line 62"),
    ("word-drops-row", {}, 160, "and 59 more"),
    ("pi-json-taken-for-tall", {}, 11, "1500 to 1511 rpm"),
    ("units-in-cells", {}, 12, "1500 to 1511 rpm, 980 to 1020 kW"),
    ("clock-in-other-columns", {}, 12, "06:00 to 07:50"),
    ("stated-zone-ignored", {"timezone": "CET"}, 12, "05:00 to"),
    ("series-column-ignored", {"where": {"Direction": "Axial"}}, 6, "rms 0.09807"),
]
REFUSED = {
    "series-column-ignored": "'Direction'",
    "half-swapped-dates": "dates are mixed",
    "stated-zone-ignored": "set timezone",
}
# The last state, and words of its reason.
SCORED = {
    "frozen-trends": ("skipped", "stuck feed"),
    "frozen-speed": ("skipped", "stuck speed"),
    "marks-in-trends": ("normal", ""),
    "null-time": ("normal", ""),
    "word-drops-row": ("alarm", ""),
}
EVENTS_REFUSED = {"cancelled-work-order": "status is 'Cancelled'", "xml-named-xls": "as xlsx"}


def test_every_folder_is_checked(data):
    named = {name.split("/")[0] for name, *_ in (*READ, *NOT_READ, *CHECKED)}
    folders = {path.name for path in (data / "layouts").iterdir() if path.is_dir()}
    assert folders == {*named, *REFUSED, *SCORED, *EVENTS_REFUSED}


@pytest.mark.parametrize(("name", "given", "expected"), READ)
def test_a_recording_is_read(data, name, given, expected):
    (waveform,) = read_channels(data / "layouts" / name, **given).waveforms.values()
    found = waveform.samples.size, waveform.sample_rate_hz, np.std(waveform.acceleration)
    assert found[:2] == expected[:2] and found[2] == pytest.approx(expected[2], rel=1e-3)


@pytest.mark.parametrize(("name", "given", "message"), NOT_READ)
def test_a_recording_is_refused(data, name, given, message):
    with pytest.raises(ReadError, match=message):
        read_channels(data / "layouts" / name, **given)


@pytest.mark.parametrize(("name", "keys", "count", "words"), CHECKED)
def test_a_table_is_read(data, name, keys, count, words):
    preview = previewed(data / "layouts" / name, **keys)
    span = " to ".join(f"{time:%H:%M}" for time in preview.times)
    assert preview.counts.total() == count
    assert words in f"{span} {preview.examples} {preview.channels} {preview.problems}"


@pytest.mark.parametrize("name", REFUSED)
def test_a_table_is_refused(data, name):
    preview = previewed(data / "layouts" / name)
    assert not preview.counts and REFUSED[name] in preview.problems[0]


@pytest.mark.parametrize("name", SCORED)
def test_a_fault_of_the_data_is_no_damage_and_hides_none(data, name):
    scores, (state, words) = (
        cm_core.score_history(data / "layouts" / name / "fleet.yaml"),
        SCORED[name],
    )
    assert scores.state.iloc[-1] == state and words in scores.reason.fillna("").iloc[-1]
    assert scores.state.isin(["warning", "alarm"]).any() == (state == "alarm")


@pytest.mark.parametrize("name", EVENTS_REFUSED)
def test_an_events_file_is_refused(data, name):
    with pytest.raises(ReadError, match=EVENTS_REFUSED[name]):
        read_events(load_fleet(data / "layouts" / name / "fleet.yaml"))
