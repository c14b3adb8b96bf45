from dataclasses import replace

import numpy as np
import pytest

from cm_core.config.campaign import ReadingKeys
from cm_core.errors import ConfigError
from cm_core.indicators import instantaneous_spectral_entropy
from cm_core.records import Waveform
from cm_core.studies import wavelet_views
from cm_core.studies.entropy_change import TraceSettings, detect
from cm_core.studies.segments import Files, Segment

RATE_HZ = SAMPLES = 2048
SETTINGS = TraceSettings(window=1000)


def segments(*tones, gain=1.0):
    """A second of noise for each amplitude of a 200 Hz tone, which lowers the entropy."""
    random, tone = np.random.default_rng(1), np.sin(2 * np.pi * 200 * np.arange(SAMPLES) / RATE_HZ)
    signals = (gain * (random.standard_normal(SAMPLES) + size * tone) for size in tones)
    return [Segment(f"r{n}", Waveform(x, RATE_HZ), rpm=1500) for n, x in enumerate(signals, 1)]


@pytest.fixture(scope="module")
def changed():
    return detect(segments(*[0] * 9, 2, 2, 2), 6, SETTINGS)


def test_the_change_is_found_within_half_a_window_of_the_join(changed):
    assert abs(changed.change() - 9 * SAMPLES) <= 500
    assert changed.finding().endswith("below the band. The change comes with recording 10, r10.")
    last = changed.excursions().iloc[-1]
    assert (last["side"], last["last_recording"]) == ("below", 12)
    assert last["start_s"] == pytest.approx(9, abs=0.25)
    assert changed.warnings() == []


def test_the_band_is_two_deviations_of_the_baselines_own_moving_mean(changed):
    signals = [segment.waveform.samples for segment in changed.segments[:6]]
    ise = np.concatenate([instantaneous_spectral_entropy(x, RATE_HZ) for x in signals])
    mean = np.convolve(ise, np.ones(1000) / 1000, "valid")
    assert changed.band == pytest.approx(mean.mean() + np.array([-2, 2]) * mean.std())
    assert changed.moving_mean[500] == pytest.approx(ise[:1000].mean())


def test_a_louder_recording_is_no_change():
    study = detect(segments(*[0] * 6) + segments(*[0] * 12, gain=5)[6:], 6, SETTINGS)
    assert study.change() is None
    assert study.outside_share() < 0.15


def test_a_change_that_passes_is_an_excursion_but_does_not_last():
    study = detect(segments(*[0] * 7, 2, 0, 0, 0, 0), 6, SETTINGS)
    assert study.change() is None
    assert study.recordings()["out_of_band_share"][7] == 1


def test_a_change_that_has_ended_does_not_last():
    assert detect(segments(*[0] * 7, 2, 2, 2, 2, 0, 0), 6, SETTINGS).departure is None


def test_a_departure_that_the_scatter_of_earlier_recordings_explains_is_unclear():
    study = detect(segments(*[0] * 6, *[0, 1, 0, 0.6, 0] * 2, 0, 0.7, 0.7), 6, SETTINGS)
    assert (study.departure.first, study.change()) == (17, None)
    assert "scatter too widely" in study.finding()


def test_a_slight_drift_does_not_hide_a_great_change_after_it():
    assert detect(segments(*[0] * 6, *[0.4] * 10, 3, 3, 3), 6, SETTINGS).change() is not None


def test_recordings_shorter_than_the_window_show_a_change():
    study = detect(segments(*[0] * 30, *[2] * 10), 20, TraceSettings(window=3 * SAMPLES))
    assert 25 * SAMPLES < study.change() < 30 * SAMPLES


def test_a_change_in_the_last_recording_asks_for_another():
    assert "confirm" in detect(segments(*[0] * 7, 2), 6, SETTINGS).finding()


def test_other_speeds_silence_and_a_short_baseline_get_warnings():
    later = replace(segments(0, 0, 0, gain=0.01)[2], rpm=1000)
    speed, silence, short = detect([*segments(0, 0), later], 2, SETTINGS).warnings()
    assert "Not at the baseline's 1500 rpm: r3" in speed
    assert "Almost silent: r3" in silence
    assert "4.1 windows" in short


def test_what_cannot_be_compared_is_refused():
    first, second = segments(0, 0)
    with pytest.raises(ConfigError, match="lower --window"):
        detect([first, second], 1, TraceSettings())
    faster = Segment("fast", Waveform(second.waveform.samples, 4096))
    with pytest.raises(ConfigError, match="fast is sampled at 4096 Hz"):
        detect([first, faster], 1, SETTINGS)


def test_the_scalogram_shows_the_tone_from_the_join_on(changed):
    view = wavelet_views.scalogram(changed)
    row = view.power[np.abs(view.frequencies_hz - 200).argmin()]
    late = view.edges_s[:-1] >= 9
    assert view.edges_s[-1] == 12
    assert row[late].mean() > 5 * row[~late].mean()


def test_the_sweep_covers_the_papers_140_wavelets(changed):
    sweep = wavelet_views.sweep(changed).set_index(["beta", "gamma"])
    assert len(sweep) == 140
    assert sweep.loc[(40, 3), "baseline_mean"] == pytest.approx(changed.recordings()["ise_mean"][3])
    assert sweep.loc[(40, 3), "baseline_mean"] < sweep.loc[(2, 3), "baseline_mean"]


def test_no_later_file_takes_the_place_of_a_bad_one_in_the_baseline(tmp_path):
    paths = tuple(tmp_path / f"{name}.npy" for name in "abcd")
    for path, segment in zip(paths[1:], segments(0, 0, 0), strict=True):
        np.save(path, segment.waveform.samples)
    reading = ReadingKeys(sample_rate_hz=RATE_HZ, unit="g")
    chosen = Files(paths, 2, reading).choose()
    assert (chosen.baseline, len(chosen.segments)) == (1, 3)
    with pytest.raises(ConfigError, match=r"for the baseline.*a\.npy"):
        Files(paths, 1, reading).choose()
